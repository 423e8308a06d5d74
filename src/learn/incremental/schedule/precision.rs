//! Work that is kept only if the grammar is precise enough after it.
//!
//! Precision is the share of the grammar's random samples that the oracle accepts. If it is 0.86,
//! and one more round of repair brings it to 0.84, that round is taken back.

use super::share;
use crate::learn::incremental::emit::draft;
use crate::learn::incremental::grow::Grower;
use crate::learn::incremental::lab::Lab;
use crate::learn::incremental::repair::{Depth, drop_unreliable};
use crate::oracle::OracleError;

const SAMPLES: usize = 500;

/// A grammar with this precision needs no more repair.
pub const GOOD: f64 = 0.9;

/// The most extra rounds of repair.
const ROUNDS: usize = 4;

/// The precision of the grammar so far, or 0 if the budget is too small to tell. The stage before
/// this one was to end at the share `after`.
pub fn measure_precision(grower: &mut Grower, after: f64) -> Result<f64, OracleError> {
    let Lab { model, lexicon, judge, .. } = grower.lab;
    let mut precision = 0.0;
    judge.stage("measuring", after + share::MEASURING, |judge| {
        let samples = draft(model, lexicon).map(|draft| draft.precision_samples(SAMPLES, 1));
        let mut samples = samples.unwrap_or_default();
        samples.retain(|sample| sample.len() <= judge.max_len());
        let valid = judge.accepts_each(&samples)?;
        precision = valid.iter().filter(|&&valid| valid).count() as f64 / valid.len().max(1) as f64;
        Ok(())
    })?;
    Ok(precision)
}

/// Does `work`, which gives the precision that it leads to if it finishes, and takes it back unless
/// that is at least `least`. Returns the precision if the work is kept.
pub fn keep_if_precise(
    Grower { lab, agenda, polling }: &mut Grower,
    least: f64,
    work: impl FnOnce(&mut Grower) -> Result<Option<f64>, OracleError>,
) -> Result<Option<f64>, OracleError> {
    let examples = agenda.required.examples.clone();
    let kept = lab.try_change(|lab| {
        let precision = work(&mut Grower { lab, agenda, polling: *polling })?;
        Ok::<_, OracleError>(precision.filter(|&precision| precision >= least))
    })?;
    if kept.is_none() {
        agenda.required.examples = examples;
        agenda.unprobed.clear();
        lab.forget_all_variations();
    }
    Ok(kept)
}

/// Repairs the model while that helps and is needed, and returns its precision. A repair may do
/// harm, since the seeds that it breaks are explained again.
pub fn improve_precision(grower: &mut Grower, share: f64) -> Result<f64, OracleError> {
    let mut best = measure_precision(grower, share)?;
    for _ in 0..ROUNDS {
        if best >= GOOD {
            break;
        }
        let kept = keep_if_precise(grower, best, |grower| {
            let is_finished = grower.stage("repairing", share, |grower| {
                grower.repair(Depth::Full)?;
                drop_unreliable(grower.lab, &mut grower.agenda.required)?;
                grower.relearn_seeds()
            })?;
            is_finished.then(|| measure_precision(grower, share)).transpose()
        })?;
        best = kept.unwrap_or(best);
    }
    Ok(best)
}
