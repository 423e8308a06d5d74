//! Joins alternatives of one rule that differ in a single item.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::grammar::{Alternative, ByteSet, Constraint, Item, Repeat, Rule, RuleId, Symbol};

/// Longer alternatives are left alone, since comparing them costs the square of their length.
const MAX_ITEMS: usize = 48;

pub(super) fn factor(rules: &mut Vec<Rule>) {
    for id in 0..rules.len() {
        let mut alternatives = std::mem::take(&mut rules[id].alternatives);
        alternatives.iter_mut().for_each(join_neighbours);
        let mut seen = FxHashSet::default();
        alternatives.retain(|alternative| seen.insert(alternative.items.clone()));
        join_bytes(&mut alternatives);
        while make_optional(&mut alternatives) || make_choice(&mut alternatives, rules) {}
        rules[id].alternatives = alternatives;
    }
}

/// `"a" "b"` becomes `"ab"`.
pub(super) fn join_literals(alternative: &mut Alternative) {
    alternative.items.dedup_by(|next, item| {
        match (item.is_plain() && next.is_plain(), &mut item.symbol, &next.symbol) {
            (true, Symbol::Literal(bytes), Symbol::Literal(more)) => {
                bytes.extend_from_slice(more);
                true
            }
            _ => false,
        }
    });
}

/// `x x*` becomes `x+`.
fn join_neighbours(alternative: &mut Alternative) {
    let linked = alternative.items.iter().any(|item| item.constraint == Constraint::Same);
    alternative.items.dedup_by(|next, item| {
        if next.constraint != item.constraint {
            return false;
        }
        let min = item.repeat.min + next.repeat.min;
        let max = item.repeat.max.zip(next.repeat.max).map(|(a, b)| a + b);
        let is_set = matches!(item.symbol, Symbol::Set(_));
        let joins = item.symbol == next.symbol
            && max.unwrap_or(min) <= 1024
            && (is_set || max.is_none() && !linked);
        if joins {
            item.repeat = Repeat { min, max };
        }
        joins
    });
}

/// Alternatives of one byte each become one set.
fn join_bytes(alternatives: &mut Vec<Alternative>) {
    let as_set =
        |alternative: &Alternative| alternative.as_set().filter(|_| alternative.weight == 1.0);
    if let Some(first) = alternatives.iter().position(|alternative| as_set(alternative).is_some()) {
        let all = alternatives.iter().filter_map(as_set).fold(ByteSet::EMPTY, ByteSet::union);
        alternatives.retain(|alternative| as_set(alternative).is_none());
        alternatives.insert(first, vec![Item::from(all)].into());
    }
}

/// The places in an alternative where it may differ from one that it is joined with.
fn places(alternative: &Alternative) -> impl Iterator<Item = usize> {
    let items = &alternative.items;
    let eligible = alternative.weight == 1.0 && (2..=MAX_ITEMS).contains(&items.len());
    (0..if eligible { items.len() } else { 0 }).filter(|&place| {
        items[place].constraint == Constraint::None && alternative.copies_of(place) == 0
    })
}

/// `a x b | a b` becomes `a x? b`.
fn make_optional(alternatives: &mut Vec<Alternative>) -> bool {
    let mut shorter: FxHashMap<Vec<Item>, usize> = FxHashMap::default();
    let unweighted = alternatives.iter().enumerate().filter(|(_, each)| each.weight == 1.0);
    shorter.extend(unweighted.map(|(index, each)| (each.items.clone(), index)));
    let mut absorbed = vec![false; alternatives.len()];
    for (index, alternative) in alternatives.iter_mut().enumerate() {
        let found = places(alternative)
            .filter(|&place| !absorbed[index] && alternative.items[place].repeat.min <= 1)
            .find_map(|place| {
                let without =
                    [&alternative.items[..place], &alternative.items[place + 1..]].concat();
                Some((place, shorter.remove(&without)?))
            });
        if let Some((place, other)) = found {
            shorter.remove(&alternative.items);
            alternative.items[place].repeat.min = 0;
            absorbed[other] = true;
        }
    }
    remove_marked(alternatives, &absorbed)
}

/// `a x b | a y b` becomes `a (x | y) b`, for the largest such families first.
fn make_choice(alternatives: &mut Vec<Alternative>, rules: &mut Vec<Rule>) -> bool {
    let mut families: FxHashMap<(&[Item], &[Item]), Vec<usize>> = FxHashMap::default();
    for (index, alternative) in alternatives.iter().enumerate() {
        for place in places(alternative) {
            families
                .entry((&alternative.items[..place], &alternative.items[place + 1..]))
                .or_default()
                .push(index);
        }
    }
    let families = families.into_iter().filter(|(_, members)| members.len() > 1);
    let mut families: Vec<(Vec<usize>, usize)> =
        families.map(|((before, _), members)| (members, before.len())).collect();
    families.sort_unstable_by_key(|(members, place)| {
        (std::cmp::Reverse(members.len()), members[0], *place)
    });
    let mut used = vec![false; alternatives.len()];
    let mut absorbed = used.clone();
    for (mut members, place) in families {
        members.retain(|&member| !used[member]);
        let [first, others @ ..] = &members[..] else { continue };
        if others.is_empty() {
            continue;
        }
        let choices =
            members.iter().map(|&member| vec![alternatives[member].items[place].clone()].into());
        rules.push(Rule { name: None, alternatives: choices.collect() });
        alternatives[*first].items[place] = RuleId::new(rules.len() - 1).into();
        members.iter().for_each(|&member| used[member] = true);
        others.iter().for_each(|&member| absorbed[member] = true);
    }
    remove_marked(alternatives, &absorbed)
}

fn remove_marked(alternatives: &mut Vec<Alternative>, marks: &[bool]) -> bool {
    let mut marked = marks.iter();
    alternatives.retain(|_| marked.next() == Some(&false));
    marks.contains(&true)
}
