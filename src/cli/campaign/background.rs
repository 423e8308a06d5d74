//! Learning beside a campaign, and handing each better grammar to the fuzzer.
//!
//! A first grammar gets only a few seconds, so that the fuzzer has one early. If that was not enough,
//! a second gets the whole time limit. Later ones learn from what the campaign has found, at ever
//! longer intervals. If there are no seeds at all, the first grammar comes from those finds too.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Preparation;
use super::extremes::{self, Extreme};
use super::live::LiveFiles;
use crate::cli::console::{self, count};
use crate::cli::seeds::{self, Seed};
use crate::cli::{corpus, files, grammar_file, interrupt, words};

/// The time limit for the first grammar.
const FIRST_TIME: Duration = Duration::from_secs(5);

/// How long a campaign without seeds runs before its finds are learned from.
const WAIT_FOR_FINDS: Duration = Duration::from_secs(10);

/// Each wait is this many times the one before.
const BACKOFF: u32 = 3;

/// A wait is also at least this many times as long as the last learning took.
const REST: u32 = 5;

const LONGEST_WAIT: Duration = Duration::from_secs(4 * 3600);

/// How often the words that have been found are handed over, until there is a grammar.
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// After an extreme input, the thread rests this many times as long as that took.
const EXTREMES_REST: u32 = 15;

/// How long extreme inputs are tried without a rest, before a hurried grammar is learned again.
const FIRST_EXTREMES: Duration = Duration::from_secs(3);

pub struct Background {
    preparation: Preparation,
    live: Arc<LiveFiles>,
    /// The wait before the campaign's finds are first learned from, if they ever are.
    relearn_after: Option<Duration>,
    /// The extreme inputs that are still to be tried, the next one last. `None` if none are wanted.
    extremes: Option<Vec<Extreme>>,
}

/// Lets a campaign that ends early wait for its first grammar.
pub struct FirstGrammar(Option<thread::JoinHandle<()>>);

impl FirstGrammar {
    pub fn wait(self) {
        let _ = self.0.map(thread::JoinHandle::join);
    }
}

impl Background {
    pub fn new(
        preparation: Preparation,
        live: Arc<LiveFiles>,
        relearn_after: Option<Duration>,
        tries_extremes: bool,
    ) -> Self {
        Self { preparation, live, relearn_after, extremes: tries_extremes.then(Vec::new) }
    }

    /// Hands over what there is before any learning: the seeds, and the grammar or the words.
    pub fn begin(&self) -> Result<()> {
        self.add_seeds()?;
        let path = &self.preparation.grammar_path;
        match &self.preparation.grammar {
            Some(grammar) => self.live.replace(grammar, path),
            None => self.live.replace_words(path),
        }
    }

    /// Learns the whole grammar now if there is none, and then works as [`start`](Self::start) does.
    pub fn start_when_ready(mut self) -> Result<FirstGrammar> {
        self.prepare(self.preparation.options.max_time)?;
        thread::spawn(move || self.improve());
        Ok(FirstGrammar(None))
    }

    /// Works on a thread of its own until the process ends. Every write is atomic, and the
    /// watchdogs end its children, so only the first grammar is worth waiting for.
    pub fn start(mut self) -> FirstGrammar {
        let (live, path) = (self.live.clone(), self.preparation.grammar_path.clone());
        let (is_preparing, ended) = mpsc::channel::<()>();
        thread::spawn(move || {
            let time = FIRST_TIME.min(self.preparation.options.max_time);
            let prepared = console::without_bar(|| self.prepare(time));
            drop(is_preparing);
            prepared.map_or_else(|error| console::warn_with_advice(&error), |()| self.improve());
        });
        FirstGrammar(Some(thread::spawn(move || {
            while ended.recv_timeout(LOOK_EVERY) == Err(mpsc::RecvTimeoutError::Timeout) {
                // The words come again with the grammar, where a failure is reported.
                let _ = live.replace_words(&path);
            }
        })))
    }

