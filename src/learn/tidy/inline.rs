//! Removes rules that add nothing: unreachable ones, twins, aliases and pieces used once.

use rustc_hash::FxHashMap;

use crate::grammar::{Alternative, Constraint, Item, Repeat, Rule, RuleId, Symbol};

/// Keeps the reachable rules, in the order in which a reader first meets them.
pub(super) fn drop_unreachable(rules: &mut Vec<Rule>) {
    let mut order = vec![RuleId::START];
    let mut seen = vec![false; rules.len()];
    seen[0] = true;
    let mut next = 0;
    while let Some(&id) = order.get(next) {
        let used = rules[id.index()].references();
        order.extend(used.filter(|used| !std::mem::replace(&mut seen[used.index()], true)));
        next += 1;
    }
    *rules = Rule::reorder(std::mem::take(rules), &order);
}

pub(super) fn use_counts(rules: &[Rule]) -> Vec<usize> {
    let mut uses = vec![0; rules.len()];
    rules.iter().flat_map(Rule::references).for_each(|id| uses[id.index()] += 1);
    uses
}

/// The rules that a constraint names. They must stay rules of their own.
pub(super) fn constrained(rules: &[Rule]) -> Vec<bool> {
    let mut named = vec![false; rules.len()];
    let items =
        rules.iter().flat_map(Rule::items).filter(|item| item.constraint != Constraint::None);
    items.filter_map(Item::rule).for_each(|id| named[id.index()] = true);
    named
}

/// Points all users of rules with the same structure at the first of them.
pub(super) fn merge_equal(rules: &mut [Rule]) {
    // Partition refinement, which also finds twins that recurse. A rule that `same:` names stays
    // apart, since a twin between it and its source would become the source.
    let linked =
        rules.iter().flat_map(Rule::items).filter(|item| item.constraint == Constraint::Same);
    let mut block = vec![RuleId::START; rules.len()];
    linked.filter_map(Item::rule).for_each(|id| block[id.index()] = id);
    loop {
        let mut firsts = FxHashMap::default();
        let mut refine = |(id, rule): (usize, &Rule)| {
            let mut shape = rule.clone();
            shape.retarget(|used| block[used.index()]);
            let mut bodies: Vec<_> =
                shape.alternatives.into_iter().map(|a| (a.items, a.weight.to_bits())).collect();
            bodies.sort_unstable();
            bodies.dedup();
            *firsts.entry((block[id], shape.name, bodies)).or_insert(RuleId::new(id))
        };
        let refined: Vec<RuleId> = rules.iter().enumerate().map(&mut refine).collect();
        if refined == block {
            break;
        }
        block = refined;
    }
    rules.iter_mut().for_each(|rule| rule.retarget(|used| block[used.index()]));
}

/// Writes rules out where they are used, if that is no harder to read.
pub(super) fn inline(rules: &mut [Rule]) {
    let (mut uses, pinned) = (use_counts(rules), constrained(rules));
    for id in (0..rules.len()).rev() {
        let mut pending = std::mem::take(&mut rules[id].alternatives);
        let alone = pending.len() == 1;
        pending.reverse();
        let free = |used: RuleId| {
            let used = used.index();
            used != 0 && used != id && !pinned[used] && rules[used].name.is_none()
        };
        let mut done = Vec::new();
        while let Some(alternative) = pending.pop() {
            if let [item] = &alternative.items[..]
                && item.is_plain()
                && let Some(used) = item.rule()
            {
                if used.index() == id {
                    continue;
                }
                if free(used) && uses[used.index()] == 1 && (alone || alternative.weight == 1.0) {
                    uses[used.index()] = 0;
                    pending.extend(rules[used.index()].alternatives.iter().rev().cloned());
                    continue;
                }
            }
            let mut items = Vec::new();
            for item in alternative.items {
                let body = item.rule().filter(|&used| free(used)).and_then(|used| {
                    let [only] = &rules[used.index()].alternatives[..] else { return None };
                    substitute(&item, only, uses[used.index()] == 1)
                });
                for used in body.iter().flatten().filter_map(Item::rule) {
                    uses[used.index()] += 1;
                }
                items.extend(body.unwrap_or_else(|| vec![item]));
            }
            done.push(Alternative { items, ..alternative });
        }
        rules[id].alternatives = done;
    }
    // A start rule that is only another name for a rule hands over to that rule.
    if let [only] = &rules[0].alternatives[..]
        && let [item] = &only.items[..]
        && let Some(used) = item.rule().filter(|used| item.is_plain() && !pinned[used.index()])
    {
        rules[0].alternatives = std::mem::take(&mut rules[used.index()].alternatives);
        rules
            .iter_mut()
            .for_each(|rule| rule.retarget(|id| if id == used { RuleId::START } else { id }));
    }
}

/// What replaces `item`, whose rule has just the alternative `body`.
fn substitute(item: &Item, body: &Alternative, used_once: bool) -> Option<Vec<Item>> {
    let lexical = body
        .items
        .iter()
        .any(|inner| matches!(inner.symbol, Symbol::Set(_)) && inner.repeat.max.is_none());
    match &body.items[..] {
        [] => Some(Vec::new()),
        [inner] if inner.is_plain() && (used_once || !is_long(inner)) => {
            Some(vec![inner.clone().repeated(item.repeat)])
        }
        [inner]
            if inner.repeat == Repeat::MANY
                && [Repeat::OPTIONAL, Repeat::ANY].contains(&item.repeat) =>
        {
            (used_once || inner.rule().is_some()).then(|| vec![inner.clone().repeated(Repeat::ANY)])
        }
        items if items.iter().any(|inner| inner.constraint == Constraint::Same) => None,
        items => (item.is_plain() && used_once && !lexical).then(|| items.to_vec()),
    }
}

/// Whether a terminal is so long that repeating it would cost more than a name.
fn is_long(item: &Item) -> bool {
    match &item.symbol {
        Symbol::Literal(bytes) | Symbol::Caseless(bytes) => bytes.len() > 32,
        Symbol::Set(set) => set.ranges().len() > 2,
        Symbol::Rule(_) => false,
    }
}
