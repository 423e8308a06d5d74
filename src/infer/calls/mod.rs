//! Finds the call in the fuzz package whose result is the verdict.
//!
//! Neither the first `Result` nor any `Err` need be it: a check of UTF-8 may come first, and a loop
//! may always end with an error. The verdict is the call that the seeds pass and their damaged
//! copies fail. `record` runs those to fill a [`Table`], and `choose` decides from that alone.

mod choose;
#[cfg(test)]
mod tests;

use std::time::Instant;

use rand::SeedableRng;
use rustc_hash::FxHashSet;

use super::damage::Damage;
use super::{Example, Files, Inferred, Tracer, is_text, spread};
use crate::OracleError;
use crate::grammar::generate::Random;
use crate::oracle::edges::{CallOutcome, EdgeVerdict};
pub use choose::{Choice, choose};

/// How many of the files that a fuzzer left are run, to find some that are valid.
const MAX_FILES: usize = 5000;

const MAX_SEEDS: usize = 40;

/// How many damaged copies are drawn, and how many even if time has run out.
const DRAWS: usize = 1600;
const LEAST_DRAWS: usize = 200;

/// After this many, it is clear whether the target returns its verdict.
const FIRST_DRAWS: usize = 100;

/// What the calls returned for some seeds and their damaged copies.
#[derive(Default)]
pub struct Table {
    /// The seeds come first.
    rows: Vec<Row>,
    /// Whether the seeds are not text.
    is_binary: bool,
}

struct Row {
    input: Vec<u8>,
    /// The row of the seed, and what was done to that unless this is it.
    seed: usize,
    damage: Option<Damage>,
    /// Whether the target's body returned no objection.
    is_kept: bool,
    /// The edges of the outcomes, ascending.
    outcomes: Vec<u32>,
}

/// Fills a table. The tracer's verdict must name [`EdgeVerdict::LIST_OUTCOMES`]. `are_chosen` says
/// whether a person chose `files.chosen`. If there is an `entry`, only inputs that take it count.
pub fn record(
    files: &Files,
    are_chosen: bool,
    entry: Option<u32>,
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Table, OracleError> {
    use Damage::*;
    const KINDS: [Damage; 8] =
        [StrayMarks, DropToken, Tail, Truncate, StrayMark, Rename, SwapTokens, Noise];
    let mut run = |input: Vec<u8>, seed, damage| -> Result<Option<Row>, OracleError> {
        let trace = tracer.trace(&input)?.filter(|trace| entry.is_none_or(|it| trace.takes(it)));
        Ok(trace.map(|trace| {
            let outcomes = trace.edges().filter(|edge| CallOutcome::call_of(*edge).is_some());
            Row { input, seed, damage, is_kept: trace.is_valid, outcomes: outcomes.collect() }
        }))
    };
    // The first run may make calls that set something up once.
    files.all().next().map(|file| run(file.to_vec(), 0, None)).transpose()?;

    let candidates: Vec<&[u8]> = match are_chosen {
        true => spread(&files.chosen, MAX_SEEDS).collect(),
        false => files.chosen.iter().copied().chain(spread(&files.others, MAX_FILES)).collect(),
    };
    let (mut rows, mut seen) = (Vec::new(), FxHashSet::default());
    let half_way = super::part_way(deadline, 0.5);
    for file in candidates {
        if (rows.len() < 3 || Instant::now() < half_way) && seen.insert(file.to_vec()) {
            rows.extend(run(file.to_vec(), 0, None)?.filter(|row| row.is_kept));
        }
    }
    if !are_chosen {
        // Of what a fuzzer left, the files that pass the most calls are the likeliest to be valid.
        let most = rows.iter().map(Row::calls_passed).max();
        rows.retain(|row| Some(row.calls_passed()) == most);
        rows.truncate(MAX_SEEDS);
    }
    rows.iter_mut().enumerate().for_each(|(index, row)| row.seed = index);
    let seeds = rows.len();
    let is_binary = 2 * rows.iter().filter(|row| is_text(&row.input)).count() < seeds;
    if rows.iter().all(|row| row.outcomes.is_empty()) {
        return Ok(Table::default());
    }

    let random = &mut Random::seed_from_u64(0);
    let draws = KINDS.into_iter().cycle().flat_map(|kind| (0..seeds).map(move |seed| (seed, kind)));
    for (drawn, (seed, damage)) in draws.take(DRAWS).enumerate() {
        // If the body itself rejects most of the copies, no call can reject more.
        let is_returned =
            || 2 * rows.iter().filter(|row| !row.is_kept).count() > rows.len() - seeds;
        if drawn == FIRST_DRAWS && is_returned() || drawn > LEAST_DRAWS && Instant::now() > deadline
        {
            break;
        }
        let input = damage.apply(&rows[seed].input, random);
        if seen.insert(input.clone()) {
            rows.extend(run(input, seed, Some(damage))?);
        }
    }
    Ok(Table { rows, is_binary })
}

impl Row {
    fn has(&self, edge: u32) -> bool {
        self.outcomes.binary_search(&edge).is_ok()
    }

    fn passes(&self, verdict: &EdgeVerdict) -> bool {
        self.is_kept && verdict.accepts(|edge| self.has(edge))
    }

    /// How many calls passed, and never failed.
    fn calls_passed(&self) -> usize {
        let is_clean = |edge: u32, call: u32| {
            let failures = [CallOutcome::Failed, CallOutcome::HeldError];
            edge == CallOutcome::Passed.edge(call)
                && !failures.iter().any(|it| self.has(it.edge(call)))
        };
        let calls =
            self.outcomes.iter().filter_map(|&edge| Some((edge, CallOutcome::call_of(edge)?)));
        calls.filter(|&(edge, call)| is_clean(edge, call)).count()
    }

    /// Whether its damage is one that tests syntax.
    fn tests_syntax(&self) -> bool {
        self.damage.is_some_and(|damage| damage != Damage::Rename)
    }
}

impl Table {
    /// A choice that was made from this table, with a few inputs that it judges each way.
    pub fn inferred(&self, choice: Choice) -> Inferred {
        let [valid, invalid] = [true, false].map(|valid| self.examples(&choice.edges, valid));
        let is_sure = choice.is_sure();
        Inferred { edges: choice.edges, finish: choice.finish, is_sure, valid, invalid }
    }

    fn examples(&self, verdict: &EdgeVerdict, valid: bool) -> Vec<Example> {
        let is_near = |row: &&Row| row.damage.is_none_or(|damage| Damage::LIGHT.contains(&damage));
        let judged = self.rows.iter().filter(is_near).filter(|row| row.passes(verdict) == valid);
        Example::few(judged.map(|row| [&row.input[..], &self.rows[row.seed].input]).collect())
    }

    /// The share of the damaged inputs that fail `verdict`, which may name real edges.
    pub fn share_failing(
        &self,
        verdict: &EdgeVerdict,
        tracer: &mut dyn Tracer,
    ) -> Result<f64, OracleError> {
        let damaged = Vec::from_iter(self.rows.iter().filter(|row| row.tests_syntax()));
        let (mut failing, mut tried) = (0, 0);
        for row in spread(&damaged, LEAST_DRAWS) {
            failing += usize::from(tracer.trace(&row.input)?.is_some_and(|it| !it.passes(verdict)));
            tried += 1;
        }
        Ok(failing as f64 / f64::from(tried.max(1)))
    }
}
