//! Edits of the numbers and names in a binary input. They need no layout, but with one the fields
//! around them are repaired.
//!
//! libFuzzer changes numbers by small steps or at random, so it seldom writes `ff ff ff 7f`. It also
//! puts a word anywhere, and seldom just in place of a name.

use std::ops::Range;

use super::editor::Editor;
use super::frontier::Frontier;
use super::operators::Operator;
use super::tokens::ranked_word;
use crate::grammar::generate::{Dice, Random};

/// The most copies of a number that are changed together.
const MAX_COPIES: usize = 8;

/// How far from a random place a name is looked for, and how far from a number its copies are.
const REACH: usize = 4096;

/// The same bytes in place of each of some ranges.
#[derive(Default)]
pub(super) struct Change {
    /// These are descending, so replacing one does not move the next.
    pub old: Vec<Range<usize>>,
    pub new: Vec<u8>,
}

impl Change {
    pub fn apply(&self, input: &mut Vec<u8>) {
        for old in &self.old {
            input.splice(old.clone(), self.new.iter().copied());
        }
    }
}

/// Printable bytes that follow their length, or that stand between bytes of other kinds.
pub(super) struct Name {
    pub range: Range<usize>,
    follows_length: bool,
}

impl Name {
    /// The names near the start of `input`.
    pub fn all(input: &[u8]) -> impl Iterator<Item = Self> {
        Self::from(input, 0)
    }

    fn from(input: &[u8], first: usize) -> impl Iterator<Item = Self> {
        (first..input.len()).take(REACH).filter_map(move |start| {
            let before = input[..start].last().copied();
            (!before.is_some_and(|byte| byte.is_ascii_graphic())).then_some(())?;
            let len = input[start..].iter().take_while(|byte| byte.is_ascii_graphic()).count();
            let given = before.map(usize::from).filter(|given| (1..=len).contains(given));
            // A small tag before a name can pass for its length.
            let len = given.filter(|_| input.get(start + len) != Some(&0)).unwrap_or(len);
            (len > 0)
                .then(|| Self { range: start..start + len, follows_length: given == Some(len) })
        })
    }

    /// Adds to `new` the bytes that make `word` the name, and gives the range that they replace.
    pub fn replace_with(&self, word: &[u8], new: &mut Vec<u8>) -> Range<usize> {
        new.extend(self.follows_length.then_some(word.len() as u8).iter().chain(word));
        self.range.start - usize::from(self.follows_length)..self.range.end
    }
}

/// Writes a number at the edge of some range, in one place or in all that have the same bytes.
pub(super) static NUMBER: Operator = Operator {
    weight: 16.0,
    applies: Editor::has_values,
    apply: |editor, request| editor.edit_value(request, number),
};

fn number(edit: &mut ValueEditor, input: &[u8]) -> Option<()> {
    let width = [1, 1, 2, 2, 4, 4, 4, 8][edit.random.below(8)];
    let start = edit.place((input.len() + 1).checked_sub(width)?)?;
    let number = edit.notable(width, input.len(), start);
    edit.change.new.extend(&number.to_le_bytes()[..width]);
    if edit.random.below(2) == 0 {
        edit.change.new.reverse();
    }
    edit.change.old.push(start..start + width);
    // A format that gives a number twice, as an archive does in its directory, checks that they agree.
    let old = &input[start..start + width];
    if width > 1 && old.iter().any(|&byte| byte != 0) && edit.random.below(4) == 0 {
        let near = start.saturating_sub(REACH)..input.len().min(start + REACH);
        for at in (near.start..=near.end - width).filter(|&at| input[at..].starts_with(old)) {
            let is_apart = edit.change.old.iter().all(|each| at.abs_diff(each.start) >= width);
            if is_apart && edit.change.old.len() < MAX_COPIES {
                edit.change.old.push(at..at + width);
            }
        }
        edit.change.old.sort_unstable_by_key(|old| std::cmp::Reverse(old.start));
    }
    Some(())
}

/// Puts a word of the dictionary in place of a name.
pub(super) static NAME: Operator = Operator {
    weight: 6.0,
    applies: Editor::has_values,
    apply: |editor, request| editor.edit_value(request, name),
};

fn name(edit: &mut ValueEditor, input: &[u8]) -> Option<()> {
    let word = ranked_word(edit.words, edit.random)?;
    let from = edit.random.below(input.len().max(1));
    let name = Name::from(input, from).chain(Name::all(input)).next()?;
    // A tag of a fixed width may stand right beside other letters.
    if word.len() < name.range.len() && edit.random.below(2) == 0 {
        let start = name.range.start + edit.random.below(name.range.len() - word.len() + 1);
        edit.change.old.push(start..start + word.len());
        edit.change.new.extend(word);
    } else {
        edit.change.old.push(name.replace_with(word, &mut edit.change.new));
    }
    Some(())
}

/// Takes a few bytes from another input, at the same distance from its start or its end.
pub(super) static BORROW: Operator = Operator {
    weight: 5.0,
    applies: Editor::has_values,
    apply: |editor, request| editor.edit_value(request, borrow),
};

fn borrow(edit: &mut ValueEditor, input: &[u8]) -> Option<()> {
    let donor = edit.frontier.any(edit.random)?;
    let shared = input.len().min(donor.len());
    let (distance, len) = (edit.place(shared)?, 1 << edit.random.below(6));
    let len = len.min(shared - distance);
    let is_from_end = edit.random.below(4) == 0;
    let range = |whole: usize| match is_from_end {
        true => whole - distance - len..whole - distance,
        false => distance..distance + len,
    };
    edit.change.old.push(range(input.len()));
    edit.change.new.extend(&donor[range(donor.len())]);
    Some(())
}

pub(super) type Proposal = fn(&mut ValueEditor, &[u8]) -> Option<()>;

pub(super) struct ValueEditor<'m> {
    pub frontier: &'m Frontier,
    pub words: &'m [Vec<u8>],
    pub random: &'m mut Random,
    /// Receives the result.
    pub change: &'m mut Change,
}

impl ValueEditor<'_> {
    /// Leaves in `self.change` what `proposal` would change in `input`.
    pub fn propose(mut self, input: &[u8], proposal: Proposal) -> Option<()> {
        self.change.old.clear();
        self.change.new.clear();
        proposal(&mut self, input)
    }

    /// An offset below `len`. Headers and trailers have most of the fields, so it is often in those.
    fn place(&mut self, len: usize) -> Option<usize> {
        let last = len.checked_sub(1)?;
        let reach = len.min(16 << self.random.below(4));
        Some(match self.random.below(8) {
            0..3 => self.random.below(reach),
            3 => last - self.random.below(reach),
            _ => self.random.below(len),
        })
    }

    /// A number for `width` bytes at `start`, at which arithmetic or a check of bounds may go wrong.
    fn notable(&mut self, width: usize, len: usize, start: usize) -> u64 {
        let bits = 8 * width;
        let beside = [0, 0, 1, -1][self.random.below(4)];
        match self.random.below(8) {
            0 => 0,
            1 | 2 => self.random.below(33) as u64,
            3 => u64::MAX,
            4 => u64::MAX - self.random.below(17) as u64,
            5 => (1_u64 << (bits - 1)).wrapping_add_signed(beside),
            6 => (1_u64 << self.random.below(bits)).wrapping_add_signed(beside),
            _ => ([len, len - start - width][self.random.below(2)] as u64)
                .wrapping_add_signed(beside),
        }
    }
}
