//! Settles how tightly productions bind, by checking their edge slots against their takers.
//!
//! What stands at the edge of a phrase meets whatever surrounds the phrase. `b, c` seems to fit the
//! right of `a + b` after `return`, but not in brackets; `a + b` seems to fit before `.c`, but not
//! as `a + nil`. Each such clash is two pairings, of which one is usually only a second way to
//! read inputs that parse anyway. That one goes.

use super::Session;
use super::derivation::Pick;
use super::fillers::Fillers;
use super::model::{ProductionId, SlotId};
use crate::oracle::judge::Stop;

/// How many trials must still parse for a pairing to count as needless.
const TRIALS: usize = 3;

impl Session<'_, '_> {
    /// The fillers of the edge slot `edge` that make its owner invalid in `taker`.
    fn clashes(
        &mut self,
        taker: SlotId,
        edge: SlotId,
        groups: &[Vec<ProductionId>],
    ) -> Result<Fillers, Stop> {
        let template =
            self.model.template(taker, self.model.around(edge, Pick::Hole, |_| Pick::Plain));
        let mut clashing = Fillers::default();
        if template.takes(&self.model.text(self.model.slots[edge].plain, &[]), self.judge)? {
            for group in groups {
                let failing = self.poll(group, |session, id| {
                    let input = template.fill(session.text(id, 0)?);
                    Ok(!session.judge.accepts(&input)?)
                })?;
                clashing = clashing | failing.into_iter().collect();
            }
        }
        Ok(clashing & self.model.slots[edge].fillers)
    }

    /// Takes a pairing out if all that it allows still parses without it.
    pub(super) fn drop_if_needless(
        &mut self,
        slot: SlotId,
        production: ProductionId,
    ) -> Result<bool, Stop> {
        self.model.slots[slot].fillers.remove(production);
        let is_needed = self.adds_inputs(slot, production, TRIALS);
        if matches!(is_needed, Ok(false)) {
            self.model.ban(slot, production);
        } else {
            self.model.slots[slot].fillers.insert(production);
        }
        Ok(!is_needed?)
    }

    /// Checks the edges of a production in the inner slots that take it.
    pub(super) fn trim_edges(&mut self, production: ProductionId) -> Result<(), Stop> {
        let classes = self.classes(None);
        for edge in self.model.productions[production].edges().into_iter().flatten() {
            let groups = self.peers(self.model.slots[edge].fillers, &classes);
            for taker in self.anchor_slots(production) {
                // In a slot unlike its home, it is the production that is out of place.
                let (own, other) = (
                    self.model.slots[self.model.productions[production].home].fillers,
                    self.model.slots[taker].fillers,
                );
                let is_related =
                    own.is_like(&other) || other.is_subset(&own) || own.is_subset(&other);
                if !is_related && !self.model.slots[taker].pinned.contains(production) {
                    if !self.clashes(taker, edge, &groups)?.is_empty() {
                        self.model.ban(taker, production);
                    }
                    continue;
                }
                for id in self.clashes(taker, edge, &groups)?.iter() {
                    if self.model.slots[edge].pinned.contains(id) {
                        self.drop_if_needless(edge, id)?;
                    } else {
                        self.model.ban(edge, id);
                    }
                }
            }
        }
        self.variations.forget_texts(production);
        Ok(())
    }

    /// Checks the edges of every production, in inner slots and against the edges of others.
    pub(super) fn settle_edges(&mut self) -> Result<(), Stop> {
        let productions = self.model.reachable();
        productions.iter().try_for_each(|id| self.trim_edges(id))?;
        let classes = self.classes(None);
        for id in productions.iter() {
            self.judge.check_budget()?;
            for (side, edge) in self.model.productions[id].edges().into_iter().enumerate() {
                let Some(edge) = edge else { continue };
                let groups = self.peers(self.model.slots[edge].fillers, &classes);
                for (_, slots) in &classes {
                    // A left edge meets the rest of a production whose right edge it is in.
                    let faces = |&slot: &SlotId| {
                        self.model.sides(slot)[1 - side]
                            && self.model.slots[slot].fillers.contains(id)
                    };
                    let takers: Vec<SlotId> = slots.iter().copied().filter(faces).collect();
                    for taker in self.poll(&takers, |session, taker| {
                        Ok(!session.clashes(taker, edge, &groups)?.is_empty())
                    })? {
                        let clashing = self.clashes(taker, edge, &groups)?;
                        self.settle(taker, id, edge, clashing)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Leaves only the reading of `a + b * c` that nests on the left, where both would do. The
    /// language stays the same, and parses in linear time.
    pub(super) fn lean_left(&mut self) -> Result<(), Stop> {
        let inner: Vec<Fillers> = self
            .classes(None)
            .into_iter()
            .filter(|(_, slots)| !self.model.is_edge(slots[0]))
            .map(|(class, _)| class)
            .collect();
        for outer in self.model.reachable().iter() {
            self.judge.check_budget()?;
            let [_, Some(right)] = self.model.productions[outer].edges() else { continue };
            for id in self.model.slots[right].fillers.iter() {
                if let [Some(left), _] = self.model.productions[id].edges()
                    && self.model.slots[left].fillers.contains(outer)
                    && inner.iter().all(|class| !class.contains(outer) || class.contains(id))
                {
                    self.drop_if_needless(right, id)?;
                }
            }
        }
        Ok(())
    }

    fn settle(
        &mut self,
        taker: SlotId,
        production: ProductionId,
        edge: SlotId,
        clashing: Fillers,
    ) -> Result<(), Stop> {
        // A filler without edges has no second reading, so the taker must be at fault, if either is.
        let has_edges = |id: ProductionId| self.model.productions[id].edges() != [None; 2];
        if clashing.iter().all(has_edges) {
            let mut all_dropped = true;
            for id in clashing.iter() {
                all_dropped &= self.drop_if_needless(edge, id)?;
            }
            if all_dropped {
                return Ok(());
            }
        }
        self.drop_if_needless(taker, production).map(drop)
    }
}
