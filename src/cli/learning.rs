//! One run of the learner, from reading the seeds to saving the grammar. `learn` and `run` share it.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use clap::{Args, ValueEnum};

use super::cache::Cache;
use super::console::{self, LearningBar, advice, count};
use super::grammar_file;
use super::interrupt::{self, Grace};
use super::options::seconds;
use super::project::FuzzTarget;
use super::seeds::selection::Selection;
use super::seeds::{self, Seed, habits};
use super::target::in_process::{self, Watch};
use super::target::served::ServedTarget;
use super::target::verdict;
use super::words::Discovery;
use crate::protocol::{self, Failure, Job, Journal};
use crate::{CommandOracle, Grammar, Learned, Oracle, Report};

#[derive(Args, Clone)]
pub struct LearnOptions {
    /// A file or folder of seeds, which is only read [default: fuzz/corpus/TARGET]
    #[arg(long, value_name = "PATH")]
    pub seeds: Vec<PathBuf>,
    /// The way to learn
    #[arg(long, value_enum, default_value = "default")]
    algorithm: Algorithm,
    /// The time limit for learning
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    pub max_time: Duration,
    /// The most inputs to ask the oracle about; every seed is checked regardless
    #[arg(long, value_name = "N")]
    max_queries: Option<u64>,
    /// Start over, instead of keeping what the grammar that is there already knows
    #[arg(long)]
    fresh: bool,
    /// Do not look for words in the target's binary
    #[arg(long)]
    pub no_words: bool,
    /// The user's own words, which are tried as well.
    #[arg(skip)]
    pub words: Vec<Vec<u8>>,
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

/// A saved grammar, and how it came about.
pub struct Lesson {
    pub learned: Learned,
    /// Where verdicts came from: `returned`, `coverage` or `command`.
    pub verdict: &'static str,
    /// How many verdicts an unfinished run had left.
    pub resumed: u64,
}

/// What differs between learning from a fuzz target and from a command.
struct Task<'t> {
    seeds: &'t [Seed],
    hints: &'t [Vec<u8>],
    time: Duration,
    journal: Option<&'t Path>,
    target: Option<&'t FuzzTarget>,
    verdict: &'static str,
    /// Where the grammar is saved.
    path: &'t Path,
}

impl LearnOptions {
    /// The same, but adding to the grammar that is there.
    pub fn extending(self) -> Self {
        Self { fresh: false, algorithm: Algorithm::Default, ..self }
    }

    /// This comes before the build, so that a lack of seeds is reported at once.
    pub fn read_seeds(&self, target: Option<&FuzzTarget>) -> Result<Vec<Seed>> {
        let corpus = target.map(FuzzTarget::corpus);
        let paths = if self.seeds.is_empty() { Vec::from_iter(corpus) } else { self.seeds.clone() };
        let missing_corpus = self.seeds.is_empty() && !paths.iter().any(|path| path.exists());
        let seeds = if missing_corpus { Vec::new() } else { seeds::read(&paths)? };
        if seeds.is_empty() {
            let places: Vec<String> =
                paths.iter().map(|path| format!(" in {}", console::path(path))).collect();
            let cause = format!("there are no seeds{}", places.join(" or"));
            return Err(advice(cause, seed_advice(target)));
        }
        Ok(seeds)
    }

    /// Learns in the target's process, and saves the grammar at `path`.
    pub fn learn_from_target(
        &self,
        served: &mut ServedTarget,
        seeds: &[Seed],
        path: &Path,
    ) -> Result<Lesson> {
        let started = Instant::now();
        let cache = Cache::of_target(&served.binary);
        verdict::settle(served, seeds, self.max_time / 3, cache.as_ref())?;
        let _grace = Grace::begin();
        // A limit on queries leaves no room for these, and the paper has nothing like them.
        let discovery =
            if self.max_queries.is_none() && self.algorithm == Algorithm::Default && !self.no_words
            {
                Discovery::make(served, seeds, &self.words, self.max_time / 6)?
            } else {
                Discovery::default()
            };
        let (edges, settling) = (served.edges().clone(), started.elapsed());
        let conditions = format!("{edges:?} {:?}", served.timeout);
        let journal = cache.as_ref().map(|cache| cache.journal(&conditions));
        let task = Task {
            seeds,
            hints: &discovery.inputs,
            time: self.max_time.saturating_sub(settling).max(self.max_time / 2),
            journal: journal.as_deref(),
            target: Some(&served.binary.build.target.clone()),
            verdict: if edges.edges().next().is_some() { "coverage" } else { "returned" },
            path,
        };
        let mut lesson = self.run(served, task, in_process::learn)?;
        let report = &mut lesson.learned.report;
        report.time += settling;
        report.crashes = report.crashes.max(served.artifacts.crashes() as u64);
        report.cut_short |= discovery.cut_short;
        if !report.cut_short {
            let _ = journal.map(std::fs::remove_file);
        }
        discovery.save(path)?;
        summarise(&lesson.learned, path);
        Ok(lesson)
    }

