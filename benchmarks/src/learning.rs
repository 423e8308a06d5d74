//! Learns each language with the library, and scores the grammar.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use arvada_fuzz::{Algorithm, Learner};
use clap::Args;

use crate::score::{self, COLUMNS};
use crate::{data, languages};

/// Learn each language with the library, and print its mean scores
#[derive(Args)]
pub struct Options {
    /// The folder that holds `paper/` and `real/`
    #[arg(long)]
    data: PathBuf,
    /// Only the languages whose name contains one of these, such as `paper/` or `real/sql`
    filters: Vec<String>,
    /// Use the paper's algorithm
    #[arg(long)]
    paper: bool,
    /// How many random seeds to average over, counting from 0
    #[arg(long, default_value_t = 1)]
    runs: u64,
    /// The time limit for each run, in seconds
    #[arg(long, default_value_t = 60.0)]
    max_time: f64,
    /// The limit on queries for each run
    #[arg(long)]
    max_queries: Option<u64>,
    /// Limit each paper language to Crucio's mean query count, or 20,000 if that is more
    #[arg(long, conflicts_with = "max_queries")]
    crucio_queries: bool,
    /// Give each run other seeds: as many as there are, drawn from the seeds and tests together
    #[arg(long)]
    redraw: bool,
    /// Draw this many seeds
    #[arg(long, requires = "redraw")]
    seeds: Option<usize>,
    /// Give the learner the files in this folder as hints
    #[arg(long)]
    hints: Option<PathBuf>,
    /// Write each grammar, and the inputs that it fails on, into this folder
    #[arg(long)]
    out: Option<PathBuf>,
}

fn crucio_queries(language: &str) -> u64 {
    match language {
        "paper/fol" => 182_000,
        "paper/xml" => 56_000,
        "paper/while" => 47_000,
        "paper/curl" => 46_000,
        "paper/mathexpr" => 36_000,
        _ => 20_000,
    }
}

pub fn run(options: &Options) -> Result<()> {
    let wanted = |name: &&str| {
        options.filters.is_empty() || options.filters.iter().any(|part| name.contains(part))
    };
    let chosen: Vec<&str> = languages::ALL.into_iter().filter(wanted).collect();
    ensure!(!chosen.is_empty(), "no language matches; there are {}", languages::ALL.join(", "));

    println!("| language | {} |", COLUMNS.map(|(heading, _)| heading).join(" | "));
    println!("|---|{}", "--:|".repeat(COLUMNS.len()));
    let mut rows = Vec::new();
    for language in chosen {
        let row =
            measure(language, options).with_context(|| format!("cannot measure {language}"))?;
        print_row(language, &row);
        rows.push(row);
    }
    print_row("mean", &mean(&rows));
    Ok(())
}

type Row = [f64; COLUMNS.len()];

fn measure(language: &str, options: &Options) -> Result<Row> {
    let accepts = languages::recogniser(language)?;
    let mut data = match languages::hard::examples(language) {
        Some(examples) => data::split(examples),
        None => data::load(&options.data.join(language), &accepts)?,
    };
    if data.dropped_seeds + data.dropped_tests > 0 {
        eprintln!(
            "{language}: the oracle rejects {} seeds and {} tests",
            data.dropped_seeds, data.dropped_tests
        );
    }
    let hints = options.hints.as_deref().map(data::files).transpose()?;
    let learner = Learner::new()
        .hints(hints.unwrap_or_default())
        .algorithm(if options.paper { Algorithm::Paper } else { Algorithm::Default })
        .max_time(Duration::try_from_secs_f64(options.max_time)?)
        .max_queries(
            options.max_queries.or(options.crucio_queries.then(|| crucio_queries(language))),
        );
    let mut rows = Vec::new();
    for run in 0..options.runs {
        if options.redraw {
            data.redraw(run, options.seeds);
        }
        let learned = learner.clone().seed(run).learn(&data.seeds, &accepts)?;
        let mut score = score::score(&learned, &data, &accepts);
        if let Some(folder) = &options.out {
            let mut lines = String::new();
            for (kind, inputs) in &mut score.failures {
                inputs.sort_by_key(Vec::len);
                lines.extend(
                    inputs.iter().map(|input| format!("{kind}: {}\n", input.escape_ascii())),
                );
            }
            let stem = folder.join(format!("{}-{run}", language.replace('/', "-")));
            fs::create_dir_all(folder)?;
            fs::write(stem.with_extension("grammar"), learned.grammar.to_string())?;
            fs::write(stem.with_extension("failures"), lines)?;
        }
        ensure!(
            score.failures[0].1.is_empty(),
            "run {run} learned a grammar that does not parse every seed"
        );
        eprintln!("{language}, run {run}: {:.3?}", &score.figures[..4]);
        rows.push(score.figures);
    }
    Ok(mean(&rows))
}

fn mean(rows: &[Row]) -> Row {
    std::array::from_fn(|column| {
        rows.iter().map(|row| row[column]).sum::<f64>() / rows.len() as f64
    })
}

fn print_row(name: &str, row: &Row) {
    let cells =
        COLUMNS.iter().zip(row).map(|(&(_, decimals), figure)| format!("{figure:.decimals$}"));
    println!("| {name} | {} |", cells.collect::<Vec<_>>().join(" | "));
}
