//! The constructs that can stand where a rule is used.
//!
//! A *construct* is an alternative that puts text of its own around its *slots*, which are the
//! items that can hold further constructs. Other alternatives only pass on to another rule:
//!
//! ```text
//! value = sum | "nil"
//! sum   = term ("+" term)*
//! term  = "(" value ")" | number
//! ```
//!
//! In a `value` there can be `"nil"`, a sum, a parenthesis or a `number`. The *route* to the
//! parenthesis takes `sum`, and then its first `term` with no others after it.

use crate::grammar::generate::{Dice, Random};
use crate::grammar::{Alternative, Constraint, Grammar, Item, RELIABLE, RuleId, Symbol};

/// The search from one rule ends once it has this many constructs.
const MAX_CONSTRUCTS: usize = 1024;

/// An unreliable construct is drawn this many times less often than the others.
const DISTRUST: usize = 4;

/// An alternative of a rule, and the route that leads to that rule.
#[derive(Clone, Copy)]
pub(super) struct Construct {
    pub rule: RuleId,
    pub alternative: usize,
    /// An index into [`Reach::passages`], unless the rule is where the search began.
    last_passage: Option<u32>,
}

/// One step of a route: an alternative, and its slot through which the route goes on.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    pub from: Construct,
    pub slot: usize,
}

/// All that can stand where one rule is used.
pub(super) struct Reach {
    /// Those with a slot come first.
    constructs: Vec<Construct>,
    with_slots: usize,
    passages: Vec<Passage>,
}

impl Reach {
    /// Searches breadth first, so each route is a shortest one.
    pub fn of(grammar: &Grammar, start: RuleId) -> Self {
        let (mut constructs, mut passages) = (Vec::new(), Vec::new());
        let mut found = vec![(start, None)];
        let mut next = 0;
        while let Some(&(rule, last_passage)) = found.get(next)
            && constructs.len() < MAX_CONSTRUCTS
        {
            next += 1;
            let alternatives = grammar.rule(rule).alternatives.iter().enumerate();
            for (index, alternative) in alternatives.filter(|(_, each)| each.weight > 0.0) {
                let from = Construct { rule, alternative: index, last_passage };
                let mut only_passes = false;
                for slot in slots(grammar, alternative) {
                    let others =
                        || alternative.items.iter().enumerate().filter(|(at, _)| *at != slot);
                    let Some(used) = alternative.items[slot].rule() else { continue };
                    if !others().all(|(_, item)| can_be_blank(grammar, item, 0)) {
                        continue;
                    }
                    only_passes = slots(grammar, alternative).count() == 1;
                    if found.iter().all(|&(known, _)| known != used) {
                        found.push((used, Some(passages.len() as u32)));
                        passages.push(Passage { from, slot });
                    }
                }
                constructs.extend((!only_passes).then_some(from));
            }
        }
        let has_slot = |construct: &Construct| construct.slots(grammar).next().is_some();
        constructs.sort_by_key(|construct| !has_slot(construct));
        Self { with_slots: constructs.partition_point(has_slot), constructs, passages }
    }

    /// Any construct, whatever its weight, but one with a slot if that is wanted and there is one.
    pub fn draw(
        &self,
        grammar: &Grammar,
        wants_slot: bool,
        random: &mut Random,
    ) -> Option<Construct> {
        let count =
            if wants_slot && self.with_slots > 0 { self.with_slots } else { self.constructs.len() };
        let construct = *self.constructs.get(random.below(count.max(1)))?;
        (construct.body(grammar).weight >= RELIABLE || random.below(DISTRUST) == 0)
            .then_some(construct)
    }

    /// The route to a construct, from its last step back to its first.
    pub fn route_back(&self, construct: Construct) -> impl Iterator<Item = Passage> {
        let passage = |to: Construct| to.last_passage.map(|index| self.passages[index as usize]);
        std::iter::successors(passage(construct), move |later| passage(later.from))
    }
}

impl Construct {
    pub fn body<'g>(&self, grammar: &'g Grammar) -> &'g Alternative {
        &grammar.rule(self.rule).alternatives[self.alternative]
    }

    /// The indices of the items that are slots.
    pub fn slots<'g>(&self, grammar: &'g Grammar) -> impl Iterator<Item = usize> + Clone + use<'g> {
        slots(grammar, self.body(grammar))
    }
}

fn slots<'g>(
    grammar: &'g Grammar,
    alternative: &'g Alternative,
) -> impl Iterator<Item = usize> + Clone {
    (0..alternative.items.len()).filter(|&index| {
        let item = &alternative.items[index];
        item.repeat.max != Some(0)
            && item.constraint != Constraint::Same
            && grammar.lengths().can_fill(item)
    })
}

/// Whether the shortest text of an item is empty or white space.
fn can_be_blank(grammar: &Grammar, item: &Item, depth: usize) -> bool {
    // White space is never defined through a longer chain of rules.
    const MAX_DEPTH: usize = 4;
    grammar.lengths().of_item(item) == 0
        || match &item.symbol {
            Symbol::Literal(bytes) | Symbol::Caseless(bytes) => bytes.trim_ascii().is_empty(),
            Symbol::Set(set) => set.iter().all(|byte| byte.is_ascii_whitespace()),
            Symbol::Rule(id) => {
                let shortest = &grammar.rule(*id).alternatives[grammar.lengths().exit(*id)];
                depth < MAX_DEPTH
                    && shortest.items.iter().all(|item| can_be_blank(grammar, item, depth + 1))
            }
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constructs_are_found_through_the_rules_that_only_pass_on() {
        let grammar = Grammar::from_text(
            r#"arvada-fuzz grammar 1
               value = space sum | "nil" | "never" @0
               sum = term ("+" term)*
               term = "(" value ")" | [0-9]+
               space = " "+"#,
        )
        .unwrap();
        let reach = Reach::of(&grammar, RuleId::START);
        let found = reach.constructs.iter().map(|&construct| {
            let name = grammar.rule(construct.rule).name.as_deref().unwrap();
            (name, construct.alternative, reach.route_back(construct).count())
        });
        let expected = [("sum", 0, 1), ("term", 0, 2), ("value", 1, 0), ("term", 1, 2)];
        assert_eq!((Vec::from_iter(found), reach.with_slots), (expected.to_vec(), 2));
    }
}
