//! A campaign: libFuzzer on a target, and the learning that serves it.
//!
//! A [`Preparation`] holds a built target, and finds its seeds, grammar and generated inputs. `bundle`
//! does all of that first. `run` starts the `fuzzer` at once, does it in the `background`, and hands
//! the results over in `live` files. With `--keep-going`, it ends with a table of `findings`.

pub mod background;
mod extremes;
pub mod findings;
pub mod flags;
pub mod fuzzer;
pub mod live;
mod shrink;
mod stuck;
mod summary;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use xxhash_rust::xxh3::xxh3_64;

use super::commands::generate;
use super::learning::{LearnOptions, Lesson};
use super::options::{Subject, Timeout};
use super::project::FuzzTarget;
use super::seeds::{self, Seed};
use super::target::build::{Binary, BuildOptions};
use super::target::finds::Finds;
use super::target::served::ServedTarget;
use super::target::verdict::{self, NoVerdict};
use super::{console, files, grammar_file, interrupt, words};
use crate::learn::encoding;
use crate::{Generator, Grammar, Oracle};
use flags::Limits;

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

/// All that a target needs in order to be fuzzed elsewhere.
pub struct Campaign {
    pub binary: Binary,
    pub grammar_path: PathBuf,
    /// `None` if no grammar could be learned.
    pub dictionary: Option<String>,
    /// The seeds, which the corpus may not have yet.
    pub seeds: Vec<Seed>,
    pub generated: Vec<Vec<u8>>,
}

impl CampaignOptions {
    /// Builds the target. The files that the user named are read first, so a bad one fails at once.
    pub fn build(&self, target: &FuzzTarget, build: &BuildOptions) -> Result<Preparation> {
        let named = self.subject.places.grammar.clone();
        let (is_ours, grammar_path) = (named.is_none(), named.unwrap_or_else(|| target.grammar()));
        let learn = match is_ours {
            true => target.command("arvada-fuzz learn"),
            false => format!("cargo arvada-fuzz learn --grammar {}", console::path(&grammar_path)),
        };
        let grammar = grammar_path.exists().then(|| grammar_file::load(&grammar_path, &learn));
        let (grammar, seeds) = (grammar.transpose()?, self.learning.read_seeds(Some(target))?);
        let binary = Binary::build(target, build)?;
        if binary.lacks_mutator() {
            console::warn(
                "libFuzzer does not find the mutator in this build, so it will not use the grammar; \
                 if the linker dropped it, pass `--strip-dead-code=false`",
            );
        }
        Ok(Preparation {
            served: ServedTarget::new(binary, self.timeout.timeout),
            options: self.learning.clone(),
            limits: Limits::default(),
            grammar,
            grammar_path,
            is_ours,
            seeds,
        })
    }

    /// Builds the target, and learns its grammar if there is none and one can be learned. `None` if
    /// Ctrl-C came first.
    pub fn prepare_target(
        &self,
        target: &FuzzTarget,
        build: &BuildOptions,
    ) -> Result<Option<Campaign>> {
        let mut preparation = self.build(target, build)?;
        preparation.find_seeds()?;
        if preparation.grammar.is_none() {
            let (options, path) = (preparation.options.clone(), preparation.grammar_path.clone());
            match preparation.learn(&options, &preparation.seeds.clone(), &path) {
                Ok(lesson) => preparation.grammar = Some(lesson.learned.grammar),
                Err(error) => console::warn_with_advice(&error),
            }
        }
        if interrupt::happened() {
            return Ok(None);
        }
        let generated = preparation.generate()?;
        preparation.save_dictionary()?;
        let Preparation { served, grammar, grammar_path, seeds, .. } = preparation;
        let dictionary = grammar.map(|grammar| words::dictionary(&grammar, &grammar_path));
        Ok(Some(Campaign { binary: served.binary, grammar_path, dictionary, seeds, generated }))
    }
}

/// A built target, and what is known of it so far.
pub struct Preparation {
    pub served: ServedTarget,
    pub options: LearnOptions,
    limits: Limits,
    pub grammar: Option<Grammar>,
    pub grammar_path: PathBuf,
    /// Whether the grammar is the project's, and not a file that the user named.
    is_ours: bool,
    /// The seeds that were named, or else the corpus as it was and those found in the project.
    pub seeds: Vec<Seed>,
}

