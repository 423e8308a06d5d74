//! Takes the alternatives that make invalid inputs out of generation. They still parse.

use std::collections::BTreeMap;

use rand::RngExt;

use super::lab::Lab;
use crate::grammar::generate::{Choice, Random};
use crate::grammar::{Generator, Grammar};

const DRAWS: usize = 400;
const MAX_ROUNDS: usize = 40;

/// The share of valid inputs at which it stops.
const GOAL: f64 = 0.96;

/// The grammar with its new weights, and the share of its inputs that are valid.
pub(super) fn tune(lab: &mut Lab, mut grammar: Grammar, random: &mut Random) -> (Grammar, f64) {
    let mut validity = 1.0;
    for _ in 0..MAX_ROUNDS {
        let mut generator = Generator::new(&grammar, random.random());
        let mut drawn = BTreeMap::new();
        for _ in 0..DRAWS {
            let input = generator.generate(Generator::default_max_len(&grammar));
            drawn.extend(
                input.filter(|input| !input.is_empty()).map(|input| (input, generator.choices())),
            );
        }
        let total = drawn.len();
        let mut runs: Vec<(Vec<Choice>, bool)> = Vec::new();
        for (input, mut choices) in drawn {
            choices.sort_unstable();
            choices.dedup();
            runs.push((choices, lab.is_valid(&input)));
        }
        // Once the time is up, every input seems invalid.
        validity = if lab.is_over() { validity } else { share_valid(&runs) };
        let mut rules = grammar.rules().to_vec();
        let mut is_changed = false;
        // Each culprit takes its inputs along, so that those beside it are not blamed too.
        while !lab.is_over() && 4 * runs.len() > total && share_valid(&runs) < GOAL {
            let has_sibling = |(rule, _): Choice| {
                rules[rule.index()].alternatives.iter().filter(|each| each.weight > 0.0).count() > 1
            };
            let Some(culprit @ (rule, index)) = worst(&runs, has_sibling) else { break };
            rules[rule.index()].alternatives[index].weight = 0.0;
            runs.retain(|(choices, _)| !choices.contains(&culprit));
            is_changed = true;
        }
        if !is_changed {
            break;
        }
        grammar = grammar.with_weights(rules);
    }
    (grammar, validity)
}

fn share_valid(runs: &[(Vec<Choice>, bool)]) -> f64 {
    runs.iter().filter(|(_, is_valid)| *is_valid).count() as f64 / runs.len().max(1) as f64
}

/// The alternative whose inputs fail most surely, if they fail more often than the others do.
fn worst(runs: &[(Vec<Choice>, bool)], may_go: impl Fn(Choice) -> bool) -> Option<Choice> {
    let mut tallies: BTreeMap<Choice, (f64, f64)> = BTreeMap::new();
    for (choices, is_valid) in runs {
        for &choice in choices.iter().filter(|choice| may_go(**choice)) {
            let (failures, uses) = tallies.entry(choice).or_default();
            (*failures, *uses) = (*failures + f64::from(u8::from(!is_valid)), *uses + 1.0);
        }
    }
    let usual = 1.0 - share_valid(runs);
    let rates = tallies
        .into_iter()
        .map(|(choice, (failures, uses))| (choice, (failures + 2.0 * usual) / (uses + 2.0)));
    rates
        .filter(|(_, rate)| *rate > usual)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(choice, _)| choice)
}
