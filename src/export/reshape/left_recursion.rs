//! Removes left recursion, and keeps the language.
//!
//! This is the left-corner transform, applied only within each group of rules that can begin with
//! one another. Recursion behind a rule that may be empty is brought to the front first.

use std::collections::BTreeMap;

use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::prune;
use crate::export::ExportError;
use crate::grammar::bnf::{Bnf, Term};

/// The most alternatives that one group of rules may turn into.
const MAX_ALTERNATIVES: usize = 1_000_000;

type Alternatives = Vec<Vec<Term>>;

pub fn remove(bnf: &mut Bnf, notes: &mut Vec<String>) -> Result<(), ExportError> {
    prune(bnf);
    let mut splitter = Splitter::new(bnf);
    let groups = splitter.recursive_groups();
    if groups.is_empty() {
        return Ok(());
    }
    notes.push("left recursion was rewritten, which changes the trees but not the language".into());
    groups.iter().for_each(|group| splitter.expose(group));
    splitter.finish();
    prune(bnf);

    let mut splitter = Splitter::new(bnf);
    let groups = splitter.recursive_groups();
    // A rule needs its own version only if it is used other than at the left end within its group.
    let group_of: FxHashMap<usize, usize> = groups
        .iter()
        .enumerate()
        .flat_map(|(index, group)| group.iter().map(move |&rule| (rule, index)))
        .collect();
    let corners: Vec<Corners> =
        groups.iter().map(|group| Corners::new(group, &mut splitter)).collect();
    splitter.finish();
    let mut entries = FxHashSet::from_iter([0]);
    for (rule, terms) in bnf
        .rules
        .iter()
        .enumerate()
        .flat_map(|(index, rule)| rule.alternatives.iter().map(move |terms| (index, terms)))
    {
        let is_inner = |&(place, used): &(usize, usize)| {
            place == 0 && group_of.get(&used) == group_of.get(&rule)
        };
        let uses = terms.iter().enumerate().filter_map(|(place, term)| Some((place, term.rule()?)));
        entries.extend(uses.filter(|used| !is_inner(used)).map(|(_, used)| used));
    }
    for (group, corners) in groups.iter().zip(corners) {
        let entries: Vec<usize> =
            group.iter().copied().filter(|rule| entries.contains(rule)).collect();
        corners.rewrite(&entries, bnf)?;
    }
    prune(bnf);
    Ok(())
}

/// Adds a rule that is named after another.
fn add_like(bnf: &mut Bnf, other: usize, alternatives: Alternatives) -> usize {
    bnf.add(&bnf.rules[other].name.clone(), alternatives)
}

/// The strongly connected components of a graph that have a cycle.
fn cycles(edges: impl Iterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let graph = DiGraph::<(), (), usize>::from_edges(edges);
    let components = petgraph::algo::kosaraju_scc(&graph).into_iter();
    let cyclic =
        components.filter(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]));
    cyclic.map(|nodes| nodes.into_iter().map(|node| node.index()).collect()).collect()
}

/// Splits what may be empty into the empty text and a *solid* rule for all the others.
struct Splitter<'b> {
    bnf: &'b mut Bnf,
    /// For the rules that there were at first. All later ones are solid.
    may_be_empty: Vec<bool>,
    solids: FxHashMap<usize, usize>,
    /// The solid rules that are yet to be filled, with the alternatives that they come from.
    pending: Vec<(usize, Alternatives)>,
}

impl<'b> Splitter<'b> {
    fn new(bnf: &'b mut Bnf) -> Self {
        let may_be_empty = bnf.solve(|rule, so_far: &[bool]| {
            let is_empty = |term: &Term| term.rule().is_some_and(|rule| so_far[rule]);
            bnf.rules[rule].alternatives.iter().any(|terms| terms.iter().all(is_empty))
        });
        Self { bnf, may_be_empty, solids: FxHashMap::default(), pending: Vec::new() }
    }

    fn may_be_empty(&self, term: &Term) -> bool {
        term.rule().is_some_and(|rule| self.may_be_empty.get(rule) == Some(&true))
    }

