//! Mutation of binary inputs. Each edit repairs the lengths, counts and checksums around it.

mod corpus;
pub(super) mod edits;
#[cfg(feature = "cli")]
pub(crate) mod nesting;

use super::values::Change;
use crate::grammar::Grammar;
use crate::grammar::generate::{Deriver, Random};
use crate::grammar::layout::{Draft, Host};
use corpus::Corpus;
use edits::DraftEditor;

/// Edits the inputs of a grammar that has fields.
#[derive(Default)]
pub(super) struct LayoutEditor {
    corpus: Corpus,
    /// The latest result, and the input that is being made of it.
    latest: Draft,
    next: Draft,
    piece: Draft,
    deriver: Deriver,
    buffer: Vec<u8>,
}

/// The inputs that an edit may start from.
#[derive(Clone, Copy)]
pub(super) struct Bases<'b> {
    /// The input that the fuzzer has passed. It is edited if it is this editor's latest result.
    pub latest: &'b [u8],
    /// The corpus entry from which `latest` was made. It is edited otherwise.
    pub first: &'b [u8],
}

impl LayoutEditor {
    /// Writes an edited input to `out`, if it fits, and returns its size.
    pub fn apply(
        &mut self,
        grammar: &Grammar,
        bases: Bases,
        out: &mut [u8],
        random: &mut Random,
        change: impl FnOnce(&mut DraftEditor) -> Option<()>,
    ) -> Option<usize> {
        self.begin(grammar, bases, random)?;
        change(&mut self.editor(grammar, out.len(), random))?;
        self.finish(bases, out)
    }

    /// Writes to `out` an input with a piece of `second` in it, and returns its size.
    pub fn crossover(
        &mut self,
        grammar: &Grammar,
        bases: Bases,
        second: &[u8],
        out: &mut [u8],
        random: &mut Random,
    ) -> Option<usize> {
        self.begin(grammar, bases, random)?;
        let donor = self.corpus.entry(grammar, second, random)?;
        self.editor(grammar, out.len(), random).cross(donor)?;
        self.finish(bases, out)
    }

    /// Repairs the fields around the one change that turned `original` into `data[..size]`.
    pub fn repair(
        &mut self,
        grammar: &Grammar,
        original: &[u8],
        data: &mut [u8],
        size: usize,
        random: &mut Random,
    ) -> Option<usize> {
        let bases = Bases { latest: original, first: original };
        self.begin(grammar, bases, random)?;
        self.editor(grammar, data.len(), random).change(
            0..original.len(),
            &data[..size],
            Host::Unknown,
        );
        self.finish(bases, data)
    }

    /// Writes to `out` the input that [`begin`](Self::begin) gave, with `change` and its repairs.
    pub fn end_with(
        &mut self,
        grammar: &Grammar,
        change: &Change,
        bases: Bases,
        out: &mut [u8],
        random: &mut Random,
    ) -> Option<usize> {
        let mut editor = self.editor(grammar, out.len(), random);
        match &change.old[..] {
            [old] => editor.change(old.clone(), &change.new, Host::Unknown),
            all => all
                .iter()
                .for_each(|old| editor.draft.replace(old.clone(), &change.new, &Host::Unknown)),
        }
        self.finish(bases, out)
    }

    /// Notes a mutation, which pays for some parsing.
    pub fn earn(&mut self) {
        self.corpus.store.earn();
    }

    pub fn has_parsed(&self, input: &[u8]) -> bool {
        self.corpus.store.find(input).is_some()
    }

    /// Hears that `input` has joined the corpus. If this editor made it, its fields are known even
    /// where it does not parse.
    pub fn note_find(&mut self, grammar: &Grammar, input: &[u8], random: &mut Random) {
        if self.latest.bytes == input {
            self.corpus.offer(grammar, &self.latest, random);
        }
    }

    /// Begins an edit, and gives the input that it starts from.
    pub fn begin(&mut self, grammar: &Grammar, bases: Bases, random: &mut Random) -> Option<&[u8]> {
        if self.latest.bytes == bases.latest && !bases.latest.is_empty() {
            self.next.copy_from(&self.latest);
        } else {
            let entry = self.corpus.entry(grammar, bases.first, random)?;
            self.next.copy_from(&self.corpus.store[entry]);
        }
        Some(&self.next.bytes)
    }

    fn editor<'e>(
        &'e mut self,
        grammar: &'e Grammar,
        max_size: usize,
        random: &'e mut Random,
    ) -> DraftEditor<'e> {
        let Self { corpus, next: draft, piece, deriver, buffer, .. } = self;
        DraftEditor {
            grammar,
            corpus: &corpus.store,
            draft,
            piece,
            deriver,
            buffer,
            random,
            max_size,
        }
    }

    fn finish(&mut self, bases: Bases, out: &mut [u8]) -> Option<usize> {
        self.next.repair()?;
        let bytes = &self.next.bytes;
        if bytes.is_empty() || bytes == bases.latest || bytes == bases.first {
            return None;
        }
        out.get_mut(..bytes.len())?.copy_from_slice(bytes);
        std::mem::swap(&mut self.latest, &mut self.next);
        Some(self.latest.bytes.len())
    }
}
