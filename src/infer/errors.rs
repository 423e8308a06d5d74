//! Carries a verdict beyond its sample, where the target is seen to drop an error.
//!
//! A rare kind of error may have an edge of its own that the sample takes seldom or never. If the
//! common failures end in the drop of an error value, every edge of that drop is a failure.

use super::damage::Damage;
use super::sample::{Inputs, Sample, share, without};
use super::{Tracer, separate};
use crate::OracleError;
use crate::oracle::edges::EdgeVerdict;

/// How many of the commonest edges that only failures take are looked up.
const CANDIDATES: usize = 100;

const MANY_PARENTS: usize = 30;

pub fn widen(
    verdict: &mut EdgeVerdict,
    sample: &Sample,
    tracer: &mut dyn Tracer,
) -> Result<(), OracleError> {
    let (parents, accepted) = (sample.parents(), sample.accepted(verdict));
    let failed = sample.taking_any(&verdict.failure);
    let mut candidates: Vec<(&u32, &Inputs)> = (sample.takers.iter().chain(&sample.in_loops))
        .filter(|(_, takers)| takers.is_disjoint(&parents) && share(takers, &failed) >= 0.25)
        .filter(|(_, takers)| share(&accepted, takers) <= 0.1)
        .collect();
    candidates.sort_by_cached_key(|(_, takers)| std::cmp::Reverse(takers.count_ones(..)));
    let mut dropping = Vec::new();
    for (edge, _) in candidates.into_iter().take(CANDIDATES) {
        if !dropping.contains(edge) {
            dropping.extend(tracer.error_drop(*edge)?);
        }
    }
    dropping.retain(|&edge| sample.taking_any(&[edge]).is_disjoint(&parents));
    dropping.sort_unstable();
    dropping.dedup();

    // A parser that backtracks drops errors on its way to success, so the parents must still have
    // a success that no dropped error reaches, and it must be about as wide.
    let dropped = sample.taking_any(&dropping);
    let success = separate::success_edges(sample, &parents, &(&failed | &dropped));
    let kept = share(&sample.taking_any(&success), &without(&accepted, &dropped));
    if dropping.is_empty() || !parents.is_subset(&sample.taking_any(&success)) || kept < 0.97 {
        return Ok(());
    }
    let succeeded = sample.taking_any(&success);
    dropping.retain(|edge| !verdict.failure.contains(edge));
    *verdict = EdgeVerdict { success, failure: [&verdict.failure[..], &dropping].concat() };

    // If every failure is known, whatever reached the parser and did not fail is valid, however
    // unlike the seeds it is.
    let Some(entry) = entry(sample, &(&accepted | &(&failed | &dropped))) else { return Ok(()) };
    let undecided = without(&sample.takers[&entry], &(&succeeded | &(&failed | &dropped)));
    let is_widened = if undecided.is_clear() {
        // Many parents have shown that their success is wide enough. A few cannot.
        parents.count_ones(..) < MANY_PARENTS
    } else {
        !resemble_failures(sample, &undecided, &succeeded, &failed)
    };
    if is_widened && share(&dropped, &failed) >= 0.5 {
        verdict.success = vec![entry];
    }
    Ok(())
}

/// Whether `inputs` take edges that many failures and no successes take, as in making an error.
fn resemble_failures(
    sample: &Sample,
    inputs: &Inputs,
    succeeded: &Inputs,
    failed: &Inputs,
) -> bool {
    let is_typical =
        |takers: &&Inputs| takers.is_disjoint(succeeded) && share(takers, failed) >= 0.6;
    sample.takers.values().filter(is_typical).any(|takers| share(takers, inputs) >= 0.25)
}

/// An edge that every input takes which gets as far as the parser, as all of `parsed` do.
fn entry(sample: &Sample, parsed: &Inputs) -> Option<u32> {
    let common: Vec<(&u32, &Inputs)> =
        sample.takers.iter().filter(|(_, takers)| parsed.is_subset(takers)).collect();
    let unfit = sample.damaged_by(&[Damage::NotUtf8, Damage::Overlong]);
    let is_turned_away = |&input: &usize| {
        unfit[input]
            || 2 * common.iter().filter(|(_, takers)| takers[input]).count() <= common.len()
    };
    let mut turned_away = Sample::none();
    turned_away.extend(without(&sample.all(), parsed).ones().filter(is_turned_away));
    let past_the_checks = common.iter().filter(|(_, takers)| takers.is_disjoint(&turned_away));
    past_the_checks.max_by_key(|(_, takers)| takers.count_ones(..)).map(|(edge, _)| **edge)
}