    /// The terms that may match the first byte.
    fn front<'t>(&self, terms: &'t [Term]) -> &'t [Term] {
        &terms[..terms
            .iter()
            .position(|term| !self.may_be_empty(term))
            .map_or(terms.len(), |last| last + 1)]
    }

    fn recursive_groups(&self) -> Vec<Vec<usize>> {
        cycles(self.bnf.rules.iter().enumerate().flat_map(|(index, rule)| {
            let fronts = rule.alternatives.iter().flat_map(|terms| self.front(terms));
            fronts.filter_map(move |term| Some((index, term.rule()?)))
        }))
    }

    fn solid(&mut self, term: &Term) -> Term {
        let Some(rule) = term.rule().filter(|_| self.may_be_empty(term)) else {
            return term.clone();
        };
        Term::Rule(*self.solids.entry(rule).or_insert_with(|| {
            let place = add_like(self.bnf, rule, Vec::new());
            self.pending.push((place, self.bnf.rules[rule].alternatives.clone()));
            place
        }))
    }

    /// Alternatives that begin with a solid term, for all the texts of `terms` but the empty one.
    fn solid_sequences(&mut self, terms: &[Term]) -> Alternatives {
        let starts = 0..self.front(terms).len();
        starts.map(|start| [&[self.solid(&terms[start])], &terms[start + 1..]].concat()).collect()
    }

    /// Rewrites a group so that all its left recursion is through solid first terms.
    fn expose(&mut self, group: &[usize]) {
        let members = FxHashSet::from_iter(group.iter().copied());
        for &rule in group {
            let exposed = if self.may_be_empty[rule] {
                vec![Vec::new(), vec![self.solid(&Term::Rule(rule))]]
            } else {
                let old = self.bnf.rules[rule].alternatives.clone();
                let expose = |terms: Vec<Term>| {
                    let recurs = self
                        .front(&terms)
                        .iter()
                        .filter_map(Term::rule)
                        .any(|used| members.contains(&used));
                    if recurs { self.solid_sequences(&terms) } else { vec![terms] }
                };
                old.into_iter().flat_map(expose).collect()
            };
            self.bnf.rules[rule].alternatives = exposed;
        }
    }

    fn finish(mut self) {
        while let Some((place, source)) = self.pending.pop() {
            self.bnf.rules[place].alternatives =
                source.iter().flat_map(|terms| self.solid_sequences(terms)).collect();
        }
    }
}

/// How the rules of one group begin.
struct Corners {
    /// The rule that stands for each. Those that can be just one another have one language.
    leaders: FxHashMap<usize, usize>,
    /// Each rule's alternatives that begin with no rule of the group.
    bases: BTreeMap<usize, Alternatives>,
    /// For an inner and an outer rule, what may follow the first to make the second.
    tails: BTreeMap<(usize, usize), Alternatives>,
}

impl Corners {
    fn new(group: &[usize], splitter: &mut Splitter) -> Self {
        let mut leaders: FxHashMap<usize, usize> = group.iter().map(|&rule| (rule, rule)).collect();
        let (mut bases, mut tails) = (Vec::new(), Vec::new());
        for &outer in group {
            for terms in splitter.bnf.rules[outer].alternatives.clone() {
                let Some(inner) = terms[0].rule().filter(|rule| leaders.contains_key(rule)) else {
                    bases.push((outer, terms));
                    continue;
                };
                if terms[1..].iter().all(|term| splitter.may_be_empty(term)) {
                    let split =
                        splitter.solid_sequences(&terms[1..]).into_iter().chain([Vec::new()]);
                    tails.extend(split.map(|tail| ((inner, outer), tail)));
                } else {
                    tails.push(((inner, outer), terms[1..].to_vec()));
                }
            }
        }
        for equals in
            cycles(tails.iter().filter(|(_, tail)| tail.is_empty()).map(|(pair, _)| *pair))
        {
            leaders.extend(equals.iter().map(|&rule| (rule, equals[0])));
        }
        let mut corners = Self { leaders, bases: BTreeMap::new(), tails: BTreeMap::new() };
        for (rule, terms) in bases {
            corners.bases.entry(corners.leaders[&rule]).or_default().push(terms);
        }
        for ((inner, outer), tail) in tails {
            let pair = (corners.leaders[&inner], corners.leaders[&outer]);
            if pair.0 != pair.1 || !tail.is_empty() {
                corners.tails.entry(pair).or_default().push(tail);
            }
        }
        corners
    }

    /// Rewrites each entry as some rule's base, then the tails that grow that rule into the entry.
    fn rewrite(self, entries: &[usize], bnf: &mut Bnf) -> Result<(), ExportError> {
        if entries.len().saturating_mul(self.bases.len() + self.tails.len()) > MAX_ALTERNATIVES {
            return Err(ExportError::TooLarge);
        }
        // All entries share these.
        let mut share = |owner: usize, mut alternatives: Alternatives| match alternatives.len() {
            1 => alternatives.remove(0),
            _ => vec![Term::Rule(add_like(bnf, owner, alternatives))],
        };
        let bases: Vec<_> =
            self.bases.into_iter().map(|(rule, bases)| (rule, share(rule, bases))).collect();
        let tails: Vec<_> =
            self.tails.into_iter().map(|(pair, tails)| (pair, share(pair.1, tails))).collect();
        for &entry in entries {
            let name = format!("{}_rest", bnf.rules[entry].name);
            let mut rests: FxHashMap<usize, usize> = FxHashMap::default();
            let mut rest_after = |rule: usize, bnf: &mut Bnf| {
                *rests.entry(rule).or_insert_with(|| bnf.add(&name, Vec::new()))
            };
            let done = rest_after(self.leaders[&entry], bnf);
            bnf.rules[done].alternatives.push(Vec::new());
            bnf.rules[entry].alternatives.clear();
            let steps = bases.iter().map(|(outer, terms)| (None, *outer, terms));
            for (inner, outer, terms) in steps
                .chain(tails.iter().map(|((inner, outer), terms)| (Some(*inner), *outer, terms)))
            {
                let from = inner.map_or(entry, |inner| rest_after(inner, bnf));
                let step = [&terms[..], &[Term::Rule(rest_after(outer, bnf))]].concat();
                bnf.rules[from].alternatives.push(step);
            }
        }
        Ok(())
    }
}
