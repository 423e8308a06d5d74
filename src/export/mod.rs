//! A grammar in other tools' terms.
//!
//! `reshape` has the changes to plain BNF that some tools need, and `formats` has a writer for each.

pub(crate) mod dictionary;
mod formats;
pub(crate) mod html;
mod reshape;

use std::collections::BTreeSet;
use std::fmt;

use clap::ValueEnum;

use crate::grammar::bnf::Bnf;
use crate::grammar::text::write::LiteralText;
use crate::grammar::{Constraint, Grammar, Rule};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    /// Plain BNF over bytes
    Json,
    /// ANTLR 4, which Grammarinator reads too
    Antlr,
    /// Lark, for its Earley parser
    Lark,
    /// LibAFL's Nautilus
    Nautilus,
    /// AFL++'s Grammar-Mutator
    GrammarMutator,
    /// The Fuzzing Book
    Fuzzingbook,
}

/// The text of a file, and what its user should know was lost or changed.
pub(crate) struct Exported {
    pub text: String,
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub(crate) enum ExportError {
    /// Every input has bytes that the format cannot hold; this says which it can.
    NothingLeft(&'static str),
    TooLarge,
}

impl fmt::Display for ExportError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NothingLeft(holds) => write!(f, "this format holds only {holds}, and no input of the grammar is that"),
            Self::TooLarge => f.write_str("this format takes no left recursion, and without it the grammar would be too large"),
        }
    }
}

impl std::error::Error for ExportError {}

/// `name` is what the grammar is called in a format that asks for a name.
pub(crate) fn export(
    grammar: &Grammar,
    format: Format,
    name: &str,
) -> Result<Exported, ExportError> {
    let mut notes = Vec::new();
    let is_about_names = |constraint| matches!(constraint, Constraint::Same | Constraint::Unique);
    if grammar.rules().iter().flat_map(Rule::items).any(|item| is_about_names(item.constraint)) {
        notes.push("this format cannot say `same:` or `unique:`, so some inputs made from it will break them".into());
    }
    if grammar.rules().iter().flat_map(|rule| &rule.alternatives).any(|each| each.weight != 1.0) {
        notes.push(
            "this format has no weights, so rare alternatives become as likely as others".into(),
        );
    }
    if !grammar.encoding().is_plain() {
        notes.push("this format cannot say the `%` lines, so it describes the text before that is encoded for the target".into());
    }
    if grammar.has_layout() {
        let lost = BTreeSet::from_iter(grammar.layout().fields().map(|field| field.measure.name()));
        let lost = Vec::from_iter(lost).join(", ");
        notes.push(format!("this format cannot say fields ({lost}), so each becomes any value, and most inputs made from it will be invalid"));
    }
    let bnf = Bnf::new(grammar);
    let text = match format {
        Format::Json => formats::json::write(&bnf),
        Format::Antlr => formats::antlr::write(bnf, name, &mut notes)?,
        Format::Lark => formats::lark::write(bnf, &mut notes),
        Format::Nautilus => formats::nautilus::write(bnf, &mut notes)?,
        Format::GrammarMutator => formats::grammar_mutator::write(bnf, &mut notes)?,
        Format::Fuzzingbook => formats::fuzzingbook::write(bnf, &mut notes),
    };
    Ok(Exported { text, notes })
}

/// The first `max_len` bytes as a literal of the grammar format, and dots if there are more.
pub(crate) fn excerpt(bytes: &[u8], max_len: usize) -> String {
    let more = if bytes.len() > max_len { "..." } else { "" };
    format!("{}{more}", LiteralText(&bytes[..bytes.len().min(max_len)]))
}
