//! Dictionaries that both libFuzzer and AFL++ load.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;

use crate::grammar::{Grammar, Rule, Symbol, is_word};

/// libFuzzer drops longer entries without a word.
const MAX_ENTRY_LEN: usize = 64;

/// libFuzzer drops entries past this count without a word.
const MAX_ENTRIES: usize = 16_384;

/// The most bytes in a set that is taken for a choice of operators.
const MAX_OPERATOR_SET: usize = 16;

/// The grammar's literals, the words inside them and its operators, most used first.
pub(crate) fn entries(grammar: &Grammar) -> Vec<Vec<u8>> {
    let mut uses: BTreeMap<Vec<u8>, usize> = BTreeMap::new();
    let mut add = |entry: &[u8]| {
        if (1..=MAX_ENTRY_LEN).contains(&entry.len()) {
            *uses.entry(entry.to_vec()).or_default() += 1;
        }
    };
    for item in grammar.rules().iter().flat_map(Rule::items) {
        match &item.symbol {
            Symbol::Literal(bytes) | Symbol::Caseless(bytes) if bytes.len() <= MAX_ENTRY_LEN => {
                add(bytes);
                let words = bytes.split(|&byte| !is_word(byte));
                words.filter(|word| (2..bytes.len()).contains(&word.len())).for_each(&mut add);
            }
            Symbol::Set(set) if set.len() <= MAX_OPERATOR_SET => {
                set.iter().filter(u8::is_ascii_punctuation).for_each(|mark| add(&[mark]));
            }
            _ => {}
        }
    }
    let mut ranked: Vec<(Vec<u8>, usize)> = uses.into_iter().collect();
    // Byte mutation finds single bytes by itself, so longer entries go first.
    ranked.sort_by_key(|(entry, uses)| (entry.len() == 1, Reverse(*uses)));
    ranked.into_iter().map(|(entry, _)| entry).take(MAX_ENTRIES).collect()
}

/// The dictionary file. It is never empty, since libFuzzer refuses a file of no bytes.
pub(crate) fn write(entries: &[Vec<u8>]) -> String {
    let mut text =
        String::from("# Written by arvada-fuzz from the grammar. Changes to this file are lost.\n");
    for entry in entries {
        text.push('"');
        for &byte in entry {
            match byte {
                b'"' | b'\\' => text.extend(['\\', char::from(byte)]),
                b' '..=b'~' => text.push(char::from(byte)),
                _ => write!(text, "\\x{byte:02x}").expect("writing to a string cannot fail"),
            }
        }
        text.push_str("\"\n");
    }
    text
}
