//! Small changes to one input, each of which is tried once, on the input as it was.

use std::borrow::Cow;
use std::ops::Range;

use super::editor::with_text;
use super::pace::Pace;
use crate::grammar::encoding::Fields;

#[derive(Default)]
pub(super) struct Patches {
    input: Vec<u8>,
    /// What [`Pace`] knows the input by.
    key: u64,
    /// In the order in which they are tried. Those before `next` have been.
    list: Vec<Patch>,
    next: usize,
    /// The new bytes of all the patches.
    values: Vec<u8>,
    buffers: [Vec<u8>; 2],
}

struct Patch {
    /// A range of the text, which is the whole input unless that has fields.
    old: Range<usize>,
    /// A range of [`Patches::values`].
    new: Range<usize>,
}

impl Patches {
    /// Turns to another input, which has no patches yet.
    pub fn begin(&mut self, input: &[u8]) {
        self.input.clear();
        self.input.extend_from_slice(input);
        self.key = Pace::key(input);
        self.clear();
    }

    pub fn input(&self) -> &[u8] {
        &self.input
    }

    pub fn key(&self) -> u64 {
        self.key
    }

    /// The part of the input that patches change.
    pub fn text(&self, fields: Option<&Fields>) -> Cow<'_, [u8]> {
        text_of(fields, &self.input)
    }

    /// How many patches are still to be tried.
    pub fn len(&self) -> usize {
        self.list.len() - self.next
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn add(&mut self, old: Range<usize>, new: &[u8]) {
        let start = self.values.len();
        self.values.extend_from_slice(new);
        self.list.push(Patch { old, new: start..self.values.len() });
    }

    pub fn clear(&mut self) {
        self.list.clear();
        self.values.clear();
        self.next = 0;
    }

    /// Drops the later half of the patches that are still to be tried.
    pub fn halve(&mut self) {
        self.list.truncate(self.list.len() - self.len() / 2);
    }

    /// The input with its next patch.
    pub fn next(&mut self, fields: Option<&Fields>) -> Option<&[u8]> {
        let Patch { old, new } = self.list.get(self.next)?;
        self.next += 1;
        let (text, [patched, encoded]) = (text_of(fields, &self.input), &mut self.buffers);
        patched.clear();
        for part in [&text[..old.start], &self.values[new.clone()], &text[old.end..]] {
            patched.extend_from_slice(part);
        }
        Some(match fields {
            Some(fields) => with_text(fields, &self.input, patched, encoded),
            None => patched,
        })
    }
}

fn text_of<'i>(fields: Option<&Fields>, input: &'i [u8]) -> Cow<'i, [u8]> {
    fields.map_or(input.into(), |fields| fields.text_of(input).unwrap_or_default())
}
