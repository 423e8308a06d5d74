//! The words that a target knows, and the dictionary that is made with them.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::seeds::Seed;
use super::target::served::ServedTarget;
use super::target::strings;
use super::{console, files, interrupt};
use crate::export::dictionary;
use crate::wire::read_dictionary;
use crate::{Grammar, infer};

/// The most time for trying the binary's strings.
const LIMIT: Duration = Duration::from_secs(5);

/// How many seeds are searched for places to try words in.
const MAX_SEEDS: usize = 200;

/// The file of words beside a grammar. It lets `dict` work without building the target.
fn place(grammar_path: &Path) -> PathBuf {
    grammar_path.with_extension("words")
}

/// Tries the strings of the target's binary, and saves those that it reacts to.
pub fn find(
    served: &mut ServedTarget,
    seeds: &[Seed],
    grammar_path: &Path,
    limit: Duration,
) -> Result<()> {
    let mut seeds: Vec<&Seed> = seeds.iter().collect();
    seeds.sort_by_key(|seed| (!seed.is_chosen(), seed.bytes.len(), &seed.bytes));
    let seeds: Vec<&[u8]> = seeds.iter().take(MAX_SEEDS).map(|seed| &seed.bytes[..]).collect();
    let candidates = strings::candidates(&served.binary.path);
    let words = infer::known_words(&candidates, &seeds, served, Instant::now() + limit.min(LIMIT))?;
    if words.is_empty() || interrupt::happened() {
        return Ok(());
    }
    console::status(
        "Found",
        format_args!("{} that the target knows", console::count(words.len(), "word")),
    );
    files::write(&place(grammar_path), dictionary::write(&words)).map(drop)
}

/// The text of the dictionary for a grammar.
pub fn dictionary(grammar: &Grammar, grammar_path: &Path) -> String {
    let words = read_dictionary(&std::fs::read(place(grammar_path)).unwrap_or_default());
    dictionary::write(&dictionary::entries(grammar, &words))
}