impl Preparation {
    pub fn target(&self) -> &FuzzTarget {
        &self.served.binary.build.target
    }

    /// From now on, an input outside these limits is neither generated nor reported as a crash.
    pub fn keep_to(&mut self, limits: Limits) {
        self.limits = limits;
        self.served.artifacts.report_only(move |input| limits.allow(input));
    }

    /// Looks through the project for seeds, unless the user has given some.
    fn find_seeds(&mut self) -> Result<()> {
        self.options.find_seeds(&mut self.seeds, &mut self.served)
    }

    /// From now on, the inputs with which learning takes new edges join the corpus.
    fn keep_finds(&mut self) {
        let seeds = HashSet::<u64>::from_iter(self.seeds.iter().map(|seed| xxh3_64(&seed.bytes)));
        // One long file would raise libFuzzer's limit for all inputs, from its next start on.
        let limits = self.limits.with_seeds(self.seeds.iter().map(|seed| seed.bytes.len()));
        let is_wanted = move |input: &[u8]| limits.allow(input) && !seeds.contains(&xxh3_64(input));
        self.served.keep_finds(Finds::new(self.target().corpus(), is_wanted));
    }

    /// Learns a grammar, and saves it at `path`.
    fn learn(&mut self, options: &LearnOptions, seeds: &[Seed], path: &Path) -> Result<Lesson> {
        options.learn_from_target(&mut self.served, seeds, path)
    }

    /// Inputs that cover the grammar's rules, and that are valid as far as the target tells.
    fn generate(&mut self) -> Result<Vec<Vec<u8>>> {
        let Some(grammar) = &self.grammar else { return Ok(Vec::new()) };
        let (target, seeds) = (self.served.binary.build.target.clone(), &self.seeds);
        let examples = || Ok([seeds.clone(), seeds::stand_ins(grammar, Some(&target))].concat());
        if self.served.edges().edges().next().is_none() {
            match console::quietly(|| verdict::recall_or_settle(&mut self.served, examples)) {
                // Without a verdict, only the inputs that crash the target are left out.
                Err(error) if error.is::<NoVerdict>() => {}
                settled => settled?,
            }
        }
        let max_len =
            Generator::default_max_len(grammar).min(self.limits.max_len.unwrap_or(usize::MAX));
        let mut oracle = Within(self.limits, &mut self.served);
        // Short inputs run faster, and a mutation of one is more likely to change what matters.
        let generator = Generator::new(grammar, self.options.seed).brief();
        let generated = generate::inputs(generator, GENERATED, max_len, Some(&mut oracle))?;
        Ok([generated, self.seeds_among_fields()?].concat())
    }

    /// If the target has its text among other fields, an input for each seed that is a plain file.
    fn seeds_among_fields(&mut self) -> Result<Vec<Vec<u8>>> {
        let fields = self.grammar.as_ref().and_then(|grammar| grammar.encoding().fields.as_ref());
        let Some(fields) = fields else { return Ok(Vec::new()) };
        let mut inputs = Vec::new();
        let in_corpus = seeds::in_corpus(Some(self.target()));
        for seed in self.seeds.iter().chain(&in_corpus).filter(|seed| seed.is_chosen()) {
            let input = fields.input_of(&seed.bytes, || 0);
            if encoding::is_text(&seed.bytes)
                && Within(self.limits, &mut self.served).ask(&input)? == crate::Verdict::Valid
            {
                inputs.push(input);
            }
        }
        Ok(inputs)
    }

    /// Writes the dictionary that `init` builds into the target along with the grammar.
    fn save_dictionary(&self) -> Result<()> {
        if let Some(grammar) = self.grammar.as_ref().filter(|_| self.is_ours) {
            files::write(
                &self.target().dictionary(),
                words::dictionary(grammar, &self.grammar_path),
            )?;
        }
        Ok(())
    }
}

/// A target that is never shown an input outside the limits.
struct Within<'s>(Limits, &'s mut ServedTarget);

impl Oracle for Within<'_> {
    fn ask(&mut self, input: &[u8]) -> Result<crate::Verdict, crate::OracleError> {
        if self.0.allow(input) { self.1.ask(input) } else { Ok(crate::Verdict::Invalid) }
    }
}
