//! Median coverage over time, with a panel for each target.

use super::coverage::Results;
use super::spread;

const COLOURS: [&str; 5] = ["#666666", "#e69f00", "#0072b2", "#009e73", "#cc79a7"];
const COLUMNS: usize = 4;
const STEPS: usize = 50;

/// The size of a panel, and of the part of it that the curves fill.
const PANEL: [usize; 2] = [240, 190];
const AREA: [f64; 2] = [175.0, 130.0];

pub fn svg(all: &[Results], arms: &[String], seconds: f64) -> String {
    let [width, height] = [COLUMNS * PANEL[0], all.len().div_ceil(COLUMNS) * PANEL[1] + 30];
    let mut lines = vec![format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12'>\
         <rect width='100%' height='100%' fill='white'/><text x='10' y='18'>Median edges over time</text>"
    )];
    for (index, (arm, colour)) in arms.iter().zip(COLOURS).enumerate() {
        lines.push(format!(
            "<text x='{}' y='18' fill='{colour}' font-weight='bold'>{arm}</text>",
            220 + 110 * index
        ));
    }
    for (index, results) in all.iter().enumerate() {
        let [x, y] = [index % COLUMNS * PANEL[0] + 50, index / COLUMNS * PANEL[1] + 55];
        lines.push(format!("<g transform='translate({x} {y})'>{}</g>", panel(results, seconds)));
    }
    lines.join("\n") + "\n</svg>\n"
}

fn panel(results: &Results, seconds: f64) -> String {
    let medians = results.arms.iter().map(|curves| {
        let at = |step: usize| {
            spread(curves.iter().map(|curve| curve.at(seconds * step as f64 / STEPS as f64)))[1]
        };
        (0..=STEPS).map(at).collect::<Vec<f64>>()
    });
    let medians: Vec<Vec<f64>> = medians.collect();
    let [low, _, high] = spread(medians.iter().flatten().copied());
    let [width, height] = AREA;
    let mut text = format!(
        "<text y='-8' font-weight='bold'>{}</text><path d='M0 0V{height}H{width}' fill='none' stroke='#bbb'/>\
         <g text-anchor='end'><text x='-4' y='8'>{high:.0}</text><text x='-4' y='{height}'>{low:.0}</text>\
         <text x='{width}' y='{}'>{seconds} s</text></g>",
        results.name,
        height + 14.0,
    );
    for (edges, colour) in medians.iter().zip(COLOURS) {
        let point = |(step, edges): (usize, &f64)| {
            format!(
                "{:.0},{:.1} ",
                width * step as f64 / STEPS as f64,
                height * (high - edges) / (high - low).max(1.0)
            )
        };
        let points: String = edges.iter().enumerate().map(point).collect();
        text += &format!(
            "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='2'/>"
        );
    }
    text
}
