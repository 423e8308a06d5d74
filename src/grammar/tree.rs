//! Derivation trees, stored flat in preorder.

use std::ops::Range;

use super::{Constraint, Grammar, Item, RuleId};

/// How an input derives from a grammar.
#[derive(Clone, Debug)]
pub struct Tree<'g> {
    pub(super) grammar: &'g Grammar,
    pub(crate) spans: Vec<Span>,
}

impl<'g> Tree<'g> {
    /// The uses of named rules, each before those inside it. A rule that matched no bytes has no
    /// nodes below it.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'g>> {
        let mut open: Vec<usize> = Vec::new();
        self.spans.iter().enumerate().filter_map(move |(index, span)| {
            let rule = self.grammar.rule(span.rule).name.as_deref()?;
            while open.pop_if(|last| *last < index).is_some() {}
            let depth = open.len();
            open.push(index + span.descendants as usize);
            Some(Node { rule, alternative: span.alternative as usize, depth, range: span.range() })
        })
    }
}

/// One use of a named rule in a [`Tree`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node<'g> {
    /// The rule's name.
    pub rule: &'g str,
    /// Which of the rule's alternatives matched, counted from 0.
    pub alternative: usize,
    /// How many nodes enclose this one.
    pub depth: usize,
    /// The bytes of the input that the rule matched.
    pub range: Range<usize>,
}

/// One use of a rule or group. Its descendants follow it directly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub rule: RuleId,
    pub alternative: u32,
    pub start: u32,
    pub end: u32,
    pub descendants: u32,
    pub role: Role,
}

impl Span {
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn len(&self) -> usize {
        (self.end - self.start) as usize
    }
}

/// What the enclosing alternative allows to be done with a span.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Role {
    /// It may be left out, or is one of a list.
    pub removable: bool,
    /// It is one of a list without an upper bound.
    pub repeatable: bool,
    /// It is one of a pair that must have the same text.
    pub linked: bool,
    pub unique: bool,
    pub apart: bool,
    /// It is one of a list that a field counts.
    pub counted: bool,
}

impl Role {
    pub fn of(item: &Item, has_copies: bool) -> Self {
        Self {
            removable: item.repeat.min == 0 || item.repeat.max.is_none(),
            repeatable: item.repeat.max.is_none(),
            linked: has_copies || item.constraint == Constraint::Same,
            unique: item.constraint == Constraint::Unique,
            apart: item.constraint == Constraint::Apart,
            counted: false,
        }
    }
}
