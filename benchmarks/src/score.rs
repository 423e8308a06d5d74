//! Scores a learned grammar.

use std::collections::HashSet;

use arvada_fuzz::{Generator, Grammar, Learned};

use crate::data::Data;
use crate::languages::Recogniser;

const SAMPLES: usize = 1000;

/// Each column's heading and its number of decimals.
pub const COLUMNS: [(&str, usize); 11] = [
    ("recall", 3),
    ("precision", 3),
    ("F1", 3),
    ("validity", 3),
    ("mean length", 0),
    ("alternatives used", 2),
    ("rules", 0),
    ("queries", 0),
    ("oracle s", 2),
    ("other s", 2),
    ("cut short", 1),
];

pub struct Score {
    pub figures: [f64; COLUMNS.len()],
    /// Each kind of failure, with the inputs that show it.
    pub failures: [(&'static str, Vec<Vec<u8>>); 4],
}

pub fn score(
    Learned { grammar, report, .. }: &Learned,
    data: &Data,
    accepts: &Recogniser,
) -> Score {
    let (_, lost_seeds) = failing(&data.seeds, &|input| grammar.accepts(input));
    let (recall, unparsed) = failing(&data.tests, &|input| grammar.accepts(input));
    let (precision, imprecise) = failing(&grammar.precision_samples(SAMPLES, 0), accepts);
    let generated = generated(grammar);
    let (validity, invalid) = failing(&generated, accepts);
    let figures = [
        recall,
        precision,
        2.0 * precision * recall / (precision + recall).max(f64::MIN_POSITIVE),
        validity,
        generated.iter().map(Vec::len).sum::<usize>() as f64 / generated.len().max(1) as f64,
        alternatives_used(grammar, &generated),
        grammar.rule_names().count() as f64,
        report.queries as f64,
        report.oracle_time.as_secs_f64(),
        (report.time - report.oracle_time).as_secs_f64(),
        f64::from(report.cut_short),
    ];
    let failures = [
        ("lost seed", lost_seeds),
        ("unparsed", unparsed),
        ("imprecise", imprecise),
        ("invalid", invalid),
    ];
    Score { figures, failures }
}

/// The share of the named rules' alternatives that appear in the parse trees of `inputs`.
fn alternatives_used(grammar: &Grammar, inputs: &[Vec<u8>]) -> f64 {
    let mut used = HashSet::new();
    for tree in inputs.iter().filter_map(|input| grammar.parse(input).ok()) {
        used.extend(tree.nodes().map(|node| (node.rule, node.alternative)));
    }
    used.len() as f64 / grammar.alternative_count() as f64
}

pub fn recall_and_validity(grammar: &Grammar, data: &Data, accepts: &Recogniser) -> [f64; 2] {
    [
        failing(&data.tests, &|input| grammar.accepts(input)).0,
        failing(&generated(grammar), accepts).0,
    ]
}

fn generated(grammar: &Grammar) -> Vec<Vec<u8>> {
    Generator::new(grammar, 0).corpus(SAMPLES, Generator::default_max_len(grammar))
}

/// The share of `inputs` that pass, and those that do not.
fn failing(inputs: &[Vec<u8>], passes: &dyn Fn(&[u8]) -> bool) -> (f64, Vec<Vec<u8>>) {
    let failed: Vec<Vec<u8>> = inputs.iter().filter(|input| !passes(input)).cloned().collect();
    ((inputs.len() - failed.len()) as f64 / inputs.len().max(1) as f64, failed)
}
