//! Stages 9 and 10, which widen the repaired model as far as its precision allows.
//!
//! Repair takes out too much and leaves many near copies. It may have lost `f(a + b)` while it
//! mended something else, and given arguments other fillers than list items have. No repair follows
//! these stages, so each step is measured, and taken back if it did harm.

use super::precision::{keep_if_precise, measure_precision};
use super::{PATIENCE, share, shortest_first};
use crate::learn::incremental::examples::MAX_EXAMPLE_LEN;
use crate::learn::incremental::explain::Source;
use crate::learn::incremental::grow::Grower;
use crate::learn::incremental::lab::Lab;
use crate::learn::incremental::merge::{merge_classes, merge_twins};
use crate::learn::incremental::repair::Required;
use crate::oracle::OracleError;
use crate::oracle::judge::Stop;

/// No step is asked to keep more precision than this.
const NEARLY_EXACT: f64 = 0.98;

/// Samples come out differently from other rules, so precision moves this much by chance.
const NOISE: f64 = 0.04;

/// Learns the splices that repair has lost, and then new ones of `seeds` and of the `hints` that
/// parse. They come in batches, so that one which costs much precision takes few others with it.
pub fn splice_again(
    grower: &mut Grower,
    seeds: &[&[u8]],
    hints: &[&[u8]],
) -> Result<(), OracleError> {
    const SPLICES: usize = 20_000;
    const BATCHES_WITH_HINTS: usize = 3;
    // If the budget is short, what is left of it is better spent on the seeds and the weights.
    if grower.lab.judge.cut_short() {
        return Ok(());
    }
    // What is still missing by now is rare, and takes many splices to meet.
    let patience = PATIENCE * if grower.lab.judge.has_few_queries() { 1 } else { 8 };
    let sources = shortest_first(seeds.iter().copied().chain(adopt_hints(grower, hints)?));
    let least = measure_precision(grower, share::LAST_SPLICES)?.min(NEARLY_EXACT) - NOISE;
    let mut batch = |work: &dyn Fn(&mut Grower) -> Result<(), Stop>| {
        keep_if_precise(grower, least, |grower| {
            grower.start_afresh();
            grower.stage("splicing seeds", share::LAST_SPLICES, work)?;
            measure_precision(grower, share::LAST_SPLICES).map(Some)
        })
    };
    batch(&|grower| grower.learn_all(&grower.agenda.required.splices.clone(), Source::Guess))?;
    batch(&|grower| grower.splice(seeds, SPLICES, patience))?;
    for _ in (0..BATCHES_WITH_HINTS).filter(|_| sources.len() > seeds.len()) {
        batch(&|grower| grower.splice(&sources, SPLICES, patience))?;
    }
    Ok(())
}

/// The short hints that have been learned. From now on they count as inputs that people write:
/// splices may have their neighbouring tokens, and merging must not lose them.
fn adopt_hints<'h>(grower: &mut Grower, hints: &[&'h [u8]]) -> Result<Vec<&'h [u8]>, OracleError> {
    const MAX_HINTS: usize = 500;
    let mut adopted = Vec::new();
    grower.stage("splicing seeds", share::LAST_SPLICES, |Grower { lab, agenda, .. }| {
        for &hint in hints.iter().take_while(|hint| hint.len() <= MAX_EXAMPLE_LEN).take(MAX_HINTS) {
            lab.judge.check_budget()?;
            if lab.parses(hint) && lab.judge.accepts(hint)? {
                lab.lexicon.neighbours.add(hint);
                agenda.required.splices.push(hint.to_vec());
                adopted.push(hint);
            }
        }
        Ok(())
    })?;
    Ok(adopted)
}

/// Merges rules in rounds, the closest first. A step is taken back if it costs much precision.
/// Nothing is merged if the budget has proved short, as the weights need what is left of it.
pub fn merge_rules(grower: &mut Grower) -> Result<(), OracleError> {
    /// The share of its use that a class may lose in each round. More would cost recall.
    const LOSSES: [f32; 3] = [0.0, 0.05, 0.05];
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
