//! Stages 3 to 7, which build a model from the seeds and repair it.
//!
//! Early choices rest on little evidence, and repair cannot undo a bad one. So if an attempt ends at
//! a precision of 0.7, say, a second one starts from an empty model with other random choices, and
//! the more precise of the two is kept.

use super::precision::improve_precision;
use super::{PATIENCE, affordable_polling, share};
use crate::learn::incremental::explain::{Source, reserve_values};
use crate::learn::incremental::fit::{nest_on_the_left, settle_edges, test_all_pairings};
use crate::learn::incremental::grow::{Agenda, Grower, Reach};
use crate::learn::incremental::lab::{Lab, Polling};
use crate::learn::incremental::model::Model;
use crate::learn::incremental::repair::{Depth, drop_needless, drop_unreliable};
use crate::oracle::OracleError;
use crate::oracle::judge::Stop;

/// Below this precision, a second attempt is made.
const POOR: f64 = 0.85;

/// How much more precise the second attempt must be.
const CLEAR_GAIN: f64 = 0.02;

/// The most rounds of repair after the first three.
const LATE_ROUNDS: usize = 7;

pub struct Plan<'p> {
    /// In order of length, with the pieces among them.
    pub seeds: &'p [&'p [u8]],
    /// The valid pieces of large seeds.
    pub pieces: &'p [&'p [u8]],
    /// The share of the budget at which repair ends.
    pub repair_end: f64,
}

impl Plan<'_> {
    /// Leaves the better model in `lab`. Its precision is known if repair was finished.
    pub fn best_attempt(&self, lab: &mut Lab) -> Result<(Agenda, Option<f64>), OracleError> {
        let first = self.attempt(lab, 1.0)?;
        let Some(poor) = first.1.filter(|&precision| precision < POOR && !lab.judge.cut_short())
        else {
            return Ok(first);
        };
        let first_model = lab.replace_model(Model::new(lab.model.margins));
        let second = self.attempt(lab, share::SECOND_ATTEMPT)?;
        if !lab.judge.cut_short() && second.1.is_some_and(|new| new >= poor + CLEAR_GAIN) {
            return Ok(second);
        }
        lab.replace_model(first_model);
        Ok(first)
    }

    /// No stage goes past the share `limit` of the budget.
    fn attempt(&self, lab: &mut Lab, limit: f64) -> Result<(Agenda, Option<f64>), OracleError> {
        let [seeds_end, guessing_end, repair_end] =
            [share::SEEDS, share::GUESSING, self.repair_end].map(|share| share.min(limit));
        let mut agenda = Agenda::new(self.seeds);

        // 3 and 4. Explain the seeds, and probe each new production.
        let grower = &mut Grower { lab, agenda: &mut agenda, polling: Polling::FirstAndLast };
        let has_all_seeds = grower.stage("explaining seeds", seeds_end, |grower| {
            grower.learn_line_sequence(self.pieces)?;
            self.explain_seeds(grower)?;
            reserve_values(grower.lab, self.seeds)?;
            self.explain_seeds(grower)
        })?;

        let polling = affordable_polling(lab.judge);
        let grower = &mut Grower { lab, agenda: &mut agenda, polling };
        if has_all_seeds {
            // 5. Combine rules.
            grower.stage("combining rules", guessing_end, |grower| {
                test_all_pairings(grower.lab, polling)?;
                settle_edges(grower.lab, polling)
            })?;
            // 6. Splice and explore.
            grower.stage("splicing seeds", guessing_end, |grower| {
                grower.splice(self.seeds, 12_000, PATIENCE)
            })?;
            grower.stage("exploring", guessing_end, Grower::explore)?;
        }
        if grower.lab.model.productions.is_empty() {
            return Ok((agenda, None));
        }

        // 7. Repair.
        let is_repaired = grower.stage("repairing", repair_end, |grower| self.repair(grower))?;
        let precision = is_repaired.then(|| improve_precision(grower, repair_end)).transpose()?;
        Ok((agenda, precision))
    }

    fn explain_seeds(&self, grower: &mut Grower) -> Result<(), Stop> {
        self.seeds.iter().try_for_each(|seed| {
            grower.learn(seed.to_vec(), Source::Seed)?;
            grower.probe_new(Reach::LikeSeeds)
        })
    }

    /// Repairs the model and learns again what that loses, in turns, until little is left to repair.
    /// Guesses are made again between rounds, since more of them are new once mistakes are gone. If
    /// the budget has proved short, it is spent on repair alone.
    fn repair(&self, grower: &mut Grower) -> Result<(), Stop> {
        let may_guess = !grower.lab.judge.cut_short();
        let round = |grower: &mut Grower| {
            grower.relearn_examples()?;
            grower.relearn_seeds()?;
            if may_guess {
                grower.explore()?;
            }
            grower.repair(Depth::Full)
        };
        let simplify = |lab: &mut Lab| drop_needless(lab).and_then(|()| nest_on_the_left(lab));

        if may_guess {
            grower.repair(Depth::Quick)?;
            grower.explore()?;
            test_all_pairings(grower.lab, grower.polling)?;
        } else {
            grower.repair(Depth::Full)?;
        }
        simplify(grower.lab)?;
        round(grower)?;

        if may_guess {
            grower.splice(self.seeds, 6000, PATIENCE)?;
        }
        round(grower)?;

        simplify(grower.lab)?;
        round(grower)?;

        grower.relearn_examples()?;
        for _ in 0..LATE_ROUNDS {
            grower.relearn_seeds()?;
            let size = grower.lab.model.reachable().len();
            if grower.repair(Depth::Full)? <= size / 64 {
                break;
            }
        }
        drop_unreliable(grower.lab, &mut grower.agenda.required)
    }
}
