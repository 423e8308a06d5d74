//! Makes a tidy grammar from the model, and makes sure that it parses every seed.
//!
//! If `a+ +b` has shown that a gap needs a space, but a seed has `a+-b`, that gap is allowed to be
//! empty when parsing. A seed that still does not parse is kept whole, as a literal.

use rustc_hash::FxHashSet;

use super::lower::{Findings, lower};
use super::weights::follow_seeds;
use crate::grammar::parse::{Outcome, Parser};
use crate::grammar::{Alternative, Grammar, Item, Rule, RuleId, UNEXPLAINED_RULE};
use crate::learn::incremental::lab::Lab;
use crate::learn::incremental::lexical::Lexicon;
use crate::learn::incremental::model::Model;
use crate::learn::incremental::parse::Parsed;
use crate::learn::tidy;
use crate::oracle::judge::Judge;

/// The tidy grammar. Seeds that the model does not explain are kept in it as they are.
pub fn finished_grammar(lab: &mut Lab, seeds: &[&[u8]], findings: &mut Findings) -> Grammar {
    let mut grammar = tidied(&lab.model, &lab.lexicon, findings);
    let (mut unparsed, mut uses) = survey(lab, grammar.as_ref(), seeds);
    // If the model parses a seed and the grammar does not, a gap is the likely cause. Looking for it is
    // slow, so the seeds that were never explained are left out.
    let mut explained = unparsed.clone();
    explained.retain(|seed| !lab.judge.is_overdue() && model_parses(lab, seed));
    let Lab { model, lexicon, judge, .. } = lab;
    if !explained.is_empty()
        && grammar.is_some()
        && waive_gaps(model, lexicon, judge, &explained, findings)
        && !judge.is_overdue()
    {
        grammar = tidied(model, lexicon, findings);
        (unparsed, uses) = survey(lab, grammar.as_ref(), seeds);
    }
    match grammar.map(|grammar| follow_seeds(&grammar, &uses)) {
        Some(grammar) if unparsed.is_empty() => grammar,
        grammar => with_literals(grammar, &unparsed),
    }
}

/// The grammar of the model as it is, unless that has no inputs.
pub fn draft(model: &Model, lexicon: &Lexicon) -> Option<Grammar> {
    tidied(model, lexicon, &Findings::default())
}

fn tidied(model: &Model, lexicon: &Lexicon, findings: &Findings) -> Option<Grammar> {
    let rules = lower(model, lexicon, findings, false).rules;
    (!rules[0].alternatives.is_empty()).then(|| tidy::tidy(rules))
}

/// Lets the gaps be empty that are so in `seeds`, and says whether there were any.
fn waive_gaps(
    model: &Model,
    lexicon: &Lexicon,
    judge: &Judge,
    seeds: &[&[u8]],
    findings: &mut Findings,
) -> bool {
    let mut lowered = lower(model, lexicon, findings, true);
    lowered
        .rules
        .iter_mut()
        .filter(|rule| rule.alternatives.is_empty())
        .for_each(|rule| rule.alternatives.push(Vec::new().into()));
    let Ok(loose) = Grammar::new(lowered.rules) else { return false };
    let (mut parser, mut spans) = (Parser::default(), Vec::new());
    for seed in seeds.iter().filter(|seed| seed.len() < MAX_COUNTED_LEN && !judge.is_overdue()) {
        spans.clear();
        parser.parse(&loose, seed, budget(seed), &mut spans);
        let empty = spans.iter().filter(|span| span.len() == 0);
        findings.waived.extend(empty.filter_map(|span| lowered.marked_gaps.get(&span.rule)));
    }
    !findings.waived.is_empty()
}

fn model_parses(lab: &mut Lab, seed: &[u8]) -> bool {
    lab.parse(&lab.lexicon.editor_marks.undo(seed)) == Parsed::Whole
}

/// Longer seeds are only checked, and their trees are not kept.
const MAX_COUNTED_LEN: usize = 64 << 10;

/// The steps that the parser may take for each byte of a seed.
const WORK_PER_BYTE: usize = 600;

/// Below the budget of `Grammar::parse`, since this work comes after the time limit.
fn budget(seed: &[u8]) -> usize {
    5_000_000 + WORK_PER_BYTE * seed.len()
}

/// The seeds that do not parse or that there is no time for, and how many of the others use each alternative.
fn survey<'s>(
    lab: &mut Lab,
    grammar: Option<&Grammar>,
    seeds: &[&'s [u8]],
) -> (Vec<&'s [u8]>, Vec<Vec<u32>>) {
    let Some(grammar) = grammar else { return (seeds.to_vec(), Vec::new()) };
    let mut uses: Vec<Vec<u32>> =
        grammar.rules().iter().map(|rule| vec![0; rule.alternatives.len()]).collect();
    let (mut parser, mut spans, mut unparsed) = (Parser::default(), Vec::new(), seeds.to_vec());
    unparsed.retain(|seed| {
        if lab.judge.is_overdue() {
            return true;
        }
        // A seed that learning did not reach seldom parses, and proving that can take seconds.
        let is_unlikely = lab.judge.cut_short() && !model_parses(lab, seed);
        let budget = if is_unlikely { 50_000 + WORK_PER_BYTE * seed.len() } else { budget(seed) };
        spans.clear();
        // The tree of a huge seed would cost more memory than its one vote is worth.
        let outcome = match seed.len() {
            ..MAX_COUNTED_LEN => parser.parse(grammar, seed, budget, &mut spans),
            _ => parser.recognise(grammar, seed, budget),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learn::incremental::testing::{ASSIGNMENTS, with_lab};

    #[test]
    fn a_seed_that_the_model_lacks_is_kept_as_a_literal() {
        with_lab(ASSIGNMENTS, |lab, _| {
            let seeds: [&[u8]; 2] = [b"a=1", b"a=(b)"];
            let grammar = finished_grammar(lab, &seeds, &mut Findings::default());
            assert_eq!(
                [&b"xy=23"[..], b"a=(b)", b"a=(c)"].map(|input| grammar.accepts(input)),
                [true, true, false]
            );
        });
    }
}
