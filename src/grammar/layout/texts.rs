//! The text inside a binary format, which the Earley parser takes over from the backtracking one.
//!
//! The rules of a text language are often ambiguous or left recursive, and backtracking through
//! those takes exponential time. Where a length says where the text ends, there is no need to.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Layout;
use crate::grammar::parse::{Outcome, Parser, default_budget};
use crate::grammar::tree::Span;
use crate::grammar::{Grammar, Lengths, ParseError, Rule, RuleId};

/// For each rule, whether it is that of a text: it leads to a recursion, and to no field.
pub(crate) fn text_rules(rules: &[Rule], layout: &Layout, lengths: &Lengths) -> Vec<bool> {
    let mut users = vec![Vec::new(); rules.len()];
    for (id, rule) in rules.iter().enumerate() {
        rule.references().for_each(|used| users[used.index()].push(id));
    }
    let has_own = |id: usize| {
        (0..rules[id].alternatives.len())
            .any(|index| !layout.of(RuleId::new(id), index).list.is_empty())
    };
    let mut has_fields = Vec::from_iter((0..rules.len()).map(has_own));
    let mut pending = Vec::from_iter((0..rules.len()).filter(|&id| has_fields[id]));
    while let Some(id) = pending.pop() {
        let is_new = |user: &&usize| !std::mem::replace(&mut has_fields[**user], true);
        pending.extend(users[id].iter().filter(is_new));
    }
    (0..rules.len()).map(|id| !has_fields[id] && lengths.nests(RuleId::new(id))).collect()
}

/// The texts of one input that have been parsed.
#[derive(Default)]
pub(super) struct Texts {
    parser: Parser,
    /// The tree of each range for a rule, with offsets in the whole input. It is empty if there is none.
    trees: FxHashMap<(RuleId, Range<usize>), Vec<Span>>,
}

impl Texts {
    pub fn clear(&mut self) {
        self.trees.clear();
    }

    /// Parses `range` of the input unless that was done before. Returns how many steps it took, and
    /// whether the range is a text of `rule`.
    pub fn parse(
        &mut self,
        grammar: &Grammar,
        rule: RuleId,
        (input, range): (&[u8], Range<usize>),
        budget: usize,
    ) -> (usize, bool) {
        let before = self.parser.total_work();
        let tree = self.trees.entry((rule, range.clone())).or_insert_with(|| {
            let (mut spans, shift) = (Vec::new(), range.start as u32);
            if self.parser.parse_as(grammar, rule, &input[range], budget, &mut spans)
                == Outcome::Match
            {
                spans.iter_mut().for_each(|span| {
                    (span.start, span.end) = (span.start + shift, span.end + shift)
                });
            }
            spans
        });
        (self.parser.total_work() - before, !tree.is_empty())
    }

    /// Says where `range` of the input stops being a text of `rule`.
    pub fn explain(
        grammar: &Grammar,
        rule: RuleId,
        (input, range): (&[u8], Range<usize>),
    ) -> ParseError {
        let (mut parser, text) = (Parser::default(), &input[range.clone()]);
        match parser.parse_as(grammar, rule, text, default_budget(text), &mut Vec::new()) {
            Outcome::Mismatch(len) => parser.explain(grammar, &text[..len], range.start),
            _ => ParseError::OverBudget,
        }
    }

    pub fn tree(&self, rule: RuleId, range: Range<usize>) -> &[Span] {
        self.trees.get(&(rule, range)).map_or(&[], Vec::as_slice)
    }
}
