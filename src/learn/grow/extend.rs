//! Learns from hints: inputs that a fuzzer found, or that an earlier grammar made.
//!
//! They come after the seeds, because most of what is odd about them is noise. With the seeds'
//! rules in place, reducing a hint strips that off and leaves the one thing that is new.

use super::Session;
use super::polish::GOOD;
use crate::oracle::OracleError;

/// Longer hints are slow to reduce, and seldom have anything that a shorter one lacks.
const MAX_HINT_LEN: usize = 1024;

/// How much precision new syntax may cost, once that is below good.
const MAX_LOSS: f64 = 0.1;

impl Session<'_, '_> {
    /// `precision` is that of the grammar so far.
    pub(super) fn extend(&mut self, hints: &[Vec<u8>], precision: f64) -> Result<(), OracleError> {
        let mut hints: Vec<&[u8]> =
            hints.iter().map(Vec::as_slice).filter(|hint| hint.len() <= MAX_HINT_LEN).collect();
        if hints.is_empty() {
            return Ok(());
        }
        hints.sort_unstable_by_key(|hint| (hint.len(), *hint));
        hints.dedup();
        // The finished grammar is a little wider than the model. What it has is not new.
        let Some(so_far) = self.draft() else { return Ok(()) };
        let mut new = Vec::new();
        self.stage("sifting hints", 0.78, |session| {
            for hint in hints {
                session.judge.check_budget()?;
                if !so_far.accepts(hint) && !session.parses(hint) && session.judge.accepts(hint)? {
                    new.push(hint);
                }
            }
            Ok(())
        })?;
        if new.is_empty() {
            return Ok(());
        }
        let kept = self.try_out(precision.min(GOOD) - MAX_LOSS, |session| {
            session.stage("learning from hints", 0.8, |session| {
                session.is_exploring = false;
                session.unprobed.clear();
                session.find_keywords(&new)?;
                session.cover_seeds(&new, false)?;
                session.settle_edges()
            })?;
            session.polish(0.86)
        })?;
        // What makes the new rules general also spreads their faults, so it must cost nothing.
        if let Some(precision) = kept {
            self.try_out(precision.min(0.97) - 0.01, |session| {
                session.stage("combining rules", 0.86, |session| {
                    // Hints are too few to say which neighbours are usual, as in `""` after `"a"`.
                    session.is_exploring = true;
                    session.probe_new()?;
                    session.complete()?;
                    session.settle_edges()?;
                    session.repair(session.samples_per_round(), true)?;
                    session.cover_seeds(&new, false)
                })?;
                session.polish(0.9)
            })?;
        }
        Ok(())
    }
}
