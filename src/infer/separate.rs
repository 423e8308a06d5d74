//! Picks the edges that split a sample into valid and invalid inputs.
//!
//! The failures are found first. The success edges are then the *widest* that never occur with a
//! failure. The narrowest would make a requirement of whatever the seeds happen to share.

use std::cmp::Reverse;

use super::damage::Damage;
use super::sample::{Inputs, Sample, share, without};
use crate::oracle::edges::EdgeVerdict;

/// After the first, a failure edge must account for this share of some kind of usual failure.
const MIN_STAGE_SHARE: f64 = 0.15;

/// A format that rejects this share of noise is unlikely to take junk after its end.
const STRICT: f64 = 0.85;

/// How many of the commonest edges that no parent takes are tried as the next failure edge.
const CANDIDATES: usize = 60;

const MAX_FAILURE_EDGES: usize = 8;

/// The least shares of lightly and of heavily damaged inputs that a verdict must reject.
const MIN_REJECTED: [f64; 2] = [0.12, 0.5];

pub fn separate(sample: &Sample) -> Option<EdgeVerdict> {
    let parents = sample.parents();
    let mut failure = Vec::new();
    while failure.len() < MAX_FAILURE_EDGES
        && let Some(edge) = next_failure(sample, &parents, &failure)
    {
        failure.push(edge);
    }
    if failure.is_empty() {
        return None;
    }
    let success = success_edges(sample, &parents, &sample.taking_any(&failure));
    let verdict = EdgeVerdict { success, failure };
    let accepted = sample.accepted(&verdict);
    let rejected = [&Damage::LIGHT[..], &Damage::HEAVY]
        .map(|kinds| 1.0 - share(&accepted, &sample.damaged_by(kinds)));
    (rejected[0] >= MIN_REJECTED[0] && rejected[1] >= MIN_REJECTED[1]).then_some(verdict)
}

/// The edge that accounts for the most damaged inputs not yet known to fail, among those that
/// bypass a success of every parent. An edge that merely marks unusual content bypasses nothing.
fn next_failure(sample: &Sample, parents: &Inputs, known: &[u32]) -> Option<u32> {
    let failed = sample.taking_any(known);
    // Damage from an input's own tokens adds no new content, so what it leads to is failure.
    let (own, tail) = (sample.damaged_by(&Damage::OWN), sample.damaged_by(&[Damage::Tail]));
    let noise = sample.damaged_by(&[Damage::Noise]);
    let strictness = share(&failed, &noise);
    let open = without(&own, &failed);
    let stray = without(&sample.damaged_by(&[Damage::StrayMarks, Damage::Tail]), &failed);
    // Besides the parser, there may be a check that nothing is left, and a lexer.
    let is_stage = |takers: &Inputs| {
        let new = without(takers, &failed);
        known.is_empty()
            // Two ways to fail that share no edge suggest more, however small.
            || known.len() > 1 && share(&new, &own) >= MIN_STAGE_SHARE / 8.0
            || share(&new, &own) >= MIN_STAGE_SHARE.max(share(&failed, &own) / 2.0)
            || strictness >= STRICT && share(&new, &tail) >= 2.0 * MIN_STAGE_SHARE
            // The compiler may give the first item of a list its own way to fail.
            || stray.count_ones(..) >= 20 && share(&new, &stray) >= 0.8
            || strictness < 0.5 && share(&new, &noise) >= 0.5
    };
    let mut candidates: Vec<(&u32, &Inputs)> = sample
        .takers
        .iter()
        .filter(|(_, takers)| takers.is_disjoint(parents) && is_stage(takers))
        .collect();
    candidates.sort_by_cached_key(|(_, takers)| {
        Reverse((takers.intersection_count(&open), takers.count_ones(..)))
    });
    let bypasses = |takers: &Inputs| {
        let success = success_edges(sample, parents, &(takers | &failed));
        !success.is_empty() && parents.is_subset(&sample.taking_any(&success))
    };
    candidates
        .into_iter()
        .take(CANDIDATES)
        .find(|(_, takers)| bypasses(takers))
        .map(|(edge, _)| *edge)
}

/// A few edges that cover as much as can be, of those that some parent and no failed input takes.
pub fn success_edges(sample: &Sample, parents: &Inputs, failed: &Inputs) -> Vec<u32> {
    const MAX_EDGES: usize = 12;
    let pure: Vec<(&u32, &Inputs)> = (sample.takers.iter())
        .filter(|(_, takers)| !takers.is_disjoint(parents) && takers.is_disjoint(failed))
        .collect();
    let (mut edges, mut covered) = (Vec::new(), Sample::none());
    while edges.len() < MAX_EDGES
        && let Some((edge, takers)) =
            pure.iter().max_by_key(|(_, takers)| takers.difference_count(&covered))
        && !takers.is_subset(&covered)
    {
        edges.push(**edge);
        covered.union_with(takers);
    }
    edges
}
