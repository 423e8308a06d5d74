//! Makes generated inputs mean something to a target that runs what it has parsed.
//!
//! To the parser one name is as good as another, so a grammar of the syntax calls `xq(1)` far more
//! often than `round(1)`. `with_names` lists the names that matter beside the rule for any name, and
//! `favour_finishing` gives more weight to what lets an input run to its end. Neither changes which
//! inputs parse.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::Tracer;
use super::words::misspell;
use crate::grammar::generate::Choice;
use crate::grammar::{Alternative, Item, Rule, RuleId, is_inside_word, is_word};
use crate::oracle::edges::EdgeVerdict;
use crate::{Generator, Grammar, OracleError};

const MAX_INPUT_LEN: usize = 1000;

/// The most names that are listed in one rule.
const MAX_NAMES: usize = 200;

/// Lists the names in `inputs` that take edges which their misspellings do not.
pub fn with_names(
    grammar: &Grammar,
    inputs: &[&[u8]],
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Grammar, OracleError> {
    let mut names: BTreeMap<RuleId, BTreeSet<&[u8]>> = BTreeMap::new();
    let mut tries: FxHashMap<(RuleId, &[u8]), u8> = FxHashMap::default();
    let handy = inputs.iter().filter(|input| input.len() <= MAX_INPUT_LEN);
    for &input in handy.take_while(|_| Instant::now() < deadline) {
        let (Ok(tree), Some(trace)) = (grammar.parse(input), tracer.trace(input)?) else {
            continue;
        };
        // Of the rules that match just one word, the innermost comes last.
        let whole_words = tree.spans.iter().filter(|span| is_name(input, span.range()));
        let innermost = BTreeMap::from_iter(whole_words.map(|span| (span.start, span)));
        for span in innermost.into_values() {
            let name = &input[span.range()];
            let tried = tries.entry((span.rule, name)).or_default();
            let alternative = &grammar.rule(span.rule).alternatives[span.alternative as usize];
            if *tried >= 3 || alternative.items.iter().all(|item| item.repeat.max.is_some()) {
                continue;
            }
            *tried += 1;
            let other =
                [&input[..span.start as usize], &misspell(name), &input[span.end as usize..]];
            let Some(theirs) = tracer.trace(&other.concat())? else { continue };
            let theirs: Vec<u32> = theirs.edges().collect();
            if trace.edges().filter(|edge| theirs.binary_search(edge).is_err()).count() > 2 {
                names.entry(span.rule).or_default().insert(name);
            }
        }
    }
    let mut rules = grammar.rules().to_vec();
    for (rule, names) in names {
        let alternatives =
            names.into_iter().take(MAX_NAMES).map(|name| vec![Item::literal(name)].into());
        let list = RuleId::new(rules.len());
        rules.push(Rule { name: None, alternatives: alternatives.collect() });
        let own = &mut rules[rule.index()].alternatives;
        let weight = 2.0 * own.iter().map(|alternative| alternative.weight).fold(0.0, f32::max);
        own.push(Alternative { weight, ..vec![list.into()].into() });
    }
    Ok(Grammar::new(rules).expect("only literals were added"))
}

fn is_name(input: &[u8], range: std::ops::Range<usize>) -> bool {
    let is_whole = !is_inside_word(input, range.start) && !is_inside_word(input, range.end);
    let text = &input[range];
    is_whole
        && text.len() > 1
        && text[0].is_ascii_alphabetic()
        && text.iter().all(|&byte| is_word(byte))
}

/// Shifts weight to the alternatives whose inputs pass `finish`, the verdict of the target's last
/// stage. The shift is small, since inputs that fail at run time find bugs as well.
pub fn favour_finishing(
    grammar: &Grammar,
    finish: &EdgeVerdict,
    max_len: usize,
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Grammar, OracleError> {
    const SAMPLES: usize = 1500;
    /// So many samples that do as well as the rest of the rule are imagined for each alternative.
    const DOUBT: f32 = 10.0;
    let mut generator = Generator::new(grammar, 0);
    // How many samples finished, and how many there were.
    let mut tallies: FxHashMap<Choice, [f32; 2]> = FxHashMap::default();
    for _ in (0..SAMPLES).take_while(|_| Instant::now() < deadline) {
        let Some(input) = generator.generate(max_len) else { break };
        let finished = tracer.trace(&input)?.is_some_and(|trace| trace.passes(finish));
        for choice in BTreeSet::from_iter(generator.choices()) {
            let [good, all] = tallies.entry(choice).or_default();
            (*good, *all) = (*good + f32::from(finished), *all + 1.0);
        }
    }
    let mut rules = grammar.rules().to_vec();
    for (id, rule) in rules.iter_mut().enumerate() {
        let tally =
            |index: usize| tallies.get(&(RuleId::new(id), index)).copied().unwrap_or_default();
        let [good, all] = [0, 1]
            .map(|kind| (0..rule.alternatives.len()).map(|index| tally(index)[kind]).sum::<f32>());
        for (index, alternative) in rule.alternatives.iter_mut().enumerate().filter(|_| good > 0.0)
        {
            let (usual, [own_good, own_all]) = (good / all, tally(index));
            let ratio = (own_good + DOUBT * usual) / (own_all + DOUBT) / usual;
            alternative.weight *= match ratio {
                ..0.3 if alternative.weight >= 0.4 => 0.25,
                ..0.6 if alternative.weight >= 0.2 => 0.5,
                1.6.. => 2.0,
                _ => 1.0,
            };
        }
    }
    Ok(Grammar::new(rules).expect("weights do not change what ends"))
}
