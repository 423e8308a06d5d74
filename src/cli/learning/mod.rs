//! One run of learning, from reading the seeds to saving the grammar. `learn` and `run` share it.
//!
//! A command is only asked for verdicts. For a fuzz `target` there is more to find out first, and
//! each of its parsers is then learned in the way that suits it (`parser`), unless the format is
//! `binary` and has a layout. `summary` tells the user.

mod binary;
mod parser;
mod summary;
mod target;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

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
use super::target::in_process::Watch;
use super::target::served::ServedTarget;
use crate::infer::{self, Depth};
use crate::protocol::{self, Failure, Job, Journal};
use crate::{CommandOracle, Grammar, Learned, Oracle};

/// How long learning may go on past its time limit.
const OVERTIME: Duration = Duration::from_secs(2);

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
    /// What the grammar describes: `syntax`, `template`, `constructs` or `layout`.
    pub kind: &'static str,
    /// Where verdicts came from: `returned`, `call`, `coverage`, `command` or `none`.
    pub verdict: &'static str,
    /// How far its inputs get into the target, if that can be seen.
    pub depth: Option<Depth>,
    /// How many verdicts an unfinished run had left.
    pub resumed: u64,
}

impl LearnOptions {
    /// The same, but adding to the grammar that is there.
    pub fn extending(self) -> Self {
        Self { fresh: false, algorithm: Algorithm::Default, ..self }
    }

    /// The seeds that were named, or else the target's corpus.
    ///
    /// This comes before the build, so that a wrong path is reported at once. An empty corpus is no
    /// error yet, as [`find_seeds`](Self::find_seeds) may find some.
    pub fn read_seeds(&self, target: Option<&FuzzTarget>) -> Result<Vec<Seed>> {
        let corpus = target.map(FuzzTarget::corpus).filter(|corpus| corpus.exists());
        let paths = if self.seeds.is_empty() { Vec::from_iter(corpus) } else { self.seeds.clone() };
        let seeds = seeds::read(&paths)?;
        if seeds.is_empty() && !self.seeds.is_empty() {
            return Err(self.no_seeds(target));
        }
        Ok(seeds)
    }

    /// Adds the seeds that the project has, unless some were named or the corpus has chosen files. If
    /// those are only copies from an earlier campaign, the target's own seed folder may have grown.
    pub fn find_seeds(&self, seeds: &mut Vec<Seed>, served: &mut ServedTarget) -> Result<()> {
        let target = served.binary.build.target.clone();
        if self.seeds.is_empty() && !seeds.iter().any(Seed::is_chosen) {
            seeds.extend(seeds::from_project(&target, served)?);
        } else if self.seeds.is_empty() && seeds.iter().all(|it| !it.is_chosen() || it.is_copy()) {
            seeds.extend(seeds::new_in_project(&target, seeds));
        }
        served.faults.know_seeds(seeds::in_order(seeds).iter().map(|seed| &seed.bytes[..]));
        Ok(())
    }

    /// Learns from a fuzz target. Its steps share `max_time`, but on a slow target some of them take
    /// longer than their share. So shortly after that time, all of them stop as they would at Ctrl-C.
    pub fn learn_in_time(
        &self,
        served: &mut ServedTarget,
        seeds: &[Seed],
        path: &Path,
    ) -> Result<Lesson> {
        let limit = self.max_time.saturating_add(OVERTIME);
        interrupt::within(limit, || {
            let mut lesson = self.learn_from_target(served, seeds, path)?;
            lesson.learned.report.cut_short |= interrupt::happened();
            Ok(lesson)
        })
    }

    fn no_seeds(&self, target: Option<&FuzzTarget>) -> anyhow::Error {
        let corpus = target.map(FuzzTarget::corpus).filter(|_| self.seeds.is_empty());
        let places =
            self.seeds.iter().chain(&corpus).map(|path| format!(" in {}", console::path(path)));
        advice(
            format!("there are no seeds{}", Vec::from_iter(places).join(" or")),
            seed_advice(target),
        )
    }

    /// Learns from the program that `words` run, and saves the grammar at `path`.
    pub fn learn_from_command(
        &self,
        oracle: CommandOracle,
        words: &[String],
        seeds: &[Seed],
        path: &Path,
    ) -> Result<Lesson> {
        if seeds.is_empty() {
            return Err(self.no_seeds(None));
        }
        let cache = Cache::of_command(words, path);
        let journal = cache.as_ref().map(|cache| cache.journal(""));
        let resumed = resumed(journal.as_deref());
        let learned = self.ask_command(&mut Journal::open(journal.as_deref(), oracle), seeds, path);
        // Not every change to a program can be seen, so its verdicts are kept no longer than needed.
        if !interrupt::happened() {
            let _ = journal.map(std::fs::remove_file);
        }
        let lesson =
            Lesson { learned: learned?, kind: "syntax", verdict: "command", depth: None, resumed };
        summary::print(&lesson);
        Ok(lesson)
    }

