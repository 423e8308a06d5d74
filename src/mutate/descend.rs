//! A path down through the grammar, with as little as possible on either side of it.
//!
//! A random tree spends its bytes on breadth and follows the weights, so it seldom has one rare
//! construct right inside another. Here the weights are ignored, and the input stays short.

use super::trees::TreeEditor;
use crate::grammar::generate::{Dice, Goal};
use crate::grammar::{Item, RuleId};

/// Each step may have this many bytes more than it needs, so that what is beside the path varies.
const SLACK: usize = 4;

impl TreeEditor<'_> {
    pub(super) fn descend(&mut self) -> Option<()> {
        let lengths = self.grammar.lengths();
        let index = self.pick(|span| lengths.nests(span.rule))?;
        let (room, mut end) = (self.room(index)?, 0);
        let mut rule = self.input.spans[index].rule;
        for steps_left in (0..2 << self.random.below(5)).rev() {
            let used = self.piece.text.len();
            let Some(goal) = self.step(rule, steps_left > 0, room.saturating_sub(used)) else {
                break;
            };
            self.spare.clear();
            self.spare.append_derived(self.deriver, self.grammar, goal, self.random);
            if self.piece.spans.is_empty() {
                self.piece.append(self.spare, 0);
            } else {
                self.piece.replace(end, self.spare);
            }
            let next = goal.item.and_then(|_| {
                self.spare.spans[1..].iter().position(|span| span.range() == self.deriver.marked)
            });
            match next.map(|next| end + 1 + next) {
                Some(next) if !self.piece.spans[next].role.linked => {
                    (end, rule) = (next, self.piece.spans[next].rule)
                }
                _ => break,
            }
        }
        (!self.piece.spans.is_empty()).then(|| self.put(index))?
    }

    /// An alternative of `rule`, and the item in it where the path goes on.
    fn step(&mut self, rule: RuleId, goes_on: bool, room: usize) -> Option<Goal> {
        let (lengths, alternatives) =
            (self.grammar.lengths(), &self.grammar.rule(rule).alternatives);
        let nests = |item: &Item| {
            item.repeat.max != Some(0) && item.rule().is_some_and(|used| lengths.nests(used))
        };
        let draws = (0..3).map(|_| self.random.below(alternatives.len()));
        let mut index = None;
        for drawn in draws.filter(|&drawn| alternatives[drawn].weight > 0.0) {
            index = Some(drawn);
            if !goes_on || alternatives[drawn].items.iter().any(nests) {
                break;
            }
        }
        let items = &alternatives[index?].items;
        let ways = (0..items.len()).filter(|&item| nests(&items[item]));
        let mut draw = || ways.clone().nth(self.random.below(ways.clone().count().max(1)));
        // The tail of a list leads to the same things as its head, by a longer way.
        let item = draw().filter(|&item| items[item].repeat.max.is_some()).or_else(draw);
        let optional = item.map(|item| &items[item]).filter(|item| item.repeat.min == 0);
        let least = lengths.of_alternatives(rule)[index?]
            .saturating_add(optional.map_or(0, |item| lengths.of_symbol(&item.symbol)));
        let limit = least + room.checked_sub(least)?.min(self.random.below(SLACK + 1));
        Some(Goal { rule, limit, alternative: index, item })
    }
}