    /// Finds seeds and a first grammar where they are missing, and adds inputs to the corpus.
    fn prepare(&mut self, time: Duration) -> Result<()> {
        let known = self.preparation.seeds.len();
        self.preparation.find_seeds()?;
        if self.preparation.seeds.len() > known {
            self.add_seeds()?;
        }
        if self.preparation.grammar.is_none() {
            if self.preparation.seeds.is_empty() {
                console::note(
                    "there are no seeds, so the grammar is learned from what the fuzzer finds",
                );
                return Ok(());
            }
            self.preparation.keep_finds();
            let mut options = self.preparation.options.clone();
            options.max_time = time;
            let (seeds, path) =
                (self.preparation.seeds.clone(), self.preparation.grammar_path.clone());
            let (is_hurried, started) = (time < self.preparation.options.max_time, Instant::now());
            match self.preparation.learn(&options, &seeds, &path) {
                Ok(lesson) => {
                    self.mark_unfinished(is_hurried && lesson.learned.report.cut_short)?;
                    self.live.replace(&lesson.learned.grammar, &path)?;
                    self.preparation.grammar = Some(lesson.learned.grammar);
                }
                Err(_) if interrupt::happened() => return Ok(()),
                Err(error) => {
                    console::warn_with_advice(&error);
                    console::note("the campaign goes on without a grammar");
                    // On a slow target, more time may be all that was missing.
                    self.mark_unfinished(is_hurried && started.elapsed() > time / 2)?;
                    return self.live.replace_words(&path);
                }
            }
        }
        self.preparation.save_dictionary()?;
        self.add_generated()
    }

    /// Adds inputs of the latest grammar to the corpus, and hands over the verdict that judged them.
    fn add_generated(&mut self) -> Result<()> {
        let generated = self.preparation.generate()?;
        self.live.replace_verdict(self.preparation.served.edges())?;
        self.add_to_corpus(&[("", generated.iter().collect())])?;
        if let Some((extremes, grammar)) =
            self.extremes.as_mut().zip(self.preparation.grammar.as_ref())
        {
            *extremes = extremes::of(grammar, generated);
            extremes.reverse();
        }
        Ok(())
    }

    /// Tries extreme inputs for up to `time`, and after each rests `rest` times as long as it took.
    fn try_extremes(&mut self, time: Duration, rest: u32) {
        let began = Instant::now();
        let Preparation { grammar: Some(grammar), limits, served, .. } = &mut self.preparation
        else {
            return;
        };
        while began.elapsed() < time
            && !interrupt::happened()
            && let Some(extreme) = self.extremes.as_mut().and_then(Vec::pop)
        {
            let started = Instant::now();
            if let Err(error) = extreme.run(grammar, *limits, served) {
                return console::warn(format_args!("no more extreme inputs are tried: {error:#}"));
            }
            thread::sleep(started.elapsed() * rest);
        }
    }

    /// Finishes a hurried grammar, and then learns from the campaign's finds for as long as it runs.
    fn improve(mut self) {
        if self.unfinished_mark().exists() {
            self.try_extremes(FIRST_EXTREMES, 0);
            let seeds = self.preparation.seeds.clone();
            self.learn_again(&seeds);
        }
        let Some(mut wait) = self.relearn_after else {
            return self.try_extremes(Duration::MAX, EXTREMES_REST);
        };
        let has_seeds = self.preparation.seeds.iter().any(Seed::is_chosen);
        if self.preparation.grammar.is_none() && !has_seeds {
            wait = wait.min(WAIT_FOR_FINDS);
        }
        while !interrupt::happened() {
            let began = Instant::now();
            self.try_extremes(wait, EXTREMES_REST);
            thread::sleep(wait.saturating_sub(began.elapsed()));
            let started = Instant::now();
            self.learn_again(&seeds::in_corpus(Some(self.preparation.target())));
            wait = (wait * BACKOFF).max(started.elapsed() * REST).min(LONGEST_WAIT);
        }
    }

