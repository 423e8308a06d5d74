//! Fills in which productions each slot takes.
//!
//! Slots that take the same productions form a class, which will be a rule. Joining a class is
//! preferred to collecting fillers one by one, and a filler from outside the class must add inputs:
//! in `a + b . c` the slot before the dot seems to take `a + b`, but that text parses already.

use std::collections::BTreeMap;

use super::Session;
use super::derivation::Pick;
use super::fillers::Fillers;
use super::model::{ProductionId, ROOT, SlotId};
use super::trials::Standard;
use crate::oracle::judge::Stop;

/// How many trials must parse already for a pairing to count as adding nothing.
const REDUNDANCY_TRIALS: usize = 3;

impl Session<'_, '_> {
    /// The open slots of the productions in use, by what they take besides `ignored`.
    pub(super) fn classes(&self, ignored: Option<ProductionId>) -> Vec<(Fillers, Vec<SlotId>)> {
        let reachable = self.model.reachable();
        let slots = reachable.iter().flat_map(|id| self.model.productions[id].slots());
        let mut classes: BTreeMap<Fillers, Vec<SlotId>> = BTreeMap::new();
        for slot in [ROOT].into_iter().chain(slots).filter(|&slot| !self.model.slots[slot].sealed) {
            let fillers = self.model.slots[slot].fillers;
            classes.entry(ignored.map_or(fillers, |id| fillers.without(id))).or_default().push(slot);
        }
        let mut classes = Vec::from_iter(classes);
        classes.sort_by_key(|(fillers, slots)| (std::cmp::Reverse(fillers.len()), std::cmp::Reverse(slots.len())));
        classes
    }

    /// Gives a slot the largest class that fits it, then any other productions that add inputs.
    pub(super) fn fit_slot(&mut self, slot: SlotId) -> Result<(), Stop> {
        if self.model.slots[slot].sealed {
            return Ok(());
        }
        let mut failed = self.model.slots[slot].banned;
        let mut passed = self.model.slots[slot].fillers;
        let own = passed;
        'classes: for (class, _) in self.classes(None) {
            if !class.contains(self.model.slots[slot].plain) || !(class & failed).is_empty() || class.is_subset(&own) {
                continue;
            }
            let untested = class - passed;
            for id in untested.iter() {
                if !self.fits_plainly(slot, id)? {
                    failed.insert(id);
                    continue 'classes;
                }
            }
            for id in untested.iter() {
                if !self.fits(slot, id, Standard::USUAL)? {
                    failed.insert(id);
                    continue 'classes;
                }
                passed.insert(id);
            }
            class.iter().for_each(|id| self.model.allow(slot, id));
            break;
        }
        for id in (self.model.reachable() - self.model.slots[slot].fillers - failed).iter() {
            self.offer(slot, id)?;
        }
        Ok(())
    }

    /// Lets a slot take a production if that fits and adds inputs.
    pub(super) fn offer(&mut self, slot: SlotId, production: ProductionId) -> Result<bool, Stop> {
        let taken = self.is_eligible(slot, production)
            && self.fits_plainly(slot, production)?
            && self.adds_inputs(slot, production, REDUNDANCY_TRIALS)?
            && self.fits(slot, production, Standard::USUAL)?;
        if taken {
            self.model.allow(slot, production);
        }
        Ok(taken)
    }

    fn is_eligible(&self, slot: SlotId, production: ProductionId) -> bool {
        let (candidate, place) = (&self.model.productions[production], &self.model.slots[slot]);
        !candidate.private
            && !place.fillers.contains(production)
            && !place.banned.contains(production)
            && (candidate.token().is_some() || !self.model.is_copied(slot))
    }

    /// Tries a production that `home` has just been given in the other slots.
    pub(super) fn place(&mut self, production: ProductionId, home: SlotId) -> Result<(), Stop> {
        let home_class = self.model.slots[home].fillers.without(production);
        let mut classes = self.classes(Some(production));
        // Where the home class fits, its new member is expected to.
        let expects = |class: &Fillers| home_class.len() > 1 && home_class.is_subset(class) || *class == home_class;
        classes.sort_by_key(|(class, slots)| (!expects(class), slots.iter().all(|&slot| self.model.is_edge(slot))));
        for (class, mut slots) in classes {
            slots.sort_by_key(|&slot| self.model.is_edge(slot));
            let mut joined = expects(&class);
            for slot in slots {
                if !joined {
                    joined = self.offer(slot, production)? && class.len() > 1;
                } else if self.is_eligible(slot, production) && self.fits(slot, production, Standard::USUAL)? {
                    self.model.allow(slot, production);
                }
            }
        }
        self.move_home(production)
    }

    /// Makes the slot with the shortest template the home, as it assumes the least.
    fn move_home(&mut self, production: ProductionId) -> Result<(), Stop> {
        let mut best = (self.template(self.model.productions[production].home, 0)?.len(), None);
        for slot in self.model.takers(production).collect::<Vec<_>>() {
            let length = self.template(slot, 0)?.len();
            if length < best.0 && !self.leads_through(slot, production) && self.judge.accepts(&self.model.input(slot, Pick::plain(production)))? {
                best = (length, Some(slot));
            }
        }
        if let Some(slot) = best.1 {
            self.model.productions[production].home = slot;
            self.forget_variations(production);
        }
        Ok(())
    }

    /// Whether the way from `slot` to the root passes through `production`.
    pub(super) fn leads_through(&self, slot: SlotId, production: ProductionId) -> bool {
        let model = &self.model;
        let mut owners = std::iter::successors(model.slots[slot].owner, |&id| model.slots[model.productions[id].home].owner);
        owners.any(|owner| owner == production)
    }

    /// Drops the variations of a production and its slots, which were drawn from less than there is.
    pub(super) fn forget_variations(&mut self, production: ProductionId) {
        self.variations.forget_texts(production);
        self.model.productions[production].slots().for_each(|slot| self.variations.forget_templates(slot));
    }
}
