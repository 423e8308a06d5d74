//! The stages of learning, in the order and with the numbers that `docs/learning.md` gives them.
//!
//! Each stage has a share of the budget by which it must end. With a limit of 10 seconds, explaining
//! the seeds (0.8) stops 8 seconds after learning began, which leaves time for repair. A stage that
//! is stopped leaves a usable model, and the next stage starts.

mod attempt;
mod hints;
mod precision;
mod widen;

use crate::grammar::Grammar;
use crate::grammar::generate::Random;
use crate::learn::incremental::emit::{
    Findings, find_constraints, finished_grammar, respell, tune_weights,
};
use crate::learn::incremental::examples::find_pieces;
use crate::learn::incremental::explain::Source;
use crate::learn::incremental::grow::Grower;
use crate::learn::incremental::lab::{Lab, Polling};
use crate::learn::incremental::lexical::{EditorMarks, Gap, Lexicon, has_angle_brackets};
use crate::learn::incremental::model::Model;
use crate::oracle::OracleError;
use crate::oracle::judge::Judge;
use attempt::Plan;
use hints::learn_from_hints;
use precision::measure_precision;
use widen::{merge_rules, splice_again};

/// The share of the whole budget that may be spent by the end of each stage.
mod share {
    pub const PREPARING: f64 = 0.1;
    pub const TOKENS: f64 = 0.25;
    /// A poor grammar needs the rest of the budget for its weights.
    pub const SECOND_ATTEMPT: f64 = 0.6;
    pub const GUESSING: f64 = 0.7;
    pub const SEEDS: f64 = 0.8;
    pub const REPAIR: f64 = 0.86;
    /// Takes the place of `REPAIR` if there are hints, to leave room for the next four.
    pub const REPAIR_BEFORE_HINTS: f64 = 0.72;
    pub const SIFTING_HINTS: f64 = 0.78;
    pub const HINTS: f64 = 0.8;
    pub const COMBINING_HINTS: f64 = 0.83;
    pub const REPAIR_AFTER_HINTS: f64 = 0.85;
    pub const LAST_SPLICES: f64 = 0.86;
    pub const LAST_SEEDS: f64 = 0.91;
    pub const MERGING: f64 = 0.92;
    pub const CONSTRAINTS: f64 = 0.95;
    pub const WEIGHTS: f64 = 1.0;
    /// What a measurement of precision may take beyond the stage before it.
    pub const MEASURING: f64 = 0.02;
}

/// Splicing ends once this many valid splices in a row have parsed.
const PATIENCE: usize = 300;

/// Learns from valid `given` seeds, which are distinct and in order of length.
pub fn learn(
    given: &[&[u8]],
    hints: &[Vec<u8>],
    judge: &mut Judge,
    random: &mut Random,
) -> Result<Grammar, OracleError> {
    // 1. Prepare the seeds.
    let mut marks = EditorMarks::default();
    judge.stage("finding tokens", share::PREPARING, |judge| marks.find(given, judge))?;
    let unmarked = Vec::from_iter(given.iter().map(|seed| marks.undo(seed)));
    let hints = Vec::from_iter(hints.iter().map(|hint| marks.undo(hint)));
    let hints = shortest_first(hints.iter().map(AsRef::as_ref));
    let whole = shortest_first(unmarked.iter().map(AsRef::as_ref));
    let angles = has_angle_brackets(&whole);
    let mut pieces = Vec::new();
    judge.stage("cutting up seeds", share::PREPARING, |judge| {
        find_pieces(&whole, angles, judge, &mut pieces)
    })?;
    let seeds = &shortest_first(whole.iter().chain(&pieces).copied())[..];

    // 2. Find tokens.
    let (mut lexicon, mut margins) = (Lexicon::new(seeds, marks, angles), [Gap::Tight; 2]);
    judge.stage("finding tokens", share::TOKENS, |judge| {
        lexicon.learn(seeds, &hints, &mut margins, judge)
    })?;

    // 3 to 7. Build and repair a model.
    let lab = &mut Lab::new(Model::new(margins), lexicon, judge, random);
    let repair_end = if hints.is_empty() { share::REPAIR } else { share::REPAIR_BEFORE_HINTS };
    let (mut agenda, precision) = Plan { seeds, pieces: &pieces, repair_end }.best_attempt(lab)?;

    // 8. Learn from hints.
    let polling = affordable_polling(lab.judge);
    let grower = &mut Grower { lab, agenda: &mut agenda, polling };
    if !hints.is_empty() && !grower.lab.model.productions.is_empty() {
        let precision = precision.map_or_else(|| measure_precision(grower, repair_end), Ok)?;
        learn_from_hints(grower, &hints, precision)?;
    }

    // 9. Win back what repair has lost.
    splice_again(grower, seeds, &hints)?;
    // Repair has looked after only a sample of the seeds.
    grower.stage("explaining seeds", share::LAST_SEEDS, |grower| {
        grower.start_afresh();
        grower.learn_all(seeds, Source::Seed)
    })?;
    let hit_a_limit = grower.lab.model.is_full() || grower.agenda.left_work_undone;

    // 10. Merge rules.
    merge_rules(grower)?;

    // 11. Find constraints.
    respell(&mut grower.lab.model, &grower.lab.lexicon);
    let mut findings = Findings::default();
    grower.stage("finding constraints", share::CONSTRAINTS, |grower| {
        find_constraints(grower.lab, seeds, &mut findings)
    })?;

    // 12. Tidy and weigh.
    let mut grammar = finished_grammar(lab, given, &mut findings);
    judge.stage("weighing rules", share::WEIGHTS, |judge| {
        tune_weights(&mut grammar, judge, random)
    })?;
    if hit_a_limit {
        judge.note_cut_short();
    }
    Ok(grammar)
}

fn shortest_first<'i>(inputs: impl Iterator<Item = &'i [u8]>) -> Vec<&'i [u8]> {
    let mut inputs = Vec::from_iter(inputs);
    inputs.sort_unstable_by_key(|input| (input.len(), *input));
    inputs.dedup();
    inputs
}

/// Every pairing is tested by itself, unless the budget has already proved short.
fn affordable_polling(judge: &Judge) -> Polling {
    if judge.cut_short() { Polling::FirstAndLast } else { Polling::Everyone }
}
