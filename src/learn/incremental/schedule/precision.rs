//! Work that is kept only if the grammar is precise enough after it.
//!
//! Precision is the share of the grammar's random samples that the oracle accepts. If it is 0.86,
//! and one more round of repair brings it to 0.84, that round is taken back.

use super::share;
use crate::learn::incremental::emit::draft;
use crate::learn::incremental::explain::Source;
use crate::learn::incremental::grow::Grower;
use crate::learn::incremental::lab::Lab;
use crate::learn::incremental::merge::{merge_classes, merge_twins};
use crate::learn::incremental::repair::{Depth, Required, drop_unreliable};
use crate::oracle::OracleError;
use crate::oracle::judge::Stop;

const SAMPLES: usize = 500;

/// A grammar with this precision needs no more repair.
pub const GOOD: f64 = 0.9;

/// No step is asked to keep more precision than this.
const NEARLY_EXACT: f64 = 0.98;

/// Samples come out differently from other rules, so precision moves this much by chance.
const NOISE: f64 = 0.04;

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

/// Learns the splices that repair has lost, and new ones, unless that costs much precision.
pub fn splice_again(grower: &mut Grower, seeds: &[&[u8]]) -> Result<(), OracleError> {
    const SPLICES: usize = 20_000;
    // If the budget is short, what is left of it is better spent on the seeds and the weights.
    if grower.lab.judge.cut_short() {
        return Ok(());
    }
    let least = measure_precision(grower, share::LAST_SPLICES)?.min(NEARLY_EXACT) - NOISE;
    let kept = keep_if_precise(grower, least, |grower| {
        grower.stage("splicing seeds", share::LAST_SPLICES, |grower| {
            grower.start_afresh();
            grower.learn_all(&grower.agenda.required.splices.clone(), Source::Guess)?;
            grower.splice(seeds, SPLICES)
        })?;
        measure_precision(grower, share::LAST_SPLICES).map(Some)
    });
    kept.map(drop)
}

/// Merges rules in rounds, the closest first. A step is taken back if it costs much precision.
/// Nothing is merged if the budget has proved short, as the weights need what is left of it.
pub fn merge_rules(grower: &mut Grower) -> Result<(), OracleError> {
    /// The share of its use that a class may lose in each round.
    const LOSSES: [f32; 3] = [0.0, 0.05, 0.15];
    if grower.lab.judge.cut_short() {
        return Ok(());
    }
    let least = measure_precision(grower, share::MERGING)?.min(NEARLY_EXACT) - NOISE;
    let mut step = |work: &dyn Fn(&mut Lab, &Required) -> Result<(), Stop>| {
        let kept = keep_if_precise(grower, least, |grower| {
            grower.lab.forget_all_variations();
            grower.stage("merging rules", share::MERGING, |grower| {
                work(grower.lab, &grower.agenda.required)
            })?;
            measure_precision(grower, share::MERGING).map(Some)
        })?;
        Ok::<_, OracleError>(kept.is_some())
    };
    // Productions that could not be joined once would be tried in just the same way again.
    let mut may_join = true;
    for max_loss in LOSSES {
        may_join = may_join && step(&|lab, _| merge_twins(lab))?;
        step(&|lab, required| merge_classes(lab, required, max_loss))?;
    }
    Ok(())
}
