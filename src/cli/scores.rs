//! Measuring a grammar against an oracle.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::seeds::Seed;
use crate::export::html::Culprit;
use crate::grammar::encoding::Encoding;
use crate::grammar::generate::Choice;
use crate::infer::{self, Depth, Tracer};
use crate::{Generator, Grammar, Oracle, Verdict};

/// How many inputs each figure is measured on.
const SAMPLES: usize = 1000;

const MAX_CULPRITS: usize = 25;

/// Whether the oracle accepts each input.
pub fn validity_of(inputs: &[impl AsRef<[u8]>], oracle: &mut dyn Oracle) -> Result<Vec<bool>> {
    let verdicts = oracle.ask_all(&inputs.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
    Ok(verdicts.into_iter().map(|verdict| verdict == Verdict::Valid).collect())
}

/// The inputs that the oracle accepts.
pub fn valid_among(inputs: Vec<Vec<u8>>, oracle: &mut dyn Oracle) -> Result<Vec<Vec<u8>>> {
    let mut valid = validity_of(&inputs, oracle)?.into_iter();
    Ok(inputs.into_iter().filter(|_| valid.next() == Some(true)).collect())
}

pub fn precision_and_validity(
    grammar: &Grammar,
    seed: u64,
    oracle: &mut dyn Oracle,
) -> Result<[f64; 2]> {
    precision_and_validity_within(grammar, seed, None, oracle)
}

/// The same, leaving out the inputs that are longer than the target reads.
pub fn precision_and_validity_within(
    grammar: &Grammar,
    seed: u64,
    max_len: Option<usize>,
    oracle: &mut dyn Oracle,
) -> Result<[f64; 2]> {
    let mut share_valid = |mut inputs: Vec<Vec<u8>>| -> Result<f64> {
        inputs.retain(|input| max_len.is_none_or(|max_len| input.len() <= max_len));
        let drawn = inputs.len().max(1);
        Ok(valid_among(inputs, oracle)?.len() as f64 / drawn as f64)
    };
    let generated =
        Generator::new(grammar, seed).corpus(SAMPLES, Generator::default_max_len(grammar));
    Ok([share_valid(grammar.precision_samples(SAMPLES, seed))?, share_valid(generated)?])
}

/// The length to generate inputs up to, for comparing them with `seeds`.
pub fn length_to_compare(grammar: &Grammar, seeds: &[&[u8]], limit: Option<usize>) -> usize {
    const LONGEST: usize = 64 << 10;
    let longest = seeds.iter().map(|seed| seed.len()).max().unwrap_or(0).min(LONGEST);
    Generator::default_max_len(grammar).max(longest).min(limit.unwrap_or(usize::MAX))
}

/// The grammar's depth against valid `seeds`, which are shortest first, and the most bytes that the
/// target reads.
pub fn depth(
    grammar: &Grammar,
    seeds: &[Vec<u8>],
    tracer: &mut dyn Tracer,
) -> Result<(Option<Depth>, Option<usize>)> {
    let Some(shortest) = seeds.iter().find(|seed| !seed.is_empty()) else {
        return Ok((None, None));
    };
    let limit = infer::sizes(shortest, tracer)?.max_len;
    let seeds: Vec<&[u8]> = seeds.iter().map(Vec::as_slice).collect();
    let amounts = [SAMPLES, length_to_compare(grammar, &seeds, limit)];
    Ok((
        infer::depth(grammar, &seeds, amounts, tracer, Instant::now() + Duration::from_secs(600))?,
        limit,
    ))
}

pub fn describe(Depth { beyond_noise, generated, noise }: Depth) -> String {
    let [generated, noise] = [generated, noise].map(|share| 100.0 * share);
    format!(
        "{beyond_noise:.3}  (generated inputs take {generated:.0}% of the seeds' edges, and noise {noise:.0}%)"
    )
}

/// The texts in `files`, for a grammar that says how an input holds its text. They may be inputs of
/// the target or plain files of the language, and are taken for whichever parses more often.
pub fn texts(files: &[Seed], grammar: &Grammar) -> Vec<Seed> {
    let encoding = grammar.encoding();
    if encoding.is_plain() {
        return files.to_vec();
    }
    let plain = grammar.clone().with_encoding(Encoding::default());
    let readings =
        [Encoding { fields: None, ..encoding.clone() }, encoding.clone()].map(|encoding| {
            let text = |file: &Seed| {
                file.with_bytes(encoding.text_of(&file.bytes).unwrap_or_default().into())
            };
            files.iter().map(text).collect::<Vec<Seed>>()
        });
    let parsed = |texts: &Vec<Seed>| {
        texts
            .iter()
            .take(100)
            .filter(|text| !text.bytes.is_empty() && plain.accepts(&text.bytes))
            .count()
    };
    readings.into_iter().max_by_key(parsed).unwrap_or_default()
}

/// The alternatives that best explain the invalid inputs of a sample, worst first.
pub fn culprits(grammar: &Grammar, oracle: &mut dyn Oracle) -> Result<Vec<Culprit>> {
    // The learner makes unreliable alternatives rare, which would hide them here.
    let mut rules = grammar.rules().to_vec();
    for alternative in rules.iter_mut().flat_map(|rule| &mut rule.alternatives) {
        alternative.weight =
            if alternative.weight > 0.0 { alternative.weight.max(0.5) } else { 0.0 };
    }
    let level = grammar.with_weights(rules);
    let (mut generator, max_len) =
        (Generator::new(&level, 0).brief(), Generator::default_max_len(grammar));
    let mut drawn = BTreeMap::from_iter(generator.cover(max_len));
    for _ in 0..3 * SAMPLES {
        drawn.extend(generator.generate(max_len).map(|input| (input, generator.choices())));
    }
    let validity = validity_of(&drawn.keys().collect::<Vec<_>>(), oracle)?;
    let mut samples: Vec<(Vec<u8>, Vec<Choice>, bool)> = drawn
        .into_iter()
        .zip(validity)
        .map(|((input, choices), valid)| (input, choices, valid))
        .collect();
    for (_, choices, _) in &mut samples {
        choices.sort_unstable();
        choices.dedup();
    }
    samples.sort_by_key(|(input, ..)| input.len());

    let mut culprits = Vec::new();
    while culprits.len() < MAX_CULPRITS
        && let Some(culprit) = worst(&samples)
    {
        samples.retain(|(_, choices, _)| !choices.contains(&(culprit.rule, culprit.alternative)));
        culprits.push(culprit);
    }
    Ok(culprits)
}

/// The choice whose samples are most surely invalid. The first such sample is its example.
fn worst(samples: &[(Vec<u8>, Vec<Choice>, bool)]) -> Option<Culprit> {
    let mut tallies: BTreeMap<Choice, Culprit> = BTreeMap::new();
    for (input, choices, valid) in samples {
        for &(rule, alternative) in choices {
            let new = || Culprit { rule, alternative, invalid: 0, samples: 0, example: Vec::new() };
            let tally = tallies.entry((rule, alternative)).or_insert_with(new);
            if !valid && tally.invalid == 0 {
                tally.example.clone_from(input);
            }
            tally.invalid += usize::from(!valid);
            tally.samples += 1;
        }
    }
    // A few valid samples are imagined, so that one unlucky input blames nothing.
    let rate = |tally: &Culprit| tally.invalid as f64 / (tally.samples + 4) as f64;
    let suspects = tallies.into_values().filter(|tally| tally.invalid > 1 && rate(tally) >= 0.05);
    suspects.max_by(|a, b| rate(a).total_cmp(&rate(b)))
}
