use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};
use serde_json::json;

use crate::cli::console::{self, LearningBar, advice, count};
use crate::cli::options::{OracleOptions, Subject, seconds};
use crate::cli::project::FuzzTarget;
use crate::cli::target::build::Binary;
use crate::cli::target::in_process::{self, Watch};
use crate::cli::{files, grammar_file};
use crate::wire::{Failure, Job};
use crate::{Learned, Report};

/// Learn a grammar from seeds
///
/// Reaching a limit, or Ctrl-C, is success: the best grammar so far is written.
#[derive(Args)]
#[command(after_help = "Examples:\n  cargo arvada-fuzz learn parse --seeds tests/data\n  \
    cargo arvada-fuzz learn --oracle-cmd 'jq empty @@' --seeds samples --grammar json.grammar")]
pub struct Learn {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    learning: LearnOptions,
    /// Print the counts and times as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    oracle: OracleOptions,
}

#[derive(Args)]
pub struct LearnOptions {
    /// A file or folder of seeds, which is only read [default: fuzz/corpus/TARGET]
    #[arg(long, value_name = "PATH")]
    pub seeds: Vec<PathBuf>,
    /// The way to learn
    #[arg(long, value_enum, default_value = "default")]
    algorithm: Algorithm,
    /// The time limit for learning
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    max_time: Duration,
    /// The most inputs to ask the oracle about; every seed is checked regardless
    #[arg(long, value_name = "N")]
    max_queries: Option<u64>,
    /// The random seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Algorithm {
    /// The most accurate one
    Default,
    /// Arvada as published at ASE 2021
    Paper,
}

impl Learn {
    pub fn execute(self) -> Result<()> {
        let path = self.subject.grammar_path()?;
        let Learned { grammar, report } = match self.oracle.command()? {
            Some(mut oracle) => {
                let target = if self.learning.seeds.is_empty() {
                    self.subject.fuzz_target_if_any()?
                } else {
                    None
                };
                let job = self.learning.job(target.as_ref())?;
                self.learning.run(job, None, &path, |job, watch| {
                    Ok(in_process::learn_here(&job, &mut oracle, watch))
                })?
            }
            None => {
                let target = self.subject.fuzz_target()?;
                let job = self.learning.job(Some(&target))?;
                let binary = Binary::build(&target, &self.oracle.build)?;
                self.learning.run_in(&binary, job, self.oracle.timeout.timeout, &path)?
            }
        };
        if !self.json {
            return Ok(());
        }
        let object = json!({
            "queries": report.queries,
            "seconds": report.time.as_secs_f64(),
            "oracle_seconds": report.oracle_time.as_secs_f64(),
            "seeds_used": report.seeds_used,
            "seeds_rejected": report.seeds_rejected,
            "crashes": report.crashes,
            "timeouts": report.timeouts,
            "cut_short": report.cut_short,
            "rules": grammar.rule_names().count(),
            "grammar": path.to_string_lossy(),
        });
        console::output(format_args!("{object}\n"))
    }
}

impl LearnOptions {
    /// Reads the seeds. This comes before the build, so that their absence is reported at once.
    pub fn job(&self, target: Option<&FuzzTarget>) -> Result<Job> {
        let corpus = target.map(FuzzTarget::corpus);
        let paths = if self.seeds.is_empty() { Vec::from_iter(corpus) } else { self.seeds.clone() };
        let missing_corpus = self.seeds.is_empty() && !paths.iter().any(|path| path.exists());
        let seeds = if missing_corpus { Vec::new() } else { files::read_inputs(&paths)? };
        if seeds.is_empty() {
            let places: Vec<String> =
                paths.iter().map(|path| format!(" in {}", console::path(path))).collect();
            return Err(advice(
                format!("there are no seeds{}", places.join(" or")),
                seed_advice(target),
            ));
        }
        Ok(Job {
            seeds,
            paper: self.algorithm == Algorithm::Paper,
            max_time: Some(self.max_time),
            max_queries: self.max_queries,
            seed: self.seed,
            probe: PathBuf::new(),
            journal: PathBuf::new(),
        })
    }

