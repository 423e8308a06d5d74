//! Rewrites recursion as lists, which read better, give the mutator items to insert and delete,
//! and parse in linear time where `e = e op e` is cubic.

use crate::grammar::{Alternative, Constraint, Item, Repeat, Rule, RuleId};

/// Makes each rule with alternatives that start with itself `head tail*`.
pub(super) fn unfold_left(rules: &mut Vec<Rule>) {
    for index in 0..rules.len() {
        let own = Item::from(RuleId::new(index));
        let optional_own = own.clone().repeated(Repeat::OPTIONAL);
        let (mut heads, mut tails): (Vec<Alternative>, Vec<Alternative>) = Default::default();
        for alternative in &rules[index].alternatives {
            let is_linked =
                alternative.items.iter().any(|item| item.constraint == Constraint::Same);
            match &alternative.items[..] {
                [first, rest @ ..]
                    if (*first == own || *first == optional_own)
                        && !rest.is_empty()
                        && !is_linked =>
                {
                    tails.push(Alternative { items: rest.to_vec(), ..*alternative });
                    heads.extend(
                        (*first == optional_own)
                            .then(|| Alternative { items: rest.to_vec(), ..*alternative }),
                    );
                }
                _ => heads.push(alternative.clone()),
            }
        }
        if !tails.is_empty() {
            let [head, tail] = [0, 1].map(|offset| Item::from(RuleId::new(rules.len() + offset)));
            rules[index].alternatives = vec![vec![head, tail.repeated(Repeat::ANY)].into()];
            rules.extend([heads, tails].map(|alternatives| Rule { name: None, alternatives }));
        }
    }
}

/// Makes each rule with infix alternatives `operand (op operand)*`.
///
/// Prefix and postfix alternatives move to the operand: `-(a + b)` and `(-a) + b` are one text.
pub(super) fn unfold_infix(rules: &mut Vec<Rule>) {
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
        let [operand, operator, tail] =
            [0, 1, 2].map(|offset| Item::from(RuleId::new(rules.len() + offset)));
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
