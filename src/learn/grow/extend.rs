//! Learns from hints: inputs that a fuzzer found, or that an earlier grammar made.
//!
//! They come after the seeds, because most of what is odd about them is noise. With the seeds'
//! rules in place, reducing a hint strips that off and leaves the one thing that is new.

use super::Session;
use super::lower::Findings;
use crate::oracle::OracleError;
use crate::oracle::judge::Stop;

/// Longer hints are slow to reduce, and seldom have anything that a shorter one lacks.
const MAX_HINT_LEN: usize = 1024;

impl Session<'_, '_> {
    pub(super) fn extend(&mut self, seeds: &[&[u8]], hints: &[Vec<u8>]) -> Result<(), OracleError> {
        let mut hints: Vec<&[u8]> =
            hints.iter().map(Vec::as_slice).filter(|hint| hint.len() <= MAX_HINT_LEN).collect();
        if hints.is_empty() {
            return Ok(());
        }
        hints.sort_unstable_by_key(|hint| (hint.len(), *hint));
        hints.dedup();
        // The finished grammar is a little wider than the model. What it has is not new.
        let so_far = self.grammar(seeds, &mut Findings::default());
        let size = self.model.productions.len();
        let mut new = Vec::new();
        self.stage("learning from hints", 0.85, |session| {
            for hint in hints {
                session.judge.check_budget()?;
                if !so_far.accepts(hint) && !session.parses(hint) && session.judge.accepts(hint)? {
                    new.push(hint);
                }
            }
            session.learn_hints(&new)
        })?;
        if self.model.productions.len() > size {
            self.stage("repairing", 0.91, |session| {
                session.repair(session.samples_per_round(), true).and_then(|_| session.weed())
            })?;
        }
        Ok(())
    }

    fn learn_hints(&mut self, hints: &[&[u8]]) -> Result<(), Stop> {
        if hints.is_empty() {
            return Ok(());
        }
        self.find_keywords(hints)?;
        self.is_exploring = false;
        self.cover_seeds(hints, true)?;
        self.complete()?;
        self.settle_edges()?;
        self.repair(self.samples_per_round(), true)?;
        self.cover_seeds(hints, false)
    }
}
