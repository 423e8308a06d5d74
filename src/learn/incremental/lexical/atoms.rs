//! Splits text at the places where a rule might begin or end.
//!
//! `x1 <= y` has the *atoms* `x`, `1`, a space, `<`, `=`, a space and `y`. Its *words* are the same,
//! except that `x1` is one. A *mark* is any ASCII punctuation.

use std::iter::once;
use std::ops::Range;

use crate::grammar::{is_inside_word, is_word};

/// The kinds of byte that form runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Letter,
    Digit,
    Space,
    Other,
}

pub fn kind(byte: u8) -> Kind {
    match byte {
        b'a'..=b'z' | b'A'..=b'Z' => Kind::Letter,
        b'0'..=b'9' => Kind::Digit,
        b' ' | b'\t' | b'\r' | b'\n' => Kind::Space,
        _ => Kind::Other,
    }
}

pub fn is_space(byte: u8) -> bool {
    kind(byte) == Kind::Space
}

/// The length of the UTF-8 character that `text` starts with, or 1.
pub fn char_len(text: &[u8]) -> usize {
    let chunk = text[..text.len().min(4)].utf8_chunks().next();
    chunk.and_then(|chunk| chunk.valid().chars().next()).map_or(1, char::len_utf8)
}

/// Runs of letters, runs of digits, and single other characters.
pub fn atoms(text: &[u8]) -> Vec<Range<usize>> {
    split(text, |first, next| {
        kind(first) == kind(next) && matches!(kind(first), Kind::Letter | Kind::Digit)
    })
}

/// Whole words, runs of whitespace, and single other characters.
pub fn words(text: &[u8]) -> Vec<Range<usize>> {
    split(text, |first, next| is_word(first) && is_word(next) || is_space(first) && is_space(next))
}

/// The words that are not whitespace, between two empty ones that stand for the ends of the text.
pub fn tokens(text: &[u8]) -> Vec<Range<usize>> {
    let solid = words(text).into_iter().filter(|word| !is_space(text[word.start]));
    once(0..0).chain(solid).chain(once(text.len()..text.len())).collect()
}

fn split(text: &[u8], joins: impl Fn(u8, u8) -> bool) -> Vec<Range<usize>> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    while let Some(&first) = text.get(start) {
        let run = text[start..].iter().take_while(|&&next| joins(first, next)).count();
        let end = start + if first.is_ascii() { run.max(1) } else { char_len(&text[start..]) };
        pieces.push(start..end);
        start = end;
    }
    pieces
}

/// The text with its one-letter words in `letters` moved on in the alphabet.
pub fn rename(text: &[u8], letters: std::ops::RangeInclusive<u8>, by: u8) -> Vec<u8> {
    let is_lone = |index: usize| !is_inside_word(text, index) && !is_inside_word(text, index + 1);
    text.iter()
        .enumerate()
        .map(|(index, byte)| byte + if letters.contains(byte) && is_lone(index) { by } else { 0 })
        .collect()
}
