//! Lark, for its default Earley parser, which needs no separate lexer.

use super::rule_text;
use crate::export::reshape::{self, text};
use crate::grammar::ByteSet;
use crate::grammar::bnf::{Bnf, Term};

pub fn write(mut bnf: Bnf, notes: &mut Vec<String>) -> String {
    text::note_latin1(&bnf, "decode inputs as Latin-1 before parsing them", notes);
    reshape::prune(&mut bnf);
    let names = reshape::names(&bnf, "start", str::to_ascii_lowercase);
    let mut sets: Vec<ByteSet> = Vec::new();
    let mut term = |term: &Term| match term {
        Term::Rule(rule) => names[*rule].clone(),
        Term::Bytes(bytes) => literal(bytes),
        Term::Set(set) => {
            let index = sets.iter().position(|known| known == set).unwrap_or_else(|| {
                sets.push(*set);
                sets.len() - 1
            });
            format!("SET_{index}")
        }
    };
    let mut rules = vec![format!("start: {}", names[0])];
    for (name, rule) in names.iter().zip(&bnf.rules) {
        let mut texts: Vec<String> = rule
            .alternatives
            .iter()
            .map(|terms| terms.iter().map(&mut term).collect::<Vec<_>>().join(" "))
            .collect();
        // Lark refuses an alternative that it has seen before.
        let mut seen = rustc_hash::FxHashSet::default();
        texts.retain(|text| seen.insert(text.clone()));
        rules.push(rule_text(&format!("{name}:"), texts.into_iter()));
    }
    rules.extend(
        sets.iter().enumerate().map(|(index, set)| format!("SET_{index}: {}", ranges(*set))),
    );
    rules.join("\n\n") + "\n"
}

/// Lark unescapes a string in several passes, so each backslash gets a string of its own.
fn literal(bytes: &[u8]) -> String {
    let byte = |&byte: &u8| match byte {
        b'"' | b'\\' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    };
    let pieces = bytes.chunk_by(|a, b| *a != b'\\' && *b != b'\\');
    pieces
        .map(|piece| format!("\"{}\"", piece.iter().map(byte).collect::<String>()))
        .collect::<Vec<_>>()
        .join(" ")
}

/// The ends of a range go into a regular expression as they are, so marks are written in hex.
fn ranges(set: ByteSet) -> String {
    let end = |byte: u8| match byte.is_ascii_alphanumeric() {
        true => format!("\"{}\"", char::from(byte)),
        false => format!("\"\\x{byte:02x}\""),
    };
    let range = |(low, high): (u8, u8)| {
        if low == high { literal(&[low]) } else { format!("{}..{}", end(low), end(high)) }
    };
    set.ranges().into_iter().map(range).collect::<Vec<_>>().join(" | ")
}
