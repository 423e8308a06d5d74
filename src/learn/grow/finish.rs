//! From the model to a grammar that parses every seed.

use rustc_hash::FxHashSet;

use super::lower::{Findings, lower};
use super::{Session, weights};
use crate::grammar::parse::{Outcome, Parser};
use crate::grammar::{Alternative, Grammar, Item, Rule, RuleId};
use crate::learn::{UNEXPLAINED_RULE, tidy};
use crate::oracle::judge::Judge;

impl Session<'_, '_> {
    /// The tidy grammar. Seeds that the model does not explain are kept in it as they are.
    pub(super) fn grammar(&self, seeds: &[&[u8]], findings: &mut Findings) -> Grammar {
        let mut grammar = self.tidied(findings);
        let (mut unparsed, mut uses) = survey(grammar.as_ref(), seeds, self.judge);
        if !unparsed.is_empty()
            && grammar.is_some()
            && self.waive_gaps(&unparsed, findings)
            && !self.judge.is_overdue()
        {
            grammar = self.tidied(findings);
            (unparsed, uses) = survey(grammar.as_ref(), seeds, self.judge);
        }
        match grammar.map(|grammar| weights::follow_seeds(&grammar, &uses)) {
            Some(grammar) if unparsed.is_empty() => grammar,
            grammar => with_literals(grammar, &unparsed),
        }
    }

    /// The grammar of the model as it is, unless that has no inputs.
    pub(super) fn draft(&self) -> Option<Grammar> {
        self.tidied(&Findings::default())
    }

    fn tidied(&self, findings: &Findings) -> Option<Grammar> {
        let rules = lower(&self.model, &self.lexicon, findings, false).rules;
        (!rules[0].alternatives.is_empty()).then(|| tidy::tidy(rules))
    }

    /// Lets the gaps be empty that are so in `seeds`, and says whether there were any.
    fn waive_gaps(&self, seeds: &[&[u8]], findings: &mut Findings) -> bool {
        let mut lowered = lower(&self.model, &self.lexicon, findings, true);
        lowered
            .rules
            .iter_mut()
            .filter(|rule| rule.alternatives.is_empty())
            .for_each(|rule| rule.alternatives.push(Vec::new().into()));
        let Ok(loose) = Grammar::new(lowered.rules) else { return false };
        let (mut parser, mut spans) = (Parser::default(), Vec::new());
        for seed in
            seeds.iter().filter(|seed| seed.len() < MAX_COUNTED_LEN && !self.judge.is_overdue())
        {
            spans.clear();
            parser.parse(&loose, seed, budget(seed), &mut spans);
            let empty = spans.iter().filter(|span| span.len() == 0);
            findings.waived.extend(empty.filter_map(|span| lowered.marked_gaps.get(&span.rule)));
        }
        !findings.waived.is_empty()
    }
}

const MAX_COUNTED_LEN: usize = 64 << 10;

/// Below the budget of `Grammar::parse`, since this work comes after the time limit.
fn budget(seed: &[u8]) -> usize {
    5_000_000 + 600 * seed.len()
}

/// The seeds that do not parse or that there is no time for, and how many of the others use each alternative.
fn survey<'s>(
    grammar: Option<&Grammar>,
    seeds: &[&'s [u8]],
    judge: &Judge,
) -> (Vec<&'s [u8]>, Vec<Vec<u32>>) {
    let Some(grammar) = grammar else { return (seeds.to_vec(), Vec::new()) };
    let mut uses: Vec<Vec<u32>> =
        grammar.rules().iter().map(|rule| vec![0; rule.alternatives.len()]).collect();
    let (mut parser, mut spans, mut unparsed) = (Parser::default(), Vec::new(), seeds.to_vec());
    unparsed.retain(|seed| {
        if judge.is_overdue() {
            return true;
        }
        spans.clear();
        // The tree of a huge seed would cost more memory than its one vote is worth.
        let outcome = match seed.len() {
            ..MAX_COUNTED_LEN => parser.parse(grammar, seed, budget(seed), &mut spans),
            _ => parser.recognise(grammar, seed, budget(seed)),
        };
        let used: FxHashSet<(RuleId, u32)> =
            spans.iter().map(|span| (span.rule, span.alternative)).collect();
        used.into_iter()
            .for_each(|(rule, alternative)| uses[rule.index()][alternative as usize] += 1);
        outcome != Outcome::Match
    });
    (unparsed, uses)
}

/// Adds a rule that lists `seeds` as literals.
fn with_literals(grammar: Option<Grammar>, seeds: &[&[u8]]) -> Grammar {
    let literal = |seed: &&[u8]| {
        Alternative::from(Vec::from_iter((!seed.is_empty()).then(|| Item::literal(*seed))))
    };
    let literals = Rule {
        name: Some(UNEXPLAINED_RULE.into()),
        alternatives: seeds.iter().map(literal).collect(),
    };
    let mut rules = grammar.map_or(Vec::new(), |grammar| grammar.rules().to_vec());
    // The old start may be used by other rules, where the seeds are not known to fit.
    rules.iter_mut().for_each(|rule| rule.retarget(|id| RuleId::new(id.index() + 1)));
    let mut alternatives = Vec::new();
    if let Some(learned) = rules.first_mut() {
        learned.name = Some("learned".into());
        alternatives.push(vec![RuleId::new(1).into()].into());
    }
    alternatives
        .push(Alternative { items: vec![RuleId::new(rules.len() + 1).into()], weight: 0.05 });
    let rules = [Rule { name: Some("start".into()), alternatives }]
        .into_iter()
        .chain(rules)
        .chain([literals]);
    Grammar::new(rules.collect()).expect("literals end")
}
