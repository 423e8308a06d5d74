//! Finds what the model wrongly allows, and takes it out.
//!
//! A rejected sample is shrunk until every pick left in it is needed for the rejection. If one of
//! its pairings adds no valid input, or mostly fails, that pairing goes. Otherwise the fault is in
//! the combination, and `split` copies productions so as to forbid just that.

use rustc_hash::FxHashMap;

use super::Session;
use super::derivation::Pick;
use super::model::{Piece, ProductionId, ROOT, SlotId};
use crate::grammar::generate::Dice;
use crate::oracle::judge::Stop;

/// How many trials judge a suspect pairing.
const TRIALS: usize = 8;

/// A pick that the oracle rejects in the plain template of a slot.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Fault {
    pub slot: SlotId,
    pub pick: Pick,
}

/// The way down to a pick: the index of a part at each level.
pub(super) type Path = Vec<usize>;

impl Pick {
    pub(super) fn at(&mut self, path: &[usize]) -> &mut Self {
        path.iter().fold(self, |pick, &index| match pick {
            Self::Use(_, picks) => {
                picks.resize(picks.len().max(index + 1), Self::Plain);
                &mut picks[index]
            }
            other => other,
        })
    }
}

impl Session<'_, '_> {
    /// Draws `count` samples and repairs what they show. Returns how many changes were made.
    pub(super) fn repair(&mut self, count: usize, may_split: bool) -> Result<usize, Stop> {
        let mut changes = 0;
        let mut sightings: FxHashMap<Vec<(SlotId, ProductionId)>, usize> = FxHashMap::default();
        let mut slots: Vec<SlotId> = Vec::new();
        for round in 0..count {
            if round % 64 == 0 {
                slots = self
                    .classes(None)
                    .into_iter()
                    .map(|(_, slots)| slots[self.random.below(slots.len())])
                    .collect();
            }
            // Half the samples start low down, which the root alone would seldom reach.
            let slot = if round % 2 == 0 { ROOT } else { slots[self.random.below(slots.len())] };
            let pick = self.model.draw(
                slot,
                2 + self.random.below(4),
                self.random.below(3) == 0,
                self.random,
            );
            let mut fault = Fault { slot, pick };
            if !self.is_rejected(&fault)? {
                continue;
            }
            self.shrink(&mut fault)?;
            let pairings = self.pairings(&fault);
            let seen = sightings
                .entry(pairings.iter().map(|(_, slot, id)| (*slot, *id)).collect())
                .or_default();
            *seen += 1;
            if *seen > 3 {
                continue;
            }
            let dropped = may_split && self.drop_keyword_as_name(&fault)
                || self.drop_pairing(&pairings, if may_split { 3 } else { TRIALS * 3 / 4 })?;
            let changed = dropped || may_split && self.split(fault)?;
            changes += usize::from(changed);
        }
        if changes > 0 {
            self.variations.truncate(0, 0);
        }
        Ok(changes)
    }

    pub(super) fn is_rejected(&mut self, fault: &Fault) -> Result<bool, Stop> {
        Ok(!self.judge.accepts(&self.model.input(fault.slot, fault.pick.clone()))?)
    }

    /// Every pick of a fault that is not plain, top down, with its slot if it is in one.
    pub(super) fn picks<'f>(&self, fault: &'f Fault) -> Vec<(Path, Option<SlotId>, &'f Pick)> {
        let mut found = vec![(Vec::new(), Some(fault.slot), &fault.pick)];
        let mut next = 0;
        while let Some((path, _, pick)) = found.get(next).cloned() {
            next += 1;
            let Pick::Use(id, picks) = pick else { continue };
            for (index, (part, pick)) in
                self.model.productions[*id].parts.iter().zip(picks).enumerate()
            {
                if *pick != Pick::Plain {
                    found.push(([&path[..], &[index]].concat(), part.slot(), pick));
                }
            }
        }
        found
    }

    pub(super) fn pairings(&self, fault: &Fault) -> Vec<(Path, SlotId, ProductionId)> {
        let pairing = |(path, slot, pick): (Path, Option<SlotId>, &Pick)| match pick {
            Pick::Use(id, _) => Some((path, slot?, *id)),
            _ => None,
        };
        self.picks(fault).into_iter().filter_map(pairing).collect()
    }

    fn shrink(&mut self, fault: &mut Fault) -> Result<(), Stop> {
        'simpler: loop {
            let picks = self.picks(fault);
            let mut candidates: Vec<Fault> = Vec::new();
            // A part of the fault by itself, then the fault with less in it.
            let inner = picks.iter().skip(1).filter(|(path, ..)| path.len() == 1);
            candidates.extend(inner.filter_map(|(_, slot, pick)| {
                Some(Fault { slot: (*slot)?, pick: (*pick).clone() })
            }));
            for (path, slot, pick) in &picks {
                let mut with = |simpler: Pick| {
                    let mut candidate = fault.clone();
                    *candidate.pick.at(path) = simpler;
                    candidates.push(candidate);
                };
                if !path.is_empty() {
                    with(Pick::Plain);
                }
                match pick {
                    Pick::Use(_, inner) => {
                        let fits = |child: &&Pick| matches!((child, slot), (Pick::Use(id, _), Some(slot)) if self.model.slots[*slot].fillers.contains(*id));
                        inner.iter().filter(fits).for_each(|child| with(child.clone()));
                    }
                    Pick::Text(text) if text.len() > 1 => {
                        let Pick::Use(id, _) = *fault.clone().pick.at(&path[..path.len() - 1])
                        else {
                            continue;
                        };
                        let piece = &self.model.productions[id].parts[path[path.len() - 1]].piece;
                        let shorter =
                            (0..text.len()).map(|gone| [&text[..gone], &text[gone + 1..]].concat());
                        let matching = |text: &Vec<u8>| matches!(piece, Piece::Token(token) if token.matches(text));
                        shorter.filter(matching).for_each(|text| with(Pick::Text(text)));
                    }
                    _ => {}
                }
            }
            for candidate in candidates {
                if self.is_rejected(&candidate)? {
                    *fault = candidate;
                    continue 'simpler;
                }
            }
            return Ok(());
        }
    }

    /// Takes out one of the pairings if that loses no valid input, or if it mostly fails.
    fn drop_pairing(
        &mut self,
        pairings: &[(Path, SlotId, ProductionId)],
        enough: usize,
    ) -> Result<bool, Stop> {
        let mut worst: Option<(usize, SlotId, ProductionId)> = None;
        for &(_, slot, id) in pairings {
            let place = &self.model.slots[slot];
            if place.pinned.contains(id) || !place.fillers.contains(id) {
                continue;
            }
            let mut failures = 0;
            for trial in 1..=TRIALS {
                let input = self.trial(slot, id, trial)?;
                failures += usize::from(!self.judge.accepts(&input)?);
            }
            self.model.slots[slot].fillers.remove(id);
            let needed = self.adds_inputs(slot, id, TRIALS);
            self.model.slots[slot].fillers.insert(id);
            let badness = if needed? { failures } else { TRIALS + failures };
            if badness >= enough && worst.is_none_or(|(most, ..)| badness > most) {
                worst = Some((badness, slot, id));
            }
        }
        if let [(_, slot, id)] = *pairings
            && !self.fits_plainly(slot, id)?
            && !self.model.slots[slot].pinned.contains(id)
        {
            worst = Some((TRIALS, slot, id));
        }
        if let Some((_, slot, id)) = worst {
            self.model.ban(slot, id);
        }
        Ok(worst.is_some())
    }
}
