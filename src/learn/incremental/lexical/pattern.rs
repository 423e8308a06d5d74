//! The spelling of a token that has several parts, as a number has.
//!
//! A row of digits and an optional row of `.` and digits is the pattern of `1` and `1.5`.

use crate::grammar::ByteSet;
use crate::grammar::generate::{Dice, Random};

#[derive(Clone, Debug, PartialEq)]
pub enum Pattern {
    Byte(ByteSet),
    Digits(Digits),
    Row(Vec<Pattern>),
    Either(Vec<Pattern>),
    Optional(Box<Pattern>),
}

/// One or more digits, and always as many as there are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Digits {
    pub first: ByteSet,
    pub rest: ByteSet,
    /// The marks of which one may stand between two digits, as in `1_000`.
    pub separators: ByteSet,
    /// The most digits. A run with such a limit has no separators.
    pub max_len: Option<usize>,
}

impl Pattern {
    pub fn byte(byte: u8) -> Self {
        Self::Byte(ByteSet::single(byte))
    }

    pub fn optional(self) -> Self {
        Self::Optional(Box::new(self))
    }

    /// A row of the parts that are there.
    pub fn row(parts: impl IntoIterator<Item = Option<Self>>) -> Self {
        Self::Row(parts.into_iter().flatten().collect())
    }

    /// Calls `found` with the end of each match that begins at `start`.
    pub fn ends(&self, text: &[u8], start: usize, found: &mut dyn FnMut(usize)) {
        match self {
            Self::Byte(set) if has(*set, text, start) => found(start + 1),
            Self::Byte(_) => {}
            Self::Digits(digits) => digits.end(text, start).into_iter().for_each(found),
            Self::Row(parts) => row_ends(parts, text, start, found),
            Self::Either(choices) => choices.iter().for_each(|each| each.ends(text, start, found)),
            Self::Optional(part) => {
                found(start);
                part.ends(text, start, found);
            }
        }
    }

    /// Adds a short random match to `text`.
    pub fn draw(&self, random: &mut Random, text: &mut Vec<u8>) {
        let one_of = |set: ByteSet, random: &mut Random| set.nth(random.below(set.len()));
        match self {
            Self::Byte(set) => text.push(one_of(*set, random)),
            Self::Digits(digits) => {
                text.push(one_of(digits.first, random));
                for _ in 0..random.below(digits.max_len.unwrap_or(3)) {
                    text.push(one_of(digits.rest, random));
                }
            }
            Self::Row(parts) => parts.iter().for_each(|part| part.draw(random, text)),
            Self::Either(choices) => choices[random.below(choices.len())].draw(random, text),
            Self::Optional(part) if random.below(2) == 0 => part.draw(random, text),
            Self::Optional(_) => {}
        }
    }

    /// Every byte that a match can have.
    pub fn bytes(&self) -> ByteSet {
        match self {
            Self::Byte(set) => *set,
            Self::Digits(digits) => digits.rest | digits.separators,
            Self::Row(parts) | Self::Either(parts) => {
                parts.iter().map(Self::bytes).fold(ByteSet::EMPTY, ByteSet::union)
            }
            Self::Optional(part) => part.bytes(),
        }
    }
}

impl Digits {
    fn end(&self, text: &[u8], start: usize) -> Option<usize> {
        let mut end = has(self.first, text, start).then_some(start + 1)?;
        loop {
            if has(self.rest, text, end) {
                end += 1;
            } else if has(self.separators, text, end) && has(self.rest, text, end + 1) {
                end += 2;
            } else {
                return self.max_len.is_none_or(|max_len| end - start <= max_len).then_some(end);
            }
        }
    }
}

fn has(set: ByteSet, text: &[u8], offset: usize) -> bool {
    text.get(offset).is_some_and(|&byte| set.contains(byte))
}

fn row_ends(parts: &[Pattern], text: &[u8], start: usize, found: &mut dyn FnMut(usize)) {
    match parts {
        [] => found(start),
        [first, rest @ ..] => first.ends(text, start, &mut |end| row_ends(rest, text, end, found)),
    }
}
