//! Writes groups, repetition and `same:` out as plain rules.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bnf, Term};
use crate::grammar::generate::{Deriver, Goal, Random};
use crate::grammar::{
    Alternative, ByteSet, Constraint, Grammar, Item, Repeat, Rule, RuleId, Symbol,
};

/// The plain rules, and those among them that only stand for an `apart:` use of another.
pub(super) fn convert(grammar: &Grammar) -> (Bnf, FxHashSet<usize>) {
    let mut converter = Converter {
        grammar,
        bnf: Bnf::default(),
        helpers: FxHashMap::default(),
        gaps: FxHashSet::default(),
        places: vec![None; grammar.rules().len()],
        pending: Vec::new(),
    };
    converter.bnf.names.extend(grammar.rule_names().map(str::to_owned));
    converter.place(RuleId::START, "");
    while let Some((id, place)) = converter.pending.pop() {
        let owner = converter.bnf.rules[place].name.clone();
        converter.bnf.rules[place].alternatives = converter.alternatives(grammar.rule(id), &owner);
    }
    (converter.bnf, converter.gaps)
}

struct Converter<'g> {
    grammar: &'g Grammar,
    bnf: Bnf,
    /// The rule made for each optional or repeated sequence.
    helpers: FxHashMap<(Vec<Term>, Repeat), usize>,
    gaps: FxHashSet<usize>,
    places: Vec<Option<usize>>,
    pending: Vec<(RuleId, usize)>,
}

impl Converter<'_> {
    /// The index of a rule or group, which is queued for conversion when first met.
    fn place(&mut self, id: RuleId, owner: &str) -> usize {
        self.places[id.index()].unwrap_or_else(|| {
            let place = match &self.grammar.rule(id).name {
                Some(name) => self.bnf.push(name.clone(), Vec::new()),
                None => self.bnf.add(owner, Vec::new()),
            };
            self.places[id.index()] = Some(place);
            self.pending.push((id, place));
            place
        })
    }

    fn alternatives(&mut self, rule: &Rule, owner: &str) -> Vec<Vec<Term>> {
        // Without weights, a choice of single bytes is one set.
        let bytes = rule
            .alternatives
            .iter()
            .try_fold(ByteSet::EMPTY, |all, each| Some(all | each.as_set()?));
        if let Some(bytes) = bytes.filter(|_| rule.alternatives.len() > 1) {
            return vec![vec![Term::Set(bytes)]];
        }
        let spelled =
            rule.alternatives.iter().flat_map(|each| spell_out_copies(self.grammar, each));
        let spelled: Vec<Vec<Item>> = spelled.collect();
        spelled
            .iter()
            .map(|items| items.iter().flat_map(|item| self.item(item, owner)).collect())
            .collect()
    }

    fn item(&mut self, item: &Item, owner: &str) -> Vec<Term> {
        let mut once = self.symbol(&item.symbol, owner);
        if item.constraint == Constraint::Apart && item.rule().is_some() {
            let gap = self.bnf.add("gap", vec![once]);
            self.gaps.insert(gap);
            once = vec![Term::Rule(gap)];
        }
        let mut terms: Vec<Term> = (0..item.repeat.min).flat_map(|_| once.clone()).collect();
        let mut tail = None;
        match item.repeat.max {
            None => tail = Some(self.helper(once, Repeat::ANY, owner)),
            Some(max) => {
                for _ in item.repeat.min..max {
                    let body = once.iter().cloned().chain(tail).collect();
                    tail = Some(self.helper(body, Repeat::OPTIONAL, owner));
                }
            }
        }
        terms.extend(tail);
        terms
    }

    fn symbol(&mut self, symbol: &Symbol, owner: &str) -> Vec<Term> {
        match symbol {
            Symbol::Literal(bytes) => vec![Term::Bytes(bytes.clone())],
            Symbol::Caseless(bytes) => {
                bytes.iter().map(|&byte| Term::Set(ByteSet::caseless(byte))).collect()
            }
            Symbol::Set(set) => vec![Term::Set(*set)],
            Symbol::Rule(id) => vec![Term::Rule(self.place(*id, owner))],
        }
    }

    /// A rule for `body` once or not at all, or any number of times.
    fn helper(&mut self, mut body: Vec<Term>, repeat: Repeat, owner: &str) -> Term {
        let key = (body.clone(), repeat);
        if let Some(&place) = self.helpers.get(&key) {
            return Term::Rule(place);
        }
        let place = self.bnf.add(owner, Vec::new());
        if repeat == Repeat::ANY {
            body.push(Term::Rule(place));
        }
        self.bnf.rules[place].alternatives = vec![Vec::new(), body];
        self.helpers.insert(key, place);
        Term::Rule(place)
    }
}

/// Stands in for `same:` with alternatives that have one fixed text in both places.
///
/// If the linked rule is a single set, these are all of them and nothing is lost. Otherwise the
/// unconstrained alternative is kept too, so that every input of the grammar still parses.
fn spell_out_copies(grammar: &Grammar, alternative: &Alternative) -> Vec<Vec<Item>> {
    const TEXTS: usize = 24;
    let items = &alternative.items;
    let links: Vec<(usize, usize)> = (0..items.len())
        .filter(|&index| items[index].constraint == Constraint::Same)
        .filter_map(|copy| Some((alternative.source_of(copy)?, copy)))
        .collect();
    let mut spelled = BTreeSet::new();
    let mut exact = false;
    let (mut deriver, mut random) = (Deriver::default(), Random::seed_from_u64(0));
    for round in 0..if links.is_empty() { 0 } else { TEXTS } {
        let mut fixed = items.clone();
        for &(source, copy) in &links {
            if let Some(rule) = fixed[source].rule() {
                let choices = &grammar.rule(rule).alternatives;
                let only_set = choices[0].as_set().filter(|_| choices.len() == 1);
                exact = links.len() == 1 && only_set.is_some_and(|set| set.len() <= TEXTS);
                let limit = grammar.lengths().of_rule(rule).saturating_add(4);
                if limit > 1024 {
                    return vec![items.clone()];
                }
                deriver.derive(grammar, Goal::rule(rule, limit), &mut random);
                fixed[source] = Item::literal(
                    only_set.map_or(deriver.text.clone(), |set| vec![set.nth(round)]),
                );
            }
            fixed[copy] = fixed[source].clone();
        }
        fixed.retain(|item| item.symbol != Symbol::Literal(Vec::new()));
        spelled.insert(fixed);
    }
    spelled.into_iter().chain((!exact).then(|| items.clone())).collect()
}
