//! Rewrites `e = e op e | …` as a list, which parses in linear time where the original is cubic.

use crate::grammar::{Alternative, Constraint, Item, Repeat, Rule, RuleId};

/// Makes each rule with infix alternatives `operand (op operand)*`.
///
/// Prefix and postfix alternatives move to the operand: `-(a + b)` and `(-a) + b` are one text.
pub(super) fn unfold(rules: &mut Vec<Rule>) {
    for index in 0..rules.len() {
        let own = Item::from(RuleId::new(index));
        let is_infix = |alternative: &Alternative| {
            matches!(&alternative.items[..], [first, .., last] if *first == own && *last == own)
                && alternative.items.iter().all(|item| item.constraint != Constraint::Same)
        };
        if !rules[index].alternatives.iter().any(is_infix) {
            continue;
        }
        let (mut operators, mut operands): (Vec<_>, Vec<_>) =
            std::mem::take(&mut rules[index].alternatives).into_iter().partition(is_infix);
        let [operand, operator, tail] = [0, 1, 2].map(|offset| Item::from(RuleId::new(rules.len() + offset)));
        for alternative in &mut operators {
            alternative.items.pop();
            alternative.items.remove(0);
        }
        for alternative in operands.iter_mut().filter(|alternative| alternative.items.len() > 1) {
            for edge in [0, alternative.items.len() - 1] {
                if alternative.items[edge] == own {
                    alternative.items[edge] = operand.clone();
                }
            }
        }
        rules[index].alternatives = vec![vec![operand.clone(), tail.repeated(Repeat::ANY)].into()];
        let bodies = [operands, operators, vec![vec![operator, operand].into()]];
        rules.extend(bodies.map(|alternatives| Rule { name: None, alternatives }));
    }
}
