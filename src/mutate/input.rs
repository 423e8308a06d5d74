//! Text and its trees, edited together.

use std::ops::Range;

use crate::grammar::generate::{Deriver, Goal, Random};
use crate::grammar::tree::{Role, Span};
use crate::grammar::{Grammar, RuleId};

/// Text with trees over some or all of it, in preorder. Bytes outside every leaf are opaque.
#[derive(Clone, Default)]
pub(super) struct Input {
    pub text: Vec<u8>,
    pub spans: Vec<Span>,
}

impl Input {
    pub fn clear(&mut self) {
        self.text.clear();
        self.spans.clear();
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.text.clone_from(&other.text);
        self.spans.clone_from(&other.spans);
    }

    /// The indices of a span and its descendants.
    pub fn subtree(&self, index: usize) -> Range<usize> {
        index..index + 1 + self.spans[index].descendants as usize
    }

    pub fn text_of(&self, index: usize) -> &[u8] {
        &self.text[self.spans[index].range()]
    }

    /// Appends a subtree of `source`.
    pub fn append(&mut self, source: &Self, index: usize) {
        self.append_tree(source.text_of(index), &source.spans[source.subtree(index)]);
    }

    /// Appends all the trees of `source`, of which there must be one at its start.
    pub fn append_all(&mut self, source: &Self) {
        self.append_tree(&source.text, &source.spans);
    }

    /// Appends `text` as a use of `rule` with nothing below it.
    pub fn append_token(&mut self, rule: RuleId, text: &[u8]) {
        let (end, role) = (text.len() as u32, Role::default());
        self.append_tree(
            text,
            &[Span { rule, alternative: 0, start: 0, end, descendants: 0, role }],
        );
    }

    /// Appends a fresh tree.
    pub fn append_derived(
        &mut self,
        deriver: &mut Deriver,
        grammar: &Grammar,
        goal: Goal,
        random: &mut Random,
    ) {
        deriver.derive(grammar, goal, random);
        self.append_tree(&deriver.text, &deriver.spans);
    }

    /// Appends a text with its trees, of which the first begins where the text does.
    pub fn append_tree(&mut self, text: &[u8], spans: &[Span]) {
        let (from, to) = (spans[0].start, self.text.len() as u32);
        self.text.extend_from_slice(text);
        let moved = |span: &Span| Span {
            start: span.start - from + to,
            end: span.end - from + to,
            ..*span
        };
        self.spans.extend(spans.iter().map(moved));
    }

    /// Puts the trees of `piece` in place of a subtree. They take over its role.
    pub fn replace(&mut self, index: usize, piece: &mut Self) {
        let (old, mut root) = (self.spans[index], 0);
        while root < piece.spans.len() {
            piece.spans[root].role = old.role;
            root = piece.subtree(root).end;
        }
        self.splice(index..self.subtree(index).end, index, old.range(), &piece.text, &piece.spans);
    }

    /// Changes the text to `text`, keeping the spans that enclose or avoid the difference.
    pub fn rewrite(&mut self, text: &[u8]) {
        let same = |(a, b): &(&u8, &u8)| a == b;
        let start = self.text.iter().zip(text).take_while(same).count();
        let tail = self.text[start..]
            .iter()
            .rev()
            .zip(text[start..].iter().rev())
            .take_while(same)
            .count();
        let changed = start..self.text.len() - tail;

        // Go down to the smallest span around the change; its children that touch it are lost.
        let (mut parent, mut siblings) = (None, 0..self.spans.len());
        while siblings.start < siblings.end {
            let (span, subtree) =
                (self.spans[siblings.start].range(), self.subtree(siblings.start));
            if span.start <= changed.start && changed.end <= span.end {
                (parent, siblings) = (Some(subtree.start), subtree.start + 1..subtree.end);
            } else if span.end <= changed.start {
                siblings.start = subtree.end;
            } else {
                break;
            }
        }
        let mut lost = siblings.start..siblings.start;
        while lost.end < siblings.end && (self.spans[lost.end].start as usize) < changed.end {
            lost.end = self.subtree(lost.end).end;
        }
        let inside = parent.unwrap_or(usize::MAX);
        self.splice(lost, inside, changed, &text[start..text.len() - tail], &[]);
    }

    /// Replaces `old` spans and `range` of the text. The spans before `old` whose subtrees hold the
    /// index `inside` are the ancestors, and stretch to fit.
    fn splice(
        &mut self,
        old: Range<usize>,
        inside: usize,
        range: Range<usize>,
        text: &[u8],
        spans: &[Span],
    ) {
        let more_bytes = (text.len() as u32).wrapping_sub(range.len() as u32);
        let more_spans = (spans.len() as u32).wrapping_sub(old.len() as u32);
        let mut index = 0;
        while index < old.start {
            let subtree = self.subtree(index);
            if subtree.contains(&inside) {
                let ancestor = &mut self.spans[index];
                ancestor.end = ancestor.end.wrapping_add(more_bytes);
                ancestor.descendants = ancestor.descendants.wrapping_add(more_spans);
                index += 1;
            } else {
                index = subtree.end;
            }
        }
        let shift = |span: &Span, by: u32| Span {
            start: span.start.wrapping_add(by),
            end: span.end.wrapping_add(by),
            ..*span
        };
        self.spans[old.end..].iter_mut().for_each(|later| *later = shift(later, more_bytes));
        self.spans.splice(old, spans.iter().map(|span| shift(span, range.start as u32)));
        self.text.splice(range, text.iter().copied());
    }
}