    fn ask_command(&self, oracle: &mut dyn Oracle, seeds: &[Seed], path: &Path) -> Result<Learned> {
        let _grace = Grace::begin();
        self.announce(seeds);
        let old = self.old_grammar(path);
        let selection = Selection::new(seeds, old.as_ref(), self.is_paper(), oracle)?;
        let job = Job {
            seeds: selection.seeds.clone(),
            hints: selection.hints.clone(),
            ..self.job(self.max_time)
        };
        let result = with_bar(self.max_time, |watch| {
            job.learn(oracle, &mut |stage, queries| watch(stage, queries))
        });
        let result = result.map(|mut learned| {
            if let Some(counts) = selection.counts {
                [learned.report.seeds_used, learned.report.seeds_rejected] = counts;
            }
            learned
        });
        if !result.as_ref().is_ok_and(|learned| learned.report.seeds_rejected == 0)
            && !interrupt::happened()
        {
            habits::report(seeds, oracle)?;
            summary::name_invalid(seeds, oracle)?;
        }
        let mut learned = result.map_err(|failure| match failure {
            Failure::Other(cause) => anyhow!(cause),
            Failure::NoValidSeeds => no_valid_seeds(seeds.len(), None),
            Failure::AcceptsEverything => advice(
                "the command accepts every input",
                "make it exit with a status other than 0 when its input is invalid",
            ),
        })?;
        if infer::copies_seeds(
            &learned.grammar,
            &Vec::from_iter(selection.seeds.iter().map(Vec::as_slice)),
        ) {
            let error = summary::only_copies(learned.report.cut_short);
            if !learned.report.cut_short {
                return Err(error);
            }
            console::warn_with_advice(&error);
        }
        match old {
            Some(old) if stays(&old, &learned, &selection, oracle)? => learned.grammar = old,
            _ => grammar_file::save(path, &learned.grammar)?,
        }
        Ok(learned)
    }

    fn is_paper(&self) -> bool {
        self.algorithm == Algorithm::Paper
    }

    fn announce(&self, seeds: &[Seed]) {
        console::status(
            "Learning",
            format_args!("from {}, for up to {:?}", count(seeds.len(), "seed"), self.max_time),
        );
    }

    /// The grammar at `path`, if it is to be extended.
    fn old_grammar(&self, path: &Path) -> Option<Grammar> {
        Grammar::from_text(std::fs::read(path).ok().filter(|_| !self.fresh && !self.is_paper())?)
            .ok()
    }

    /// A job with these options, but without inputs.
    fn job(&self, time: Duration) -> Job {
        Job {
            paper: self.is_paper(),
            max_time: Some(time),
            max_queries: self.max_queries,
            seed: self.seed,
            ..Job::default()
        }
    }
}

/// How many verdicts an unfinished run left in its journal.
fn resumed(journal: Option<&Path>) -> u64 {
    let resumed = journal.map_or(0, protocol::journal_len);
    if resumed > 0 {
        console::status("Resuming", format_args!("with {resumed} verdicts from an unfinished run"));
    }
    resumed
}

/// Shows the progress of `work`, and tells it of Ctrl-C.
fn with_bar<T>(limit: Duration, work: impl FnOnce(Watch) -> T) -> T {
    let bar = LearningBar::start(limit);
    work(&|stage, queries| {
        bar.update(stage, queries);
        if interrupt::happened() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}

/// Whether the `old` grammar is better than one whose learning was cut short.
fn stays(
    old: &Grammar,
    new: &Learned,
    selection: &Selection,
    oracle: &mut dyn Oracle,
) -> Result<bool> {
    let stays = new.report.cut_short && selection.favours(old, &new.grammar, oracle)?;
    if stays {
        console::note(
            "learning ended before it had caught up with the grammar that is there, which stays",
        );
    }
    Ok(stays)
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

fn no_valid_seeds(files: usize, target: Option<&FuzzTarget>) -> anyhow::Error {
    let (judge, files) =
        (if target.is_some() { "target" } else { "command" }, count(files, "file"));
    advice(
        format!("there are no valid seeds: the {judge} accepts none of the {files}"),
        seed_advice(target),
    )
}
