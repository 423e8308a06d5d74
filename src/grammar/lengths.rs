//! The shortest text of each rule, which lets the generator keep to a size and always end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Alternative, Item, Rule, RuleId, Symbol};

/// Size facts about every rule of a grammar.
#[derive(Clone, Debug)]
pub(crate) struct Lengths {
    rules: Vec<usize>,
    alternatives: Vec<Vec<usize>>,
    /// For each rule a shortest alternative. Following only these never loops.
    exits: Vec<usize>,
    nesting: Vec<bool>,
    enclosing: Vec<bool>,
    tokens: Vec<bool>,
}

impl Lengths {
    /// Runs Knuth's generalisation of Dijkstra's algorithm. Fails with a rule that never ends.
    ///
    /// With `by_weight`, an alternative of weight zero counts only if its rule has no other way to end.
    pub fn new(rules: &[Rule], by_weight: bool) -> Result<Self, RuleId> {
        let is_shunned = |alternative: &Alternative| by_weight && alternative.weight == 0.0;
        let nesting = nesting_rules(rules);
        let mut lengths = Self {
            rules: vec![0; rules.len()],
            alternatives: Vec::new(),
            exits: vec![usize::MAX; rules.len()],
            enclosing: enclosing_rules(rules, &nesting),
            nesting,
            tokens: Vec::new(),
        };
        let mut users = vec![Vec::new(); rules.len()];
        let mut unknown: Vec<Vec<usize>> = Vec::new();
        let mut ready = BinaryHeap::new();
        for (id, rule) in rules.iter().enumerate() {
            unknown.push(vec![0; rule.alternatives.len()]);
            for (index, alternative) in rule.alternatives.iter().enumerate() {
                let required = alternative.items.iter().filter(|item| item.repeat.min > 0);
                for used in required.filter_map(Item::rule) {
                    users[used.index()].push((id, index));
                    unknown[id][index] += 1;
                }
                if unknown[id][index] == 0 {
                    ready.push(Reverse((
                        is_shunned(alternative),
                        lengths.sum(alternative),
                        id,
                        index,
                    )));
                }
            }
        }
        while let Some(Reverse((_, length, id, exit))) = ready.pop() {
            if lengths.exits[id] != usize::MAX {
                continue;
            }
            (lengths.rules[id], lengths.exits[id]) = (length, exit);
            for &(user, index) in &users[id] {
                unknown[user][index] -= 1;
                if unknown[user][index] == 0 {
                    let alternative = &rules[user].alternatives[index];
                    ready.push(Reverse((
                        is_shunned(alternative),
                        lengths.sum(alternative),
                        user,
                        index,
                    )));
                }
            }
        }
        let endless = (0..rules.len()).filter(|&id| lengths.exits[id] == usize::MAX);
        if let Some(id) = endless.max_by_key(|&id| rules[id].name.is_some()) {
            return Err(RuleId::new(id));
        }
        lengths.alternatives = rules
            .iter()
            .map(|rule| rule.alternatives.iter().map(|each| lengths.sum(each)).collect())
            .collect();
        let is_run =
            |item: &Item| item.repeat.max.is_none() && lengths.of_symbol(&item.symbol) == 1;
        let is_token = |(rule, nests): (&Rule, &bool)| !nests && rule.items().any(is_run);
        lengths.tokens = rules.iter().zip(&lengths.nesting).map(is_token).collect();
        Ok(lengths)
    }

    pub fn of_rule(&self, id: RuleId) -> usize {
        self.rules[id.index()]
    }

    pub fn of_alternatives(&self, id: RuleId) -> &[usize] {
        &self.alternatives[id.index()]
    }

    pub fn of_symbol(&self, symbol: &Symbol) -> usize {
        match symbol {
            Symbol::Literal(bytes) | Symbol::Caseless(bytes) => bytes.len(),
            Symbol::Set(_) => 1,
            Symbol::Rule(id) => self.of_rule(*id),
        }
    }

    pub fn of_item(&self, item: &Item) -> usize {
        self.of_symbol(&item.symbol).saturating_mul(item.repeat.min as usize)
    }

    /// The alternative that ends the rule soonest.
    pub fn exit(&self, id: RuleId) -> usize {
        self.exits[id.index()]
    }

    /// Whether the rule leads to a recursion, and so can use any amount of room.
    pub fn nests(&self, id: RuleId) -> bool {
        self.nesting[id.index()]
    }

    /// Whether the rule has a run of single characters and no recursion, as names and strings do.
    pub fn is_token(&self, id: RuleId) -> bool {
        self.tokens[id.index()]
    }

    /// Whether an item can use any amount of room for structure, and not just for one long token.
    /// In a language without brackets of any kind, only lists do.
    pub fn can_fill(&self, item: &Item) -> bool {
        item.rule().is_some_and(|id| match self.enclosing[RuleId::START.index()] {
            true => self.enclosing[id.index()],
            false => self.nests(id) || item.repeat.max.is_none() && self.of_rule(id) > 1,
        })
    }

    fn sum(&self, alternative: &Alternative) -> usize {
        alternative.items.iter().fold(0, |sum, item| sum.saturating_add(self.of_item(item)))
    }
}

/// Peels off rules that mention only peeled rules; the rest reach a cycle.
fn nesting_rules(rules: &[Rule]) -> Vec<bool> {
    let mut users = vec![Vec::new(); rules.len()];
    let mut open = vec![0_usize; rules.len()];
    for (id, rule) in rules.iter().enumerate() {
        for used in rule.references() {
            users[used.index()].push(id);
            open[id] += 1;
        }
    }
    let mut peeled: Vec<usize> = (0..rules.len()).filter(|&id| open[id] == 0).collect();
    while let Some(id) = peeled.pop() {
        for &user in &users[id] {
            open[user] -= 1;
            if open[user] == 0 {
                peeled.push(user);
            }
        }
    }
    open.into_iter().map(|count| count > 0).collect()
}

/// The rules that lead to a recursion between two literals, as in `"(" value ")"`. A number with any
/// count of underscores may recurse too, but only at its ends.
fn enclosing_rules(rules: &[Rule], nesting: &[bool]) -> Vec<bool> {
    let encloses = |alternative: &Alternative| {
        let mut items = alternative.items.iter();
        let is_literal =
            |item: &Item| matches!(item.symbol, Symbol::Literal(_) | Symbol::Caseless(_));
        items.any(is_literal)
            && items.any(|item| item.rule().is_some_and(|id| nesting[id.index()]))
            && items.any(is_literal)
    };
    let mut users = vec![Vec::new(); rules.len()];
    for (id, rule) in rules.iter().enumerate() {
        rule.references().for_each(|used| users[used.index()].push(id));
    }
    let mut enclosing =
        Vec::from_iter(rules.iter().map(|rule| rule.alternatives.iter().any(encloses)));
    let mut pending = Vec::from_iter((0..rules.len()).filter(|&id| enclosing[id]));
    while let Some(id) = pending.pop() {
        pending.extend(
            users[id].iter().filter(|&&user| !std::mem::replace(&mut enclosing[user], true)),
        );
    }
    enclosing
}
