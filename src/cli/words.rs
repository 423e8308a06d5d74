//! The words that a target knows, and the dictionary that is made with them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::target::strings::Strings;
use super::{console, files, interrupt};
use crate::Grammar;
use crate::export::dictionary;
use crate::wire::read_dictionary;

/// The file of words beside a grammar. It lets `dict` work without building the target.
fn place(grammar_path: &Path) -> PathBuf {
    grammar_path.with_extension("words")
}

/// The words that are worth trying: the strings of the target's binary, and the user's words. Those
/// that its code compares with come first.
pub fn candidates(given: &[Vec<u8>], strings: &Strings) -> Vec<Vec<u8>> {
    strings
        .inlined
        .iter()
        .chain(given)
        .chain(strings.tables.iter().flatten())
        .chain(&strings.loose)
        .cloned()
        .collect()
}

/// Saves beside the grammar the words that the target is `known` to react to, and those that share
/// a table with them.
pub fn save(known: &[Vec<u8>], strings: &Strings, grammar_path: &Path) -> Result<()> {
    let known: Vec<&[u8]> = known.iter().map(Vec::as_slice).collect();
    let mut seen = HashSet::new();
    let in_tables = keyword_tables(&strings.tables, &known);
    let words = known.iter().chain(in_tables.iter().filter(|word| !known.contains(word))).copied();
    let is_new = |word: &&[u8]| {
        // The target's code has such a word in just the case that it expects.
        seen.insert(word.to_ascii_lowercase()) || strings.inlined.iter().any(|own| own == word)
    };
    let words: Vec<Vec<u8>> = words.filter(is_new).map(Into::into).collect();
    if !words.is_empty() && !interrupt::happened() {
        console::status(
            "Found",
            format_args!("{} that the target knows", console::count(words.len(), "word")),
        );
        files::write(&place(grammar_path), dictionary::write(&words))?;
    }
    Ok(())
}

/// The words that were saved beside a grammar, or where one would be.
pub fn saved(grammar_path: &Path) -> Vec<Vec<u8>> {
    read_dictionary(&std::fs::read(place(grammar_path)).unwrap_or_default())
}

/// The words of the tables that have several `known` ones. Most keywords change nothing where they
/// are not expected, but they share a table with some that do.
fn keyword_tables<'t>(tables: &'t [Vec<Vec<u8>>], known: &[&[u8]]) -> Vec<&'t [u8]> {
    let known: HashSet<&[u8]> = known.iter().copied().collect();
    let is_of_keywords = |table: &&Vec<Vec<u8>>| {
        let confirmed = table.iter().filter(|word| known.contains(&word[..])).count();
        confirmed >= 3 && 30 * confirmed >= table.len()
    };
    tables.iter().filter(is_of_keywords).flatten().map(Vec::as_slice).collect()
}

/// Gives the grammar at `to` the words of the one at `from`, if that has any.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    std::fs::read(place(from)).map_or(Ok(()), |words| files::write(&place(to), words).map(drop))
}

/// The text of the dictionary for a grammar.
pub fn dictionary(grammar: &Grammar, grammar_path: &Path) -> String {
    dictionary::write(&dictionary::entries(grammar, &saved(grammar_path)))
}
