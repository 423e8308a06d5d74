//! Removes left recursion, and keeps the language.
//!
//! `sum = term | sum "+" term` has the solution `sum = term ("+" term)*`. A group of rules that can
//! begin with one another is solved like a system of equations: one rule is solved in that way, and
//! its solution takes its place at the front of the others. Recursion behind a rule that may be empty
//! is brought to the front first.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::prune;
use crate::export::ExportError;
use crate::grammar::bnf::{Bnf, Term};

/// The most alternatives that one group of rules may turn into.
const MAX_ALTERNATIVES: usize = 1_000_000;

/// A longer sequence gets a rule of its own before it is copied.
const MAX_COPIED_TERMS: usize = 8;

/// The most ways in which a rewritten rule may reach the first rules outside its group, unless there
/// are more of those. ANTLR follows each way separately, and their number can double with each rule.
const MAX_WAYS: usize = 30;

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
    groups.iter().try_for_each(|group| System::new(group, &mut splitter).solve())?;
    splitter.finish();
    prune(bnf);
    Ok(())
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
    /// The rules beyond the end of this are solid.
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

    /// Adds a rule that is named after `owner`.
    fn add(&mut self, owner: usize, alternatives: Alternatives) -> usize {
        let is_empty = |terms: &Vec<Term>| terms.iter().all(|term| self.may_be_empty(term));
        let may_be_empty = alternatives.iter().any(is_empty);
        self.may_be_empty.resize(self.bnf.rules.len(), false);
        self.may_be_empty.push(may_be_empty);
        self.bnf.add(&self.bnf.rules[owner].name.clone(), alternatives)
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
        if !self.solids.contains_key(&rule) {
            let place = self.add(rule, Vec::new());
            self.pending.push((place, self.bnf.rules[rule].alternatives.clone()));
            self.solids.insert(rule, place);
        }
        Term::Rule(self.solids[&rule])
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

/// The alternatives of one rule, sorted by the rule that they begin with, and without that rule.
type Equation = BTreeMap<usize, Alternatives>;

/// An equation with one sequence after each first rule, none of which is the rule itself.
type Solution = BTreeMap<usize, Vec<Term>>;

/// The rules of one group that are not solved yet.
struct System<'s, 'b> {
    splitter: &'s mut Splitter<'b>,
    equations: BTreeMap<usize, Equation>,
    /// For each of those, the others that can begin with it.
    users: BTreeMap<usize, BTreeSet<usize>>,
    /// How many alternatives solving has made.
    made: usize,
}

impl<'s, 'b> System<'s, 'b> {
    fn new(group: &[usize], splitter: &'s mut Splitter<'b>) -> Self {
        let mut users = BTreeMap::from_iter(group.iter().map(|&rule| (rule, BTreeSet::new())));
        let mut equations = BTreeMap::new();
        for &rule in group {
            let (mut equation, mut others) = (Equation::new(), Vec::new());
            for terms in splitter.bnf.rules[rule].alternatives.clone() {
                let Some(first) = terms[0].rule().filter(|first| users.contains_key(first)) else {
                    others.push(terms);
                    continue;
                };
                equation.entry(first).or_default().push(terms[1..].to_vec());
                users.entry(first).or_default().extend((first != rule).then_some(rule));
            }
            // The alternatives that begin outside the group become one rule, which needs no solving.
            if !others.is_empty() {
                equation.insert(splitter.add(rule, others), vec![Vec::new()]);
            }
            equations.insert(rule, equation);
        }
        Self { splitter, equations, users, made: 0 }
    }

    fn solve(mut self) -> Result<(), ExportError> {
        // Each solution begins only with rules that are outside the group or are solved after it.
        let mut solutions = Vec::new();
        while let Some(rule) = self.cheapest() {
            let solution = self.solution(rule);
            for user in self.users.remove(&rule).unwrap_or_default() {
                let mut equation = self.equations.remove(&user).expect("a solved rule is no user");
                self.substitute(&mut equation, rule, &solution)?;
                self.equations.insert(user, equation);
                for &first in solution.keys().filter(|&&first| first != user) {
                    self.users.entry(first).and_modify(|users| _ = users.insert(user));
                }
            }
            solutions.push((rule, solution));
        }
        self.write(solutions)
    }

    /// Writes the rules from the last to the first. Where one would begin in too many ways, the
    /// solutions of its first rules take their place.
    fn write(&mut self, solutions: Vec<(usize, Solution)>) -> Result<(), ExportError> {
        let (mut written, mut ways) = (Vec::new(), FxHashMap::default());
        for (rule, solution) in solutions.into_iter().rev() {
            let mut equation =
                Equation::from_iter(solution.into_iter().map(|(first, rest)| (first, vec![rest])));
            let count = |equation: &Equation| -> usize {
                equation.keys().map(|first| ways.get(first).unwrap_or(&1)).sum()
            };
            for (first, solution) in written.iter().rev() {
                if equation.contains_key(first) && count(&equation) > MAX_WAYS {
                    self.substitute(&mut equation, *first, solution)?;
                }
            }
            ways.insert(rule, count(&equation));
            let joined = equation.into_iter().map(|(first, rests)| (first, self.join(rule, rests)));
            let solution = Solution::from_iter(joined);
            let whole =
                solution.iter().map(|(&first, rest)| [&[Term::Rule(first)], &rest[..]].concat());
            self.splitter.bnf.rules[rule].alternatives = whole.collect();
            written.push((rule, solution));
        }
        Ok(())
    }

    /// The rule whose solution adds the fewest alternatives to the others.
    fn cheapest(&self) -> Option<usize> {
        let cost = |(rule, equation): &(&usize, &Equation)| equation.len() * self.users[rule].len();
        self.equations.iter().min_by_key(cost).map(|(&rule, _)| rule)
    }

    /// Takes a rule out of the system. What follows the rule in its own alternatives may then follow
    /// each of the others any number of times.
    fn solution(&mut self, rule: usize) -> Solution {
        let mut equation = self.equations.remove(&rule).expect("a rule is solved once");
        let loops = equation.remove(&rule).unwrap_or_default();
        let loops =
            Vec::from_iter(loops.iter().flat_map(|rest| self.splitter.solid_sequences(rest)));
        let repetition = (!loops.is_empty()).then(|| {
            let any = self.splitter.add(rule, vec![Vec::new()]);
            let again = loops.into_iter().map(|once| [once, vec![Term::Rule(any)]].concat());
            self.splitter.bnf.rules[any].alternatives.extend(again);
            Term::Rule(any)
        });
        let solve = |(first, rests)| {
            self.users.entry(first).and_modify(|users| _ = users.remove(&rule));
            (first, self.join(rule, rests).into_iter().chain(repetition.clone()).collect())
        };
        equation.into_iter().map(solve).collect()
    }

    /// Puts the `solution` of `rule` in place of that rule at the front of an equation.
    fn substitute(
        &mut self,
        equation: &mut Equation,
        rule: usize,
        solution: &Solution,
    ) -> Result<(), ExportError> {
        let end = self.join(rule, equation.remove(&rule).unwrap_or_default());
        for (&first, middle) in solution {
            equation.entry(first).or_default().push([&middle[..], &end].concat());
        }
        self.made += solution.len();
        if self.made > MAX_ALTERNATIVES { Err(ExportError::TooLarge) } else { Ok(()) }
    }

    /// One short sequence for all these alternatives. If need be, it is a new rule.
    fn join(&mut self, owner: usize, mut alternatives: Alternatives) -> Vec<Term> {
        let mut seen = FxHashSet::default();
        alternatives.retain(|terms| seen.insert(terms.clone()));
        match &alternatives[..] {
            [only] if only.len() <= MAX_COPIED_TERMS => only.clone(),
            _ => vec![Term::Rule(self.splitter.add(owner, alternatives))],
        }
    }
}
