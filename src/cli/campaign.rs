//! Getting a target ready to fuzz, which `run` and `bundle` share.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::commands::generate;
use super::learning::LearnOptions;
use super::options::{Subject, Timeout};
use super::seeds::{self, Seed};
use super::target::build::{Binary, BuildOptions};
use super::target::served::ServedTarget;
use super::target::verdict::{self, NoVerdict};
use super::{console, files, interrupt, words};
use crate::{Generator, Grammar};

/// How many generated inputs a campaign starts with.
const GENERATED: usize = 200;

#[derive(Args)]
pub struct CampaignOptions {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub learning: LearnOptions,
    #[command(flatten)]
    pub timeout: Timeout,
}

pub struct Campaign {
    pub binary: Binary,
    pub grammar_path: PathBuf,
    /// `None` if there is no grammar, as the target gives no verdict to learn one from.
    pub dictionary: Option<String>,
    /// The seeds that were named, which the corpus may not have yet.
    pub seeds: Vec<Seed>,
    pub generated: Vec<Vec<u8>>,
}

impl CampaignOptions {
    /// Learns the grammar if there is none, and builds the target. `None` if Ctrl-C came first.
    pub fn prepare(&self, build: &BuildOptions) -> Result<Option<Campaign>> {
        let target = self.subject.fuzz_target()?;
        let grammar_path = self.subject.places.grammar.clone().unwrap_or_else(|| target.grammar());
        let mut grammar = grammar_path.exists().then(|| self.subject.load_grammar()).transpose()?;
        let seeds = match grammar {
            Some(_) => seeds::read(&self.learning.seeds)?,
            None => self.learning.read_seeds(Some(&target))?,
        };
        let mut served = ServedTarget::new(Binary::build(&target, build)?, self.timeout.timeout);
        let settled = match &grammar {
            Some(grammar) => verdict::recall_or_settle(&mut served, || {
                Ok([seeds.clone(), seeds::stand_ins(grammar, Some(&target))].concat())
            }),
            None => (self.learning.learn_from_target(&mut served, &seeds, &grammar_path))
                .map(|lesson| grammar = Some(lesson.learned.grammar)),
        };
        match settled {
            // With a grammar in hand, a verdict would only weed the generated inputs.
            Err(error) if error.is::<NoVerdict>() && grammar.is_some() => {}
            Err(error) if error.is::<NoVerdict>() => console::warn_with_advice(&error),
            settled => settled?,
        }
        if interrupt::happened() {
            return Ok(None);
        }
        let generated =
            grammar.as_ref().map(|grammar| generate(grammar, self.learning.seed, &mut served));
        let generated = generated.transpose()?.unwrap_or_default();
        let seeds = if self.learning.seeds.is_empty() { Vec::new() } else { seeds };
        let binary = served.binary.clone();
        drop(served);
        let dictionary = grammar.map(|grammar| words::dictionary(&grammar, &grammar_path));
        if let Some(dictionary) = &dictionary {
            // It is built into the target along with the grammar.
            if self.subject.places.grammar.is_none() {
                files::write(&target.dictionary(), dictionary)?;
            }
            if binary.lacks_mutator() {
                console::warn(
                    "libFuzzer does not find the mutator in this build, so it will not use the grammar; \
                     if the linker dropped it, pass `--strip-dead-code=false`",
                );
            }
        }
        Ok(Some(Campaign { binary, grammar_path, dictionary, seeds, generated }))
    }
}

/// Valid inputs that cover the grammar's rules.
pub fn generate(grammar: &Grammar, seed: u64, oracle: &mut ServedTarget) -> Result<Vec<Vec<u8>>> {
    generate::inputs(grammar, GENERATED, Generator::default_max_len(grammar), seed, Some(oracle))
}
