//! Takes out productions that later ones have made needless.

use super::Session;
use super::model::{ProductionId, SlotId};
use crate::oracle::judge::Stop;

/// How many trials in a slot must still parse.
const TRIALS: usize = 4;

impl Session<'_, '_> {
    /// Goes through the productions from the newest, which are the most often accidents.
    pub(super) fn prune(&mut self) -> Result<(), Stop> {
        for id in Vec::from_iter(self.model.reachable().iter()).into_iter().rev() {
            self.judge.check_budget()?;
            if self.model.productions[id].token().is_some() || self.model.productions[id].private {
                continue;
            }
            let takers = Vec::from_iter(self.model.takers(id));
            // The trials are drawn while the production is still in.
            let mut inputs = self.witnesses(id, &takers)?;
            inputs.retain(|input| self.parses(input));
            takers.iter().for_each(|&slot| self.model.slots[slot].fillers.remove(id));
            let is_needless = inputs.iter().all(|input| self.parses(input));
            for slot in takers {
                if is_needless { self.model.ban(slot, id) } else { self.model.allow(slot, id) }
            }
        }
        Ok(())
    }

    /// Valid inputs that use a production, in one slot of each class that takes it.
    fn witnesses(
        &mut self,
        production: ProductionId,
        takers: &[SlotId],
    ) -> Result<Vec<Vec<u8>>, Stop> {
        let mut takers = takers.to_vec();
        takers.sort_by_key(|&slot| {
            (self.model.slots[slot].fillers, !self.model.slots[slot].pinned.contains(production))
        });
        takers.dedup_by_key(|slot| self.model.slots[*slot].fillers);
        takers.sort_by_key(|&slot| !self.model.slots[slot].pinned.contains(production));
        let mut inputs = Vec::new();
        for (rank, slot) in takers.into_iter().enumerate().take(6) {
            for trial in 0..if rank == 0 { 2 * TRIALS } else { TRIALS / 2 } {
                let input = self.trial(slot, production, trial)?;
                inputs.extend(self.judge.accepts(&input)?.then_some(input));
            }
        }
        Ok(inputs)
    }
}