    fn learn_again(&mut self, seeds: &[Seed]) {
        let had_grammar = self.preparation.grammar.is_some();
        match console::quietly(|| self.extend(seeds)) {
            Ok(rules) if had_grammar => {
                console::status(
                    "Extended",
                    format_args!("the grammar to {}", count(rules, "rule")),
                );
            }
            Ok(rules) => {
                console::status(
                    "Learned",
                    format_args!("{} from the corpus", count(rules, "rule")),
                );
            }
            Err(error) if had_grammar && !interrupt::happened() => {
                console::warn(format_args!("the grammar stays as it is: {error:#}"));
            }
            // The user has been told why there is no grammar, but there may be new words.
            Err(_) => drop(self.live.replace_words(&self.live.draft())),
        }
    }

    /// Learns in a draft, which is saved only if the old grammar is ours to replace.
    fn extend(&mut self, seeds: &[Seed]) -> Result<usize> {
        let (draft, path) = (self.live.draft(), self.preparation.grammar_path.clone());
        let _ = std::fs::remove_file(&draft);
        if !draft.with_extension("words").exists() {
            words::copy(&path, &draft)?;
        }
        if let Some(grammar) = &self.preparation.grammar {
            grammar_file::save(&draft, grammar)?;
        }
        let options = self.preparation.options.clone().extending();
        let grammar = self.preparation.learn(&options, seeds, &draft)?.learned.grammar;
        anyhow::ensure!(!interrupt::happened(), "learning was interrupted");
        // The binary stays the same during a campaign, and so do its words.
        self.preparation.options.no_words = true;
        self.live.replace(&grammar, &draft)?;
        let rules = grammar.rule_names().count();
        // A grammar that the user named or edited changes only when they say so.
        let is_replaceable = !path.exists()
            || (self.preparation.is_ours || self.unfinished_mark().exists())
                && grammar_file::is_as_learned(&files::read(&path)?);
        if is_replaceable {
            grammar_file::save(&path, &grammar)?;
            words::copy(&draft, &path)?;
        }
        self.preparation.grammar = Some(grammar);
        is_replaceable.then(|| self.preparation.save_dictionary()).transpose()?;
        self.mark_unfinished(false)?;
        self.add_generated()?;
        Ok(rules)
    }

    /// This file says that the first learning was hurried. If the campaign ends before a better one
    /// is learned, the next campaign does that work.
    fn unfinished_mark(&self) -> PathBuf {
        let path = std::path::absolute(&self.preparation.grammar_path).unwrap_or_default();
        let name = files::content_name(path.as_os_str().as_encoded_bytes());
        self.preparation.served.binary.scratch.join(format!("unfinished-{name}"))
    }

    fn mark_unfinished(&self, is_unfinished: bool) -> Result<()> {
        let _ = std::fs::remove_file(self.unfinished_mark());
        is_unfinished.then(|| files::write(&self.unfinished_mark(), "")).transpose().map(drop)
    }

    fn add_seeds(&self) -> Result<()> {
        let corpus = self.preparation.target().corpus();
        let is_outside =
            |seed: &&Seed| !seed.path.canonicalize().is_ok_and(|path| path.starts_with(&corpus));
        let seeds = |is_chosen| {
            let outside = self.preparation.seeds.iter().filter(is_outside);
            outside.filter(|seed| seed.is_chosen() == is_chosen).map(|seed| &seed.bytes).collect()
        };
        // The prefix tells a later `learn` which files someone chose.
        self.add_to_corpus(&[("seed-", seeds(true)), ("", seeds(false))])
    }

    /// Adds inputs, each kind with a prefix for its names. libFuzzer reads new files as it runs.
    fn add_to_corpus(&self, kinds: &[(&str, Vec<&Vec<u8>>)]) -> Result<()> {
        let corpus = self.preparation.target().corpus();
        let each = kinds.iter().map(|(prefix, inputs)| corpus::add(&corpus, prefix, inputs));
        let added: usize = each.sum::<Result<_>>()?;
        if added > 0 {
            let added = count(added, "new input");
            console::status("Seeded", format_args!("{} with {added}", console::path(&corpus)));
        }
        Ok(())
    }
}
