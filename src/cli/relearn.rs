//! Extending the grammar with what a campaign finds, while it runs.

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::learning::LearnOptions;
use super::live::LiveFiles;
use super::target::build::Binary;
use super::target::served::ServedTarget;
use super::{campaign, console, corpus, files, grammar_file, interrupt, seeds, words};
use crate::Grammar;

/// Each wait is this many times the one before.
const BACKOFF: u32 = 3;

/// A wait is also at least this many times as long as the last learning took.
const REST: u32 = 5;

const LONGEST_WAIT: Duration = Duration::from_secs(4 * 3600);

pub struct Relearner {
    pub binary: Binary,
    pub options: LearnOptions,
    pub timeout: Duration,
    pub grammar_path: PathBuf,
    /// Whether the grammar is the project's, and not a file that the user named.
    pub is_ours: bool,
    pub live: LiveFiles,
}

impl Relearner {
    /// Works on a thread of its own until the process ends. Every write is atomic, and the
    /// watchdogs end its children, so there is nothing to wait for.
    pub fn start(mut self, mut wait: Duration) {
        thread::spawn(move || {
            self.options = self.options.extending();
            if let Err(error) = words::copy(&self.grammar_path, &self.draft()) {
                return give_up(&error);
            }
            loop {
                thread::sleep(wait);
                let started = Instant::now();
                match console::quietly(|| self.extend()) {
                    Ok(rules) => {
                        console::status("Extended", format_args!("the grammar to {rules} rules"))
                    }
                    Err(_) if interrupt::happened() => return,
                    Err(error) => return give_up(&error),
                }
                wait = (wait * BACKOFF).max(started.elapsed() * REST).min(LONGEST_WAIT);
            }
        });
    }

    /// The grammar that is being worked on.
    fn draft(&self) -> PathBuf {
        self.live.grammar.with_extension("draft")
    }

    fn extend(&mut self) -> Result<usize> {
        let target = &self.binary.build.target;
        let mut served = ServedTarget::new(self.binary.clone(), self.timeout);
        let draft = self.draft();
        let _ = std::fs::remove_file(&draft);
        grammar_file::save(&draft, &Grammar::from_text(files::read(&self.live.grammar)?)?)?;
        let found = seeds::in_corpus(Some(target));
        let lesson = self.options.learn_from_target(&mut served, &found, &draft)?;
        anyhow::ensure!(!interrupt::happened(), "learning was interrupted");
        // The binary stays the same during a campaign, and so do its words.
        self.options.no_words = true;
        let grammar = lesson.learned.grammar;
        let dictionary = words::dictionary(&grammar, &draft);
        self.live.replace(&draft, &dictionary)?;
        corpus::add(
            &target.corpus(),
            "",
            &campaign::generate(&grammar, self.options.seed, &mut served)?,
        )?;
        // A grammar that the user named or edited changes only when they say so.
        if self.is_ours && grammar_file::is_as_learned(&files::read(&self.grammar_path)?) {
            grammar_file::save(&self.grammar_path, &grammar)?;
            words::copy(&draft, &self.grammar_path)?;
            files::write(&target.dictionary(), dictionary)?;
        }
        Ok(grammar.rule_names().count())
    }
}

fn give_up(error: &anyhow::Error) {
    console::warn(format_args!("the grammar stays as it is: {error:#}"));
}
