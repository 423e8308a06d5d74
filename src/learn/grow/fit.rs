//! Fills in which productions each slot takes.
//!
//! Slots that take the same productions form a class, which will be a rule. Joining a class is
//! preferred to collecting fillers one by one, and a filler from outside the class must add inputs:
//! in `a + b . c` the slot before the dot seems to take `a + b`, but that text parses already.

use std::collections::BTreeMap;

use super::Session;
use super::derivation::Pick;
use super::fillers::Fillers;
use super::model::{ProductionId, ROOT, Slot, SlotId};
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

    /// The same with edge slots last. A phrase belongs where it has literals on both sides if it
    /// can, and then often adds nothing at an edge.
    fn inner_classes_first(&self, ignored: Option<ProductionId>) -> Vec<(Fillers, Vec<SlotId>)> {
        let mut classes = self.classes(ignored);
        classes.iter_mut().for_each(|(_, slots)| slots.sort_by_key(|&slot| self.model.is_edge(slot)));
        classes.sort_by_key(|(_, slots)| self.model.is_edge(slots[0]));
        classes
    }

    /// Gives a slot the largest class that fits it.
    pub(super) fn fit_slot(&mut self, slot: SlotId) -> Result<(), Stop> {
        let Slot { fillers: own, banned: mut failed, sealed, plain, .. } = self.model.slots[slot];
        let mut passed = own;
        'classes: for (class, _) in self.classes(None).into_iter().filter(|_| !sealed) {
            if !class.contains(plain) || !(class & failed).is_empty() || class.is_subset(&own) {
                continue;
            }
            // Tokens and literals first: a phrase may seem to fit only because it is read another way.
            let mut untested = Vec::from_iter((class - passed).iter());
            untested.sort_by_key(|&id| self.model.productions[id].slots().count());
            for &id in &untested {
                if !self.is_eligible(slot, id) || !self.fits_plainly(slot, id)? {
                    failed.insert(id);
                    continue 'classes;
                }
            }
            for &id in &untested {
                if !self.fits(slot, id, Standard::LENIENT)? {
                    failed.insert(id);
                    continue 'classes;
                }
                passed.insert(id);
            }
            class.iter().for_each(|id| self.model.allow(slot, id));
            break;
        }
        Ok(())
    }

    /// Offers every production to every class, which finds the pairings that no seed shows.
    pub(super) fn complete(&mut self) -> Result<(), Stop> {
        for (class, slots) in self.inner_classes_first(None) {
            self.judge.check_budget()?;
            slots.iter().try_for_each(|&slot| self.fit_slot(slot))?;
            for id in (self.model.reachable() - class).iter() {
                let mut joined = false;
                for (index, &slot) in slots.iter().enumerate() {
                    if joined {
                        self.extend(slot, id)?;
                    } else if class.len() < 3 || index < 2 {
                        joined = self.offer(slot, id)? && class.len() > 2;
                    }
                }
            }
        }
        Ok(())
    }

    /// Lets a slot take a production that its class is expected to.
    fn extend(&mut self, slot: SlotId, production: ProductionId) -> Result<(), Stop> {
        if self.is_eligible(slot, production) && self.fits(slot, production, Standard::LENIENT)? {
            self.model.allow(slot, production);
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

    /// Tries a production that `home` has just been given in the slots like it.
    pub(super) fn place(&mut self, production: ProductionId, home: SlotId) -> Result<(), Stop> {
        let own = self.model.slots[home].fillers.without(production);
        for (class, slots) in self.inner_classes_first(Some(production)) {
            let is_related = own.is_like(&class) || own.is_subset(&class) && !own.is_empty();
            let mut joined = own.is_like(&class) || own == class && own.len() > 1;
            for slot in slots.into_iter().filter(|_| is_related) {
                if joined {
                    self.extend(slot, production)?;
                } else {
                    joined = self.offer(slot, production)? && class.len() > 2;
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
        }
        self.forget_variations(production);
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
