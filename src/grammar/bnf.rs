//! Plain BNF: named rules without groups, repetition, weights or constraints.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::generate::{Deriver, Dice, Goal, Random};
use super::{Alternative, ByteSet, Constraint, Grammar, Item, Repeat, Rule, RuleId, Symbol};

/// A grammar for tools that know only choice and sequence. The first rule is the start.
#[derive(Debug)]
pub(crate) struct Bnf {
    pub rules: Vec<BnfRule>,
}

#[derive(Debug)]
pub(crate) struct BnfRule {
    pub name: String,
    pub alternatives: Vec<Vec<Term>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Bytes(Vec<u8>),
    Set(ByteSet),
    Rule(usize),
}

impl Grammar {
    /// The inputs whose acceptance is the grammar's *precision*, drawn as the Arvada artifact draws
    /// them: up to `count` distinct ones of at most 300 bytes, from the plain BNF, without regard
    /// to weights or constraints.
    pub fn precision_samples(&self, count: usize, seed: u64) -> Vec<Vec<u8>> {
        Bnf::new(self).sample(count, 300, seed)
    }
}

impl Bnf {
    /// Converts a grammar, keeping every input that it generates.
    pub fn new(grammar: &Grammar) -> Self {
        let mut converter = Converter {
            grammar,
            rules: Vec::new(),
            names: grammar.rule_names().map(str::to_owned).collect(),
            suffixes: FxHashMap::default(),
            helpers: FxHashMap::default(),
            places: vec![None; grammar.rules().len()],
            pending: Vec::new(),
        };
        converter.place(RuleId::START, "");
        while let Some((id, place)) = converter.pending.pop() {
            let owner = converter.rules[place].name.clone();
            converter.rules[place].alternatives = converter.alternatives(grammar.rule(id), &owner);
        }
        Self { rules: converter.rules }
    }

    /// Up to `count` distinct inputs of at most `max_len` bytes, drawn as the Arvada artifact does
    /// to measure precision: uniformly, but from depth 5 on without rules where that is possible.
    fn sample(&self, count: usize, max_len: usize, seed: u64) -> Vec<Vec<u8>> {
        let mut random = Random::seed_from_u64(seed);
        let flat = |rule: &BnfRule| -> Vec<usize> {
            let is_flat = |terms: &[Term]| !terms.iter().any(|term| matches!(term, Term::Rule(_)));
            (0..rule.alternatives.len())
                .filter(|&index| is_flat(&rule.alternatives[index]))
                .collect()
        };
        let flat: Vec<Vec<usize>> = self.rules.iter().map(flat).collect();
        let mut seen = FxHashSet::default();
        let draws = (0..count * 100).filter_map(|_| self.draw(&flat, max_len, &mut random));
        draws.filter(|input| seen.insert(input.clone())).take(count).collect()
    }

    fn draw(&self, flat: &[Vec<usize>], max_len: usize, random: &mut Random) -> Option<Vec<u8>> {
        const CLOSING_DEPTH: usize = 5;
        let mut text = Vec::new();
        let mut pending = vec![(&Term::Rule(0), 0)];
        for _ in 0..max_len * 50 + 1000 {
            match pending.pop() {
                None => return Some(text),
                Some((Term::Bytes(bytes), _)) => text.extend_from_slice(bytes),
                Some((Term::Set(set), _)) => text.push(set.nth(random.below(set.len()))),
                Some((&Term::Rule(rule), depth)) => {
                    let alternatives = &self.rules[rule].alternatives;
                    let index = match &flat[rule][..] {
                        flat @ [_, ..] if depth >= CLOSING_DEPTH => flat[random.below(flat.len())],
                        _ => random.below(alternatives.len()),
                    };
                    pending.extend(alternatives[index].iter().rev().map(|term| (term, depth + 1)));
                }
            }
            if text.len() > max_len {
                break;
            }
        }
        None
    }
}

struct Converter<'g> {
    grammar: &'g Grammar,
    rules: Vec<BnfRule>,
    names: FxHashSet<String>,
    /// The last number that was appended to each name to make a new one.
    suffixes: FxHashMap<String, usize>,
    /// The rule made for each optional or repeated sequence.
    helpers: FxHashMap<(Vec<Term>, Repeat), usize>,
    places: Vec<Option<usize>>,
    pending: Vec<(RuleId, usize)>,
}

impl Converter<'_> {
    fn add(&mut self, name: String) -> usize {
        self.rules.push(BnfRule { name, alternatives: Vec::new() });
        self.rules.len() - 1
    }

    fn fresh_name(&mut self, owner: &str) -> String {
        let stem = owner.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('_');
        let suffix = self.suffixes.entry(stem.to_owned()).or_default();
        loop {
            *suffix += 1;
            let name = format!("{stem}_{suffix}");
            if self.names.insert(name.clone()) {
                return name;
            }
        }
    }

    /// The index of a rule or group, which is queued for conversion when first met.
    fn place(&mut self, id: RuleId, owner: &str) -> usize {
        self.places[id.index()].unwrap_or_else(|| {
            let name = self.grammar.rule(id).name.clone().unwrap_or_else(|| self.fresh_name(owner));
            let place = self.add(name);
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
        let once = self.symbol(&item.symbol, owner);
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
        let name = self.fresh_name(owner);
        let place = self.add(name);
        if repeat == Repeat::ANY {
            body.push(Term::Rule(place));
        }
        self.rules[place].alternatives = vec![Vec::new(), body];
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
