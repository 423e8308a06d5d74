//! Edges over time. Every corpus is replayed through one binary, which has none of our code.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::Result;

use super::{Arm, Options, Prepared, in_parallel, plot, spread, targets};
use crate::project::output;

/// The edges covered by each time in seconds, ascending.
pub struct Curve(Vec<(f64, f64)>);

impl Curve {
    pub fn at(&self, seconds: f64) -> f64 {
        self.0[self.0.partition_point(|(time, _)| *time <= seconds).max(1) - 1].1
    }

    fn time_to(&self, edges: f64) -> f64 {
        self.0
            .iter()
            .find(|(_, reached)| *reached >= edges)
            .map_or(f64::INFINITY, |(time, _)| *time)
    }
}

/// The trials of each arm on one target.
pub struct Results {
    pub name: String,
    pub arms: Vec<Vec<Curve>>,
}

pub fn run(options: &Options) -> Result<()> {
    let rivals = Path::new(env!("CARGO_MANIFEST_DIR")).join("rivals");
    output(
        Command::new("cargo")
            .args(["build", "--release", "--target-dir", "target"])
            .current_dir(rivals),
    )?;
    let prepared = Prepared::all(targets::for_coverage(), options)?;

    let arms: String = options.arms.iter().map(|arm| format!(" {arm:?} |")).collect();
    println!(
        "| target |{arms} ratio | learning s | ratio with learning | share of time to draw level |"
    );
    println!("|---|{}", "--:|".repeat(options.arms.len() + 4));
    let mut all = Vec::new();
    for target in prepared {
        let trials: Vec<(Arm, usize)> = (0..options.trials)
            .flat_map(|trial| options.arms.iter().map(move |&arm| (arm, trial)))
            .collect();
        let curves = in_parallel(&trials, options.jobs, |&(arm, trial)| {
            campaign(&target, arm, trial, options.seconds)
        })?;
        let mut results =
            Results { name: target.name, arms: options.arms.iter().map(|_| Vec::new()).collect() };
        for (index, curve) in curves.into_iter().enumerate() {
            results.arms[index % options.arms.len()].push(curve);
        }
        print_row(&results, target.learning_seconds, options);
        all.push(results);
    }
    if let Some(path) = &options.plot {
        let names: Vec<String> = options.arms.iter().map(|arm| format!("{arm:?}")).collect();
        fs::write(path, plot::svg(&all, &names, options.seconds))?;
    }
    Ok(())
}

fn print_row(results: &Results, learning: f64, options: &Options) {
    let edges = |curves: &[Curve], seconds| spread(curves.iter().map(|curve| curve.at(seconds)));
    print!("| {} |", results.name);
    for curves in &results.arms {
        let [least, median, most] = edges(curves, options.seconds);
        print!(" {median:.0} ({least} to {most}) |");
    }
    let of = |arm| Some(&results.arms[options.arms.iter().position(|other| *other == arm)?]);
    let (Some(plain), Some(ours)) = (of(Arm::Libfuzzer), of(Arm::Arvada)) else {
        return println!(" | | | |");
    };
    let goal = edges(plain, options.seconds)[1];
    let charged = if learning < options.seconds {
        edges(ours, options.seconds - learning)[1]
    } else {
        plain[0].at(0.0)
    };
    println!(
        " {:.3} | {learning:.1} | {:.3} | {:.2} |",
        edges(ours, options.seconds)[1] / goal,
        charged / goal,
        spread(ours.iter().map(|curve| curve.time_to(goal)))[1] / options.seconds,
    );
}

/// Runs one trial. A fuzzer that crashes is started again on its corpus.
fn campaign(target: &Prepared, arm: Arm, trial: usize, seconds: f64) -> Result<Curve> {
    let corpus = target.corpus(arm, trial)?;
    let files = |folder: &Path| -> Result<Vec<PathBuf>> {
        Ok(fs::read_dir(folder)?.flatten().map(|file| file.path()).collect())
    };
    let mut found: Vec<(f64, PathBuf)> =
        files(&target.seeds)?.into_iter().map(|seed| (0.0, seed)).collect();
    if arm == Arm::Arvada {
        found.extend(files(&target.dir.join("generated"))?.into_iter().map(|input| (0.0, input)));
    }
    // libFuzzer deletes the files that it has improved on, so each gets a second name in time.
    let kept = corpus.with_file_name("kept");
    fs::create_dir(&kept)?;
    let mut seen = HashSet::new();
    let (started, mut child) = (Instant::now(), target.fuzzer(arm, &corpus)?.spawn()?);
    let mut next_look = 0.0;
    while next_look <= seconds {
        thread::sleep(Duration::from_millis(10));
        if child.try_wait()?.is_some() {
            child = target.fuzzer(arm, &corpus)?.spawn()?;
        }
        if started.elapsed().as_secs_f64() < next_look {
            continue;
        }
        for file in files(&corpus)?.into_iter().filter(|file| seen.insert(file.clone())) {
            let link = kept.join(found.len().to_string());
            found.extend(fs::hard_link(file, &link).ok().map(|()| (next_look, link)));
        }
        next_look = if next_look < seconds {
            seconds.min(next_look + seconds / 50.0)
        } else {
            f64::INFINITY
        };
    }
    child.kill()?;
    child.wait()?;
    anyhow::ensure!(!seen.is_empty(), "{arm:?} found nothing on {}; does it start?", target.name);
    count_edges(target, found, &corpus.with_file_name("list"))
}

fn count_edges(target: &Prepared, mut found: Vec<(f64, PathBuf)>, list: &Path) -> Result<Curve> {
    loop {
        fs::write(
            list,
            found.iter().map(|(_, file)| format!("{}\n", file.display())).collect::<String>(),
        )?;
        let counts = Command::new(target.dir.join("rival")).arg("count").arg(list).output()?.stdout;
        let counts =
            String::from_utf8(counts)?.lines().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        if counts.len() == found.len() {
            return Ok(Curve(found.iter().map(|(time, _)| *time).zip(counts).collect()));
        }
        anyhow::ensure!(!counts.is_empty(), "the counter for {} does not run", target.name);
        // This input crashes the counter, as one near the end of the stack may.
        found.remove(counts.len());
    }
}