    /// Learns from the program that `words` run, and saves the grammar at `path`.
    pub fn learn_from_command(
        &self,
        oracle: CommandOracle,
        words: &[String],
        seeds: &[Seed],
        path: &Path,
    ) -> Result<Lesson> {
        let cache = Cache::of_command(words, path);
        let journal = cache.as_ref().map(|cache| cache.journal(""));
        let task = Task {
            seeds,
            hints: &[],
            time: self.max_time,
            journal: journal.as_deref(),
            target: None,
            verdict: "command",
            path,
        };
        let mut oracle = Journal::open(task.journal, oracle);
        let lesson = self.run(&mut oracle, task, |oracle, job, watch| {
            Ok(in_process::learn_here(&job, oracle, watch))
        });
        // Not every change to a program can be seen, so its verdicts are kept no longer than needed.
        if !interrupt::happened() {
            let _ = journal.map(std::fs::remove_file);
        }
        lesson.inspect(|lesson| summarise(&lesson.learned, path))
    }

    fn run<O: Oracle>(
        &self,
        oracle: &mut O,
        Task { seeds, hints, time, journal, target, verdict, path }: Task,
        learn: impl FnOnce(&mut O, Job, Watch) -> Result<Result<Learned, Failure>>,
    ) -> Result<Lesson> {
        let resumed = journal.map_or(0, protocol::journal_len);
        if resumed > 0 {
            console::status(
                "Resuming",
                format_args!("with {resumed} verdicts from an unfinished run"),
            );
        }
        let _grace = Grace::begin();
        console::status(
            "Learning",
            format_args!("from {}, for up to {:?}", count(seeds.len(), "seed"), self.max_time),
        );
        let paper = self.algorithm == Algorithm::Paper;
        let old =
            (!self.fresh && !paper).then(|| Grammar::from_text(std::fs::read(path).ok()?).ok());
        let old = old.flatten();
        let selection = Selection::new(seeds, old.as_ref(), paper, oracle)?;
        let job = Job {
            seeds: selection.seeds.clone(),
            hints: [hints, &selection.hints].concat(),
            paper,
            max_time: Some(time),
            max_queries: self.max_queries,
            seed: self.seed,
            probe: PathBuf::new(),
            journal: journal.map(Into::into),
        };
        let bar = LearningBar::start(self.max_time);
        let mut result = learn(oracle, job, &|stage, queries| {
            bar.update(stage, queries);
            if interrupt::happened() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        drop(bar);
        if let Ok(learned) = &mut result {
            if let Some(counts) = selection.counts {
                [learned.report.seeds_used, learned.report.seeds_rejected] = counts;
            }
            match old {
                Some(old)
                    if learned.report.cut_short
                        && selection.favours(&old, &learned.grammar, oracle)? =>
                {
                    console::note(
                        "learning ended before it had caught up with the grammar that is there, which stays",
                    );
                    learned.grammar = old;
                }
                _ => grammar_file::save(path, &learned.grammar)?,
            }
        }
        let all_valid = result.as_ref().is_ok_and(|learned| learned.report.seeds_rejected == 0);
        if !all_valid && !interrupt::happened() {
            habits::report(seeds, oracle)?;
        }
        let learned = result.map_err(|failure| explain(failure, seeds.len(), target))?;
        Ok(Lesson { learned, verdict, resumed })
    }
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
    if interrupt::happened() {
        console::note("the next `learn` goes on from here");
    } else if report.cut_short {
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
            let files = count(files, "file");
            let cause =
                format!("there are no valid seeds: the {judge} accepts none of the {files}");
            advice(cause, seed_advice(target))
        }
        (Failure::AcceptsEverything, None) => advice(
            "the command accepts every input",
            "make it exit with a status other than 0 when its input is invalid",
        ),
        (Failure::AcceptsEverything, Some(target)) => verdict::nothing_separates(target),
    }
}
