//! Edits of the parse tree.

use super::ByteMutation;
use super::cache::Cache;
use super::input::Input;
use super::operators::TreeEdit;
use super::paths::Paths;
use super::stretch::Stretch;
use crate::grammar::generate::{Deriver, Dice, Goal, Random, draw_limit};
use crate::grammar::tree::Span;
use crate::grammar::{Grammar, RuleId, is_inside_word};

/// An input and all that is needed to edit it. Each edit is `None` if it changed nothing.
pub(super) struct TreeEditor<'m> {
    pub grammar: &'m Grammar,
    pub cache: &'m Cache,
    pub paths: &'m mut Paths,
    pub words: &'m [Vec<u8>],
    pub input: &'m mut Input,
    /// What is about to be put in.
    pub piece: &'m mut Input,
    pub spare: &'m mut Input,
    pub deriver: &'m mut Deriver,
    pub bytes: &'m mut Vec<u8>,
    pub random: &'m mut Random,
    pub max_size: usize,
}

impl TreeEditor<'_> {
    pub fn apply(&mut self, edit: TreeEdit, mutate_bytes: ByteMutation) -> Option<()> {
        self.piece.clear();
        match edit {
            TreeEdit::Regenerate => self.regenerate(),
            TreeEdit::Alternative => self.alternative(),
            TreeEdit::Descend => self.descend(),
            TreeEdit::Shorten => self.shorten(),
            TreeEdit::Splice => self.splice(),
            TreeEdit::Insert => self.insert(),
            TreeEdit::Delete => {
                self.pick(|span| span.role.removable).and_then(|index| self.put(index))
            }
            TreeEdit::Repeat => self.repeat(),
            TreeEdit::Shuffle => self.shuffle(),
            TreeEdit::Nest => self.nest(),
            TreeEdit::Enclose => self.enclose(),
            TreeEdit::Hoist => self.hoist(),
            TreeEdit::Rename => self.rename(),
            TreeEdit::Bytes => {
                let index = self.pick(|span| span.len() > 0)?;
                return self.mutate_bytes(self.input.spans[index].range(), mutate_bytes);
            }
        }?;
        self.keep_apart();
        Some(())
    }

    /// Replaces a subtree with one of the same rule from an entry of the cache.
    pub fn splice_from(&mut self, entry: usize) -> Option<()> {
        let (donor, index) = (self.cache.get(entry), self.pick_subtree()?);
        let rule = self.input.spans[index].rule;
        let found = find(&donor.spans, self.random, |span| span.rule == rule)?;
        self.piece.clear();
        self.piece.append(donor, found);
        self.put(index).map(|()| self.keep_apart())
    }

    /// Writes the text to `bytes` with one part of it repeated many times. The tree stays as it is.
    pub fn stretch(&mut self) -> Option<()> {
        let lengths = self.grammar.lengths();
        let stretch = match self.random.below(5) {
            0 => {
                let index = self.pick(|span| span.len() > 0 && lengths.is_token(span.rule))?;
                Stretch::token(&self.input.spans[index])
            }
            kind @ (1 | 2) => {
                let index = self.pick(|span| span.len() > 1 && span.role.repeatable)?;
                Stretch::list(&self.input.spans[index], kind == 2)
            }
            _ => {
                let (outer, inner) = self.pick_recursion()?;
                Stretch::nesting(&self.input.spans[outer], &self.input.spans[inner])
            }
        };
        // Limits and counters tend to end near a power of two.
        let copies = (32 << self.random.below(8)) - 2 + self.random.below(4);
        let most = stretch.most_copies(self.grammar, &self.input.text, self.max_size);
        stretch.write(&self.input.text, copies.min(most), self.bytes);
        Some(())
    }

    fn splice(&mut self) -> Option<()> {
        let index = self.pick_subtree()?;
        let (donor, found) = self.cache.subtree(self.input.spans[index].rule, self.random)?;
        self.piece.append(donor, found);
        self.put(index)
    }

    fn alternative(&mut self) -> Option<()> {
        let index = self.pick_subtree()?;
        let Span { rule, alternative: old, .. } = self.input.spans[index];
        let lengths = self.grammar.lengths().of_alternatives(rule);
        let new = (old as usize + 1 + self.random.below(lengths.len().max(2) - 1)) % lengths.len();
        (self.grammar.rule(rule).alternatives[new].weight > 0.0).then_some(())?;
        let limit = draw_limit(lengths[new], self.room(index)?, self.random)?;
        self.derive_goal(Goal { rule, limit, alternative: Some(new), item: None });
        self.reuse_names();
        self.put(index)
    }

    fn shuffle(&mut self) -> Option<()> {
        let first = self.pick(|span| span.role.repeatable && span.descendants > 0)?;
        let (spans, mut second) = (&self.input.spans, first);
        for _ in 0..=self.random.below(4) {
            let next = self.input.subtree(second).end;
            let is_sibling = |span: &Span| {
                span.rule == spans[first].rule
                    && span.role.repeatable
                    && span.start == spans[second].end
            };
            second = if spans.get(next).is_some_and(is_sibling) { next } else { second };
        }
        (self.input.text_of(first) != self.input.text_of(second)).then_some(())?;
        self.spare.clear();
        self.spare.append(self.input, second);
        self.piece.append(self.input, first);
        // The later one goes first, which leaves the index of the earlier one as it is.
        self.input.replace(second, self.piece);
        self.input.replace(first, self.spare);
        Some(())
    }

    fn regenerate(&mut self) -> Option<()> {
        if self.input.spans.is_empty() || self.random.below(64) == 0 {
            self.derive(RuleId::START, self.max_size)?;
            self.reuse_names();
            return self.put_whole();
        }
        let index = self.pick_subtree()?;
        self.derive(self.input.spans[index].rule, self.room(index)?)?;
        self.reuse_names();
        self.put(index)
    }

    fn shorten(&mut self) -> Option<()> {
        let lengths = self.grammar.lengths();
        let index = self.pick(|span| span.len() > lengths.of_rule(span.rule))?;
        let rule = self.input.spans[index].rule;
        self.derive(rule, lengths.of_rule(rule))?;
        self.put(index)
    }

    fn insert(&mut self) -> Option<()> {
        let index = self.pick(|span| span.role.repeatable)?;
        let item = self.input.spans[index];
        let room = self.room(index)?.checked_sub(item.len())?;
        // Copies would not fill a table, so many fresh items are sometimes wanted at once.
        let shortest = self.grammar.lengths().of_rule(item.rule);
        let count = self.few(room / (shortest + 2)).unwrap_or(1);
        (0..count).try_for_each(|_| self.derive(item.rule, room / count))?;
        if count == 1 {
            self.reuse_names();
        }
        if self.random.below(2) == 0 {
            std::mem::swap(self.piece, self.spare);
            self.piece.clear();
            self.piece.append(self.input, index);
            self.piece.append_all(self.spare);
        } else {
            self.piece.append(self.input, index);
        }
        self.put(index)
    }

    fn repeat(&mut self) -> Option<()> {
        let index = self.pick(|span| span.role.repeatable && span.len() > 0)?;
        let most = self.room(index)? / self.input.spans[index].len();
        for _ in 0..=self.few(most.checked_sub(1)?)? {
            self.piece.append(self.input, index);
        }
        self.put(index)
    }

    fn nest(&mut self) -> Option<()> {
        let (outer, inner) = self.pick_recursion()?;
        let spans = &self.input.spans;
        let (length, wrapping) = (spans[outer].len(), spans[outer].len() - spans[inner].len());
        let times = self.few(self.room(outer)?.checked_sub(length)? / wrapping)?;
        self.piece.append(self.input, outer);
        for time in 0..times {
            self.input.replace(inner + time * (inner - outer), self.piece);
        }
        self.keep_unique(outer);
        Some(())
    }

    fn enclose(&mut self) -> Option<()> {
        let lengths = self.grammar.lengths();
        let index = self.pick(|span| span.len() > 0 && lengths.nests(span.rule))?;
        let span = self.input.spans[index];
        let room = self.room(index)?.checked_sub(span.len())?;
        let inner = (0..4).find_map(|_| {
            self.piece.clear();
            self.derive(span.rule, room)?;
            self.reuse_names();
            let descendants = self.piece.spans.get(1..)?;
            find(descendants, self.random, |other| other.rule == span.rule && !other.role.linked)
        })?;
        self.spare.clear();
        self.spare.append(self.input, index);
        self.piece.replace(1 + inner, self.spare);
        self.put(index)
    }

    fn hoist(&mut self) -> Option<()> {
        let (outer, inner) = self.pick_recursion()?;
        self.piece.append(self.input, inner);
        self.put(outer)
    }

    fn mutate_bytes(
        &mut self,
        range: std::ops::Range<usize>,
        mutate_bytes: ByteMutation,
    ) -> Option<()> {
        let text = &self.input.text;
        let room = self.max_size.checked_sub(text.len() - range.len()).filter(|&room| room > 0)?;
        self.bytes.clear();
        self.bytes.extend_from_slice(&text[range.clone()]);
        self.bytes.resize(room.max(range.len()), 0);
        let size = mutate_bytes(self.bytes, range.len(), room).min(room);
        self.piece.text.extend(
            text[..range.start].iter().chain(&self.bytes[..size]).chain(&text[range.end..]),
        );
        (self.piece.text != *text).then(|| self.input.rewrite(&self.piece.text))
    }

    /// A span that passes `test` and is not part of a pair that must stay equal.
    pub(super) fn pick(&mut self, test: impl Fn(&Span) -> bool) -> Option<usize> {
        let index = find(&self.input.spans, self.random, |span| !span.role.linked && test(span))?;
        self.is_free(index).then_some(index)
    }

    /// Whether a span may change alone.
    pub(super) fn is_free(&self, index: usize) -> bool {
        !self.input.spans[index].role.linked
            && self.name_around(index, |span| span.role.linked).is_none()
    }

    /// Any span, but mostly one that can nest. Most spans are single characters and spaces.
    fn pick_subtree(&mut self) -> Option<usize> {
        let (lengths, is_any) = (self.grammar.lengths(), self.random.below(4) == 0);
        self.pick(|span| is_any || lengths.nests(span.rule)).or_else(|| self.pick(|_| true))
    }

    /// A span that encloses another and passes `test`. Only names are looked for, which are small,
    /// so it is not far before.
    fn name_around(&self, index: usize, test: impl Fn(&Span) -> bool) -> Option<usize> {
        let mut near = index.saturating_sub(32)..index;
        near.find(|&other| {
            test(&self.input.spans[other]) && self.input.subtree(other).contains(&index)
        })
    }

    /// A span and a shorter descendant of the same rule.
    fn pick_recursion(&mut self) -> Option<(usize, usize)> {
        let lengths = self.grammar.lengths();
        (0..4).find_map(|_| {
            let outer = self.pick(|span| span.descendants > 0 && lengths.nests(span.rule))?;
            let subtree = &self.input.spans[self.input.subtree(outer)];
            let inner = find(subtree, self.random, |span| {
                span.rule == subtree[0].rule && span.len() < subtree[0].len()
            })?;
            Some((outer, outer + inner))
        })
    }

    /// A count from 1 to `most`, usually small.
    fn few(&mut self, most: usize) -> Option<usize> {
        let bound = most.min(1 << self.random.below(6));
        (bound > 0).then(|| 1 + self.random.below(bound))
    }

    /// The most bytes that may stand where a span is.
    pub(super) fn room(&self, index: usize) -> Option<usize> {
        self.max_size.checked_sub(self.input.text.len() - self.input.spans[index].len())
    }

    /// Appends a fresh tree of at most `room` bytes to the piece.
    fn derive(&mut self, rule: RuleId, room: usize) -> Option<()> {
        let limit = draw_limit(self.grammar.lengths().of_rule(rule), room, self.random)?;
        self.derive_goal(Goal::rule(rule, limit));
        Some(())
    }

    fn derive_goal(&mut self, goal: Goal) {
        self.piece.append_derived(self.deriver, self.grammar, goal, self.random);
    }

    /// Puts the piece in place of the whole input, if it fits.
    pub(super) fn put_whole(&mut self) -> Option<()> {
        (self.piece.text.len() <= self.max_size).then(|| {
            std::mem::swap(self.input, self.piece);
            self.keep_unique(0);
        })
    }

    /// Puts the piece in place of a span, if that changes the text and does not overgrow it.
    pub(super) fn put(&mut self, index: usize) -> Option<()> {
        let old = self.input.text_of(index);
        let fits =
            self.piece.text.len() < old.len() || self.piece.text.len() <= self.room(index)?;
        let empties = self.piece.text.is_empty() && old.len() == self.input.text.len();
        (fits && !empties && self.piece.text != old).then(|| {
            let first = self.name_around(index, |span| span.role.unique).unwrap_or(index);
            self.input.replace(index, self.piece);
            self.keep_unique(first);
        })
    }

    /// Fills the empty gaps that an edit has put between two words. A piece is made without knowing
    /// its neighbours, so only the whole text shows which they are.
    fn keep_apart(&mut self) {
        // Going backwards leaves the indices of the spans that are still to come as they are.
        for index in (0..self.input.spans.len()).rev() {
            let span = self.input.spans[index];
            // A parse tree has no spans inside an empty one.
            let hides_gap = || span.descendants == 0 && self.grammar.gaps().is_inside(span.rule);
            if span.len() == 0
                && (span.role.apart || hides_gap())
                && is_inside_word(&self.input.text, span.start as usize)
                && self.is_free(index)
                && self.deriver.derive_gap(self.grammar, span.rule, self.random).is_some()
            {
                self.piece.clear();
                self.piece.append_tree(&self.deriver.text, &self.deriver.spans);
                self.input.replace(index, self.piece);
            }
        }
    }

    /// Renames unique spans from `first` on that have the text of another.
    fn keep_unique(&mut self, first: usize) {
        const MAX_CHECKED: usize = 64;
        let mut index = first;
        for _ in 0..MAX_CHECKED {
            let spans = &self.input.spans;
            let Some(offset) =
                spans[index.min(spans.len())..].iter().position(|span| span.role.unique)
            else {
                return;
            };
            index += offset;
            let text = self.input.text_of(index);
            let clashes = |other: usize| {
                other != index && spans[other].role.unique && self.input.text_of(other) == text
            };
            if !(0..spans.len()).any(clashes) {
                index += 1;
                continue;
            }
            self.piece.clear();
            let (rule, room) = (spans[index].rule, self.room(index).unwrap_or(0).max(text.len()));
            if self.derive(rule, room).is_some() {
                self.input.replace(index, self.piece);
            }
        }
    }
}

/// One of the spans that pass `test`, each with the same chance.
pub(super) fn find(
    spans: &[Span],
    random: &mut Random,
    test: impl Fn(&Span) -> bool,
) -> Option<usize> {
    // A few draws mostly find one, and save counting them all.
    const DRAWS: usize = 12;
    let mut draws = (0..DRAWS.min(spans.len())).map(|_| random.below(spans.len()));
    draws.find(|&index| test(&spans[index])).or_else(|| {
        let mut passing = (0..spans.len()).filter(|&index| test(&spans[index]));
        let count = passing.clone().count();
        passing.nth(random.below(count.max(1)))
    })
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::grammar::tree::Role;

    #[test]
    fn a_span_after_many_unsuitable_ones_is_not_favoured() {
        let span = |start| Span {
            rule: RuleId::START,
            alternative: 0,
            start,
            end: start,
            descendants: 0,
            role: Role::default(),
        };
        let (spans, mut random) = (Vec::from_iter((0..100).map(span)), Random::seed_from_u64(0));
        let found = (0..1000).map(|_| find(&spans, &mut random, |span| span.start >= 98));
        assert!((430..570).contains(&found.filter(|&index| index == Some(98)).count()));
    }
}