    /// Learns in the target's process, and saves the grammar at `path`.
    pub fn run_in(
        &self,
        binary: &Binary,
        job: Job,
        timeout: Duration,
        path: &Path,
    ) -> Result<Learned> {
        self.run(job, Some(&binary.build.target), path, |job, watch| {
            in_process::learn(binary, job, timeout, watch)
        })
    }

    fn run(
        &self,
        job: Job,
        target: Option<&FuzzTarget>,
        path: &Path,
        learn: impl FnOnce(Job, Watch) -> Result<Result<Learned, Failure>>,
    ) -> Result<Learned> {
        let files = job.seeds.len();
        console::status(
            "Learning",
            format_args!("from {}, for up to {:?}", count(files, "seed"), self.max_time),
        );
        listen_for_interrupt();
        let bar = LearningBar::start(self.max_time);
        let result = learn(job, &|stage, queries| {
            bar.update(stage, queries);
            if interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        drop(bar);
        let learned = result.map_err(|failure| explain(failure, files, target))?;
        grammar_file::save(path, &learned.grammar)?;
        LEARNING.store(false, Ordering::Relaxed);
        summarise(&learned, path);
        Ok(learned)
    }
}

static LEARNING: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C ended learning early.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// The first Ctrl-C during learning asks for the grammar so far. Any other ends the process.
fn listen_for_interrupt() {
    const INTERRUPTED_STATUS: i32 = 130;
    LEARNING.store(true, Ordering::Relaxed);
    // Without the handler Ctrl-C just ends the process, which is safe as well.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) || !LEARNING.load(Ordering::Relaxed) {
            std::process::exit(INTERRUPTED_STATUS);
        }
    });
}

fn summarise(Learned { grammar, report }: &Learned, path: &Path) {
    let Report { seeds_used, seeds_rejected, queries, crashes, timeouts, time, .. } = *report;
    let rules = count(grammar.rule_names().count(), "rule");
    let seeds = format!("{} ({seeds_rejected} rejected)", count(seeds_used, "valid seed"));
    console::status(
        "Learned",
        format_args!("{rules} from {seeds} with {queries} queries in {time:.1?}"),
    );
    if crashes + timeouts > 0 {
        console::warn(format_args!("{crashes} of the queries crashed and {timeouts} timed out"));
    }
    if report.cut_short && !interrupted() {
        console::note("a limit ended some of the work early; raising it may give a better grammar");
    }
    console::status("Wrote", console::path(path));
}

fn seed_advice(target: Option<&FuzzTarget>) -> String {
    match target {
        Some(target) => format!(
            "put a few valid inputs in {}, or name their folder: `{} --seeds DIR`",
            console::path(&target.corpus()),
            target.command("arvada-fuzz learn"),
        ),
        None => "name a folder of valid inputs: `cargo arvada-fuzz learn --oracle-cmd CMD --seeds DIR --grammar FILE`".into(),
    }
}

fn explain(failure: Failure, files: usize, target: Option<&FuzzTarget>) -> anyhow::Error {
    match (failure, target) {
        (Failure::Other(cause), _) => anyhow!(cause),
        (Failure::NoValidSeeds, _) => {
            let judge = if target.is_some() { "target" } else { "command" };
            advice(
                format!(
                    "there are no valid seeds: the {judge} accepts none of the {}",
                    count(files, "file")
                ),
                seed_advice(target),
            )
        }
        (Failure::AcceptsEverything, None) => advice(
            "the command accepts every input",
            "make it exit with a status other than 0 when its input is invalid",
        ),
        (Failure::AcceptsEverything, Some(target)) => advice(
            format!(
                "the target {} accepts every input, so it gives no verdict to learn from",
                target.name
            ),
            format!(
                "in {}, return whether the input is valid:\n    \
                 - let _ = parse(data);\n    \
                 + parse(data).is_ok()\n\
                 then run `{}` again",
                console::path(&target.source),
                target.command("arvada-fuzz run"),
            ),
        ),
    }
}
