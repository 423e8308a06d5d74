//! Draws random samples, and takes out what makes the oracle reject them.
//!
//! A *fault* is a rejected derivation, shrunk until each pick in it is needed for the rejection:
//! `f(1 + 2 = 3)` becomes `1 = a`. If one of its pairings adds no valid input, or mostly fails, that
//! pairing goes. Otherwise only the combination is wrong, which is a job for `split`.

use rustc_hash::FxHashMap;

use super::split::forbid_combination;
use crate::grammar::generate::Dice;
use crate::learn::incremental::lab::Lab;
use crate::learn::incremental::model::{Path, Pick, Piece, Placed, ProductionId, ROOT, SlotId};
use crate::oracle::judge::Stop;

/// How many trials judge a suspect pairing.
const TRIALS: usize = 8;

/// How far a repair goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// It only takes out pairings that are needless or nearly always fail.
    Quick,
    /// It also takes out those that often fail, and makes narrower copies of productions.
    Full,
}

/// Draws `count` samples and repairs what they show. Returns how many changes were made.
pub fn repair(lab: &mut Lab, count: usize, depth: Depth) -> Result<usize, Stop> {
    let may_split = depth == Depth::Full;
    let mut changes = 0;
    let mut sightings: FxHashMap<Vec<(SlotId, ProductionId)>, usize> = FxHashMap::default();
    let mut slots: Vec<SlotId> = Vec::new();
    for round in 0..count {
        if round % 64 == 0 {
            slots = lab
                .model
                .classes()
                .into_iter()
                .map(|(_, slots)| slots[lab.random.below(slots.len())])
                .collect();
        }
        // Half the samples start low down, which the root alone would seldom reach.
        let slot = if round % 2 == 0 { ROOT } else { slots[lab.random.below(slots.len())] };
        let pick =
            lab.model.draw(slot, 2 + lab.random.below(4), lab.random.below(3) == 0, lab.random);
        let mut fault = Placed { slot, pick };
        if !lab.is_rejected(&fault)? {
            continue;
        }
        shrink(lab, &mut fault)?;
        let pairings = lab.model.pairings(&fault);
        let seen = sightings
            .entry(pairings.iter().map(|(_, slot, id)| (*slot, *id)).collect())
            .or_default();
        *seen += 1;
        if *seen > 3 {
            continue;
        }
        let dropped = drop_pairing(lab, &pairings, if may_split { 3 } else { TRIALS * 3 / 4 })?;
        let changed = dropped || may_split && forbid_combination(lab, fault)?;
        changes += usize::from(changed);
    }
    if changes > 0 {
        lab.forget_all_variations();
    }
    Ok(changes)
}

/// Simplifies a rejected derivation for as long as it stays rejected.
fn shrink(lab: &mut Lab, fault: &mut Placed) -> Result<(), Stop> {
    'simpler: loop {
        let picks = lab.model.picks(fault);
        let mut candidates: Vec<Placed> = Vec::new();
        // A part of the fault by itself, then the fault with less in it.
        let inner = picks.iter().skip(1).filter(|(path, ..)| path.len() == 1);
        candidates.extend(
            inner.filter_map(|(_, slot, pick)| {
                Some(Placed { slot: (*slot)?, pick: (*pick).clone() })
            }),
        );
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
                    let fits = |child: &&Pick| matches!((child, slot), (Pick::Use(id, _), Some(slot)) if lab.model.slots[*slot].fillers.contains(*id));
                    inner.iter().filter(fits).for_each(|child| with(child.clone()));
                }
                Pick::Text(text) if text.len() > 1 => {
                    let Pick::Use(id, _) = *fault.clone().pick.at(&path[..path.len() - 1]) else {
                        continue;
                    };
                    let piece = &lab.model.productions[id].parts[path[path.len() - 1]].piece;
                    let shorter =
                        (0..text.len()).map(|gone| [&text[..gone], &text[gone + 1..]].concat());
                    let matching = |text: &Vec<u8>| matches!(piece, Piece::Token(token) if token.matches(text));
                    shorter.filter(matching).for_each(|text| with(Pick::Text(text)));
                }
                _ => {}
            }
        }
        for candidate in candidates {
            if lab.is_rejected(&candidate)? {
                *fault = candidate;
                continue 'simpler;
            }
        }
        return Ok(());
    }
}

/// Takes out one of the pairings if that loses no valid input, or if it mostly fails.
fn drop_pairing(
    lab: &mut Lab,
    pairings: &[(Path, SlotId, ProductionId)],
    enough: usize,
) -> Result<bool, Stop> {
    let mut worst: Option<(usize, SlotId, ProductionId)> = None;
    for &(_, slot, id) in pairings {
        let place = &lab.model.slots[slot];
        if place.pinned.contains(id) || !place.fillers.contains(id) {
            continue;
        }
        let mut failures = 0;
        for trial in 1..=TRIALS {
            let input = lab.trial(slot, id, trial)?;
            failures += usize::from(lab.judge.rejects(&input)?);
        }
        let needed = lab.suppose(|lab| {
            lab.model.ban(slot, id);
            lab.adds_inputs(slot, id, TRIALS)
        });
        let badness = if needed? { failures } else { TRIALS + failures };
        if badness >= enough && worst.is_none_or(|(most, ..)| badness > most) {
            worst = Some((badness, slot, id));
        }
    }
    if let [(_, slot, id)] = *pairings
        && !lab.fits_plainly(slot, id)?
        && !lab.model.slots[slot].pinned.contains(id)
    {
        worst = Some((TRIALS, slot, id));
    }
    if let Some((_, slot, id)) = worst {
        lab.model.ban(slot, id);
    }
    Ok(worst.is_some())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learn::incremental::testing::{ASSIGNMENTS, add, assert_parses, with_lab};

    #[test]
    fn a_wrong_pairing_goes_and_the_others_stay() {
        with_lab(ASSIGNMENTS, |lab, known| {
            lab.model.allow(known.target, known.number);
            assert_eq!(repair(lab, 100, Depth::Quick).unwrap(), 1);
            assert_parses(lab, &["a=1", "a=b"], &["1=a"]);
        });
    }

    #[test]
    fn a_wrong_combination_goes_although_each_half_of_it_stays() {
        let rules =
            r#"a = n "=" v | "(" n ")=" v   v = n | [0-9]+ | "(" (n | [0-9]+) ")"   n = [a-z]+"#;
        with_lab(rules, |lab, known| {
            let group = add(&mut lab.model, known.value, "(_)", &[known.name, known.number]);
            lab.model.pin(known.target, group);
            let inside = lab.model.productions[group].slots().next().unwrap();
            lab.model.pin(inside, known.number);
            repair(lab, 200, Depth::Full).unwrap();
            assert_parses(lab, &["(a)=(1)"], &["(1)=a"]);
        });
    }
}
