//! Stage 8, which learns from hints: inputs that a fuzzer found, or that an earlier grammar made.
//!
//! They come after the seeds, because most of what is odd about them is noise. With the seeds'
//! rules in place, the hint `[0,[[9e1]],"\u0000"]` is reduced to `9e1`, the one thing that is new.

use super::precision::{GOOD, improve_precision, keep_if_precise};
use super::share;
use crate::learn::incremental::emit::draft;
use crate::learn::incremental::explain::Source;
use crate::learn::incremental::fit::{settle_edges, test_all_pairings};
use crate::learn::incremental::grow::{Grower, Reach};
use crate::learn::incremental::lexical::find_keywords;
use crate::learn::incremental::repair::Depth;
use crate::oracle::OracleError;

/// Longer hints are slow to reduce, and seldom have anything that a shorter one lacks.
const MAX_HINT_LEN: usize = 1024;

/// How much precision new syntax may cost, once that is below good. It is generous, since all the
/// hints are kept or lost together, and later stages and the weights win most of it back.
const MAX_LOSS: f64 = 0.25;

/// What makes the new rules general also spreads their faults, so it may cost little more than noise.
const MAX_LOSS_IN_COMBINING: f64 = 0.05;

/// `hints` are in order of length, and `precision` is that of the grammar so far.
pub fn learn_from_hints(
    grower: &mut Grower,
    hints: &[&[u8]],
    precision: f64,
) -> Result<(), OracleError> {
    let new = sift(grower, hints)?;
    if new.is_empty() {
        return Ok(());
    }
    let kept = keep_if_precise(grower, precision.min(GOOD) - MAX_LOSS, |grower| {
        grower.stage("learning from hints", share::HINTS, |grower| {
            grower.agenda.unprobed.clear();
            find_keywords(&mut grower.lab.lexicon.keywords, grower.lab.judge, &new)?;
            grower.learn_all(&new, Source::Seed)?;
            settle_edges(grower.lab, grower.polling)
        })?;
        improve_precision(grower, share::COMBINING_HINTS).map(Some)
    })?;
    let Some(precision) = kept else { return Ok(()) };
    keep_if_precise(grower, precision.min(0.97) - MAX_LOSS_IN_COMBINING, |grower| {
        grower.stage("combining rules", share::COMBINING_HINTS, |grower| {
            // Hints are too few to say which neighbours are usual, as in `""` after `"a"`.
            grower.probe_new(Reach::Anything)?;
            test_all_pairings(grower.lab, grower.polling)?;
            settle_edges(grower.lab, grower.polling)?;
            grower.explore()?;
            grower.repair(Depth::Full)?;
            grower.learn_all(&new, Source::Seed)
        })?;
        improve_precision(grower, share::REPAIR_AFTER_HINTS).map(Some)
    })?;
    Ok(())
}

/// The hints that are valid and do not parse.
fn sift<'h>(grower: &mut Grower, hints: &[&'h [u8]]) -> Result<Vec<&'h [u8]>, OracleError> {
    let mut new = Vec::new();
    // The finished grammar is a little wider than the model, and what it has is not new.
    let Some(so_far) = draft(&grower.lab.model, &grower.lab.lexicon) else { return Ok(new) };
    grower.stage("sifting hints", share::SIFTING_HINTS, |Grower { lab, .. }| {
        for &hint in hints.iter().take_while(|hint| hint.len() <= MAX_HINT_LEN) {
            lab.judge.check_budget()?;
            if !so_far.accepts(hint) && !lab.parses(hint) && lab.judge.accepts(hint)? {
                new.push(hint);
            }
        }
        Ok(())
    })?;
    Ok(new)
}
