//! Changes that are kept only if the finished grammar is precise enough after them.

use super::Session;
use crate::oracle::OracleError;
use crate::oracle::judge::Stop;

const SAMPLES: usize = 500;

/// A grammar with this precision needs no more repair.
pub(super) const GOOD: f64 = 0.9;

const ROUNDS: usize = 4;

impl Session<'_, '_> {
    /// The precision of the grammar so far, or 0 if `share` of the budget is too little to tell.
    pub(super) fn precision(&mut self, share: f64) -> Result<f64, OracleError> {
        let mut precision = 0.0;
        self.stage("measuring", share, |session| {
            let samples = session
                .draft()
                .map(|draft| draft.precision_samples(SAMPLES, 1))
                .unwrap_or_default();
            let valid = session.judge.accepts_each(&samples)?.into_iter().filter(|&valid| valid);
            precision = valid.count() as f64 / samples.len().max(1) as f64;
            Ok(())
        })?;
        Ok(precision)
    }

    /// Does `work`, which gives the precision that it leads to, and takes it back unless that is
    /// at least `least`. Returns the precision if the work is kept.
    pub(super) fn try_out(
        &mut self,
        least: f64,
        work: impl FnOnce(&mut Self) -> Result<f64, OracleError>,
    ) -> Result<Option<f64>, OracleError> {
        let before = (self.model.clone(), self.lexicon.reserved.clone(), self.examples.clone());
        let precision = work(self)?;
        if precision >= least {
            return Ok(Some(precision));
        }
        (self.model, self.lexicon.reserved, self.examples) = before;
        self.unprobed.clear();
        self.variations.truncate(0, 0);
        Ok(None)
    }

    /// Repairs the model while that helps and is needed, and returns its precision. Each repair may
    /// bring in new faults, when the seeds that it broke are explained again.
    pub(super) fn polish(&mut self, share: f64) -> Result<f64, OracleError> {
        let mut best = self.precision(share + 0.02)?;
        for _ in 0..ROUNDS {
            if best >= GOOD {
                break;
            }
            let mend = |session: &mut Self| -> Result<(), Stop> {
                session.repair(session.samples_per_round(), true)?;
                session.weed()?;
                session.cover_seeds(&session.sample.clone(), false)
            };
            let round = |session: &mut Self| match session.stage("repairing", share, mend)? {
                true => session.precision(share + 0.02),
                false => Ok(-1.0),
            };
            best = self.try_out(best, round)?.unwrap_or(best);
        }
        Ok(best)
    }
}
