//! The words that a rule's name can take from a literal.

use crate::grammar::{Item, Symbol};

/// Each mark in ASCII, and what it is called.
const MARKS: &str = "!bang \"quote #hash $dollar %percent &ampersand 'apostrophe (paren )paren \
    *star +plus ,comma -minus .dot /slash :colon ;semicolon <less =equals >greater ?question @at \
    [bracket \\backslash ]bracket ^caret _underscore `backtick {brace |bar }brace ~tilde";

pub(super) fn literal(item: &Item) -> Option<&[u8]> {
    match &item.symbol {
        Symbol::Literal(bytes) | Symbol::Caseless(bytes) => Some(bytes),
        _ => None,
    }
}

/// The first word of two to twenty letters in a literal, in lower case.
pub(super) fn keyword(item: &Item) -> Option<String> {
    let word = literal(item)?
        .split(|byte| !byte.is_ascii_alphabetic())
        .find(|word| (2..=20).contains(&word.len()))?;
    Some(String::from_utf8_lossy(word).to_ascii_lowercase())
}

/// What the first mark in a literal is called.
pub(super) fn mark(item: &Item) -> Option<String> {
    let first = literal(item)?.iter().find(|byte| byte.is_ascii_punctuation())?;
    MARKS.split(' ').find_map(|entry| entry.strip_prefix(char::from(*first))).map(Into::into)
}
