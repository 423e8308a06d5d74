//! The words that a target knows, and the dictionary that is made with them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::scores::valid_among;
use super::seeds::{self, Seed};
use super::target::served::ServedTarget;
use super::target::strings;
use super::{console, files, interrupt};
use crate::Grammar;
use crate::export::dictionary;
use crate::infer::{self, Vocabulary};
use crate::wire::read_dictionary;

/// The most words that inputs are completed with.
const MAX_TRIED: usize = 300;

/// How many seeds are searched for places to try words in.
const MAX_SEEDS: usize = 200;

const FEW_SEEDS: usize = 3;

/// Inputs are completed only if a seed is this short, since each step runs one.
const MAX_SEED_LEN: usize = 4096;

/// The file of words beside a grammar. It lets `dict` work without building the target.
fn place(grammar_path: &Path) -> PathBuf {
    grammar_path.with_extension("words")
}

/// The words that a target reacts to, best first, and valid inputs that have them.
#[derive(Default)]
pub struct Discovery {
    words: Vec<Vec<u8>>,
    pub inputs: Vec<Vec<u8>>,
    pub cut_short: bool,
}

impl Discovery {
    /// Tries `given` words and the strings of the target's binary.
    pub fn make(
        served: &mut ServedTarget,
        seeds: &[Seed],
        given: &[Vec<u8>],
        limit: Duration,
    ) -> Result<Self> {
        let started = Instant::now();
        let first = seeds::in_order(seeds).into_iter().take(MAX_SEEDS);
        let seeds = valid_among(first.map(|seed| seed.bytes.clone()).collect(), served)?;
        let seeds: Vec<&[u8]> =
            seeds.iter().map(Vec::as_slice).filter(|seed| !seed.is_empty()).collect();
        // One with a space shows that tokens may be parted by one.
        let spaced = seeds.iter().find(|seed| seed.contains(&b' '));
        let Some(&shortest) = spaced.or(seeds.first()) else { return Ok(Self::default()) };

        let strings = strings::read(&served.binary.path);
        let mut seen = HashSet::new();
        let candidates = given.iter().chain(strings.tables.iter().flatten()).chain(&strings.loose);
        let candidates: Vec<&[u8]> = candidates
            .map(Vec::as_slice)
            .filter(|word| word.len() > 1 && seen.insert(*word))
            .collect();
        let Vocabulary { known, telling, leading, mut inputs } =
            infer::vocabulary(&candidates, &seeds, served, started + limit / 2)?;
        let is_late = started.elapsed() > limit / 2;
        let [known, telling, leading] = [known, telling, leading]
            .map(|indices| Vec::from_iter(indices.into_iter().map(|index| candidates[index])));
        if shortest.len() <= MAX_SEED_LEN {
            let others = known.iter().filter(|word| !telling.contains(word));
            let words = Vec::from_iter(telling.iter().chain(others).copied().take(MAX_TRIED));
            // A few small seeds leave out most of what marks can do, too.
            let marked = if seeds.len() < FEW_SEEDS {
                infer::marked_beginnings(shortest)
            } else {
                Vec::new()
            };
            let leading =
                Vec::from_iter(leading.into_iter().chain(marked.iter().map(Vec::as_slice)));
            inputs.extend(infer::completions(&leading, &words, shortest, served, started + limit)?);
        }
        let listed = keyword_tables(&strings.tables, &known);
        let mut seen = HashSet::new();
        let words = telling
            .into_iter()
            .chain(known)
            .chain(listed)
            .filter(|word| seen.insert(word.to_ascii_lowercase()));
        Ok(Self {
            words: words.map(Into::into).collect(),
            inputs,
            cut_short: is_late || started.elapsed() > limit,
        })
    }

    /// Saves the words beside the grammar, if there are any.
    pub fn save(&self, grammar_path: &Path) -> Result<()> {
        if !self.words.is_empty() && !interrupt::happened() {
            console::status(
                "Found",
                format_args!("{} that the target knows", console::count(self.words.len(), "word")),
            );
            files::write(&place(grammar_path), dictionary::write(&self.words))?;
        }
        Ok(())
    }
}

/// The words of the tables that have several `known` ones. Most keywords change nothing where they
/// are not expected, but they share a table with some that do.
fn keyword_tables<'t>(tables: &'t [Vec<Vec<u8>>], known: &[&[u8]]) -> Vec<&'t [u8]> {
    let known: HashSet<&[u8]> = known.iter().copied().collect();
    let is_of_keywords = |table: &&Vec<Vec<u8>>| {
        let confirmed = table.iter().filter(|word| known.contains(&word[..])).count();
        confirmed >= 3 && 100 * confirmed >= table.len()
    };
    tables.iter().filter(is_of_keywords).flatten().map(Vec::as_slice).collect()
}

/// Gives the grammar at `to` the words of the one at `from`, if that has any.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    std::fs::read(place(from)).map_or(Ok(()), |words| files::write(&place(to), words).map(drop))
}

/// The text of the dictionary for a grammar.
pub fn dictionary(grammar: &Grammar, grammar_path: &Path) -> String {
    let words = read_dictionary(&std::fs::read(place(grammar_path)).unwrap_or_default());
    dictionary::write(&dictionary::entries(grammar, &words))
}
