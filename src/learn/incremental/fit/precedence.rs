//! Settles how tightly productions bind, by checking their edge slots against their takers.
//!
//! What stands at the edge of a phrase meets whatever surrounds the phrase. `b, c` seems to fit the
//! right of `a + b` after `return`, but not in brackets; `a + b` seems to fit before `.c`, but not
//! as `a + nil`. Each such clash is two pairings, of which one is usually only a second way to
//! read inputs that parse anyway. That one goes.

use crate::learn::incremental::lab::{Lab, Polling};
use crate::learn::incremental::model::{Pick, ProductionId, ProductionSet, SlotId};
use crate::oracle::judge::Stop;

/// How many trials must still parse for a pairing to count as needless.
const TRIALS: usize = 3;

/// The fillers of the edge slot `edge` that make its owner invalid in `taker`.
fn clashes(
    lab: &mut Lab,
    polling: Polling,
    taker: SlotId,
    edge: SlotId,
    groups: &[Vec<ProductionId>],
) -> Result<ProductionSet, Stop> {
    let template = lab.model.template(taker, lab.model.around(edge, Pick::Hole, |_| Pick::Plain));
    let mut clashing = ProductionSet::default();
    if template.takes(&lab.model.plain_text(edge), lab.judge)? {
        for group in groups {
            let failing = lab.poll(polling, group, |lab, id| {
                let input = template.fill(lab.text(id, 0)?);
                Ok(!lab.judge.accepts(&input)?)
            })?;
            clashing = clashing | failing.into_iter().collect();
        }
    }
    Ok(clashing & lab.model.slots[edge].fillers)
}

/// Takes a pairing out if all that it allows still parses without it.
pub fn drop_if_needless(
    lab: &mut Lab,
    slot: SlotId,
    production: ProductionId,
) -> Result<bool, Stop> {
    lab.keep_if(|lab| {
        lab.model.ban(slot, production);
        Ok(!lab.adds_inputs(slot, production, TRIALS)?)
    })
}

/// Checks the edges of a production in the inner slots that take it.
pub fn trim_edges(lab: &mut Lab, polling: Polling, production: ProductionId) -> Result<(), Stop> {
    let classes = lab.model.classes();
    for edge in lab.model.productions[production].edges().into_iter().flatten() {
        let groups = lab.model.peers(lab.model.slots[edge].fillers, &classes);
        for taker in lab.model.anchor_slots(production) {
            // In a slot unlike its home, it is the production that is out of place.
            let (own, other) = (
                lab.model.slots[lab.model.productions[production].home].fillers,
                lab.model.slots[taker].fillers,
            );
            let is_related = own.is_like(&other) || other.is_subset(&own) || own.is_subset(&other);
            if !is_related && !lab.model.slots[taker].pinned.contains(production) {
                if !clashes(lab, polling, taker, edge, &groups)?.is_empty() {
                    lab.model.ban(taker, production);
                }
                continue;
            }
            for id in clashes(lab, polling, taker, edge, &groups)?.iter() {
                if lab.model.slots[edge].pinned.contains(id) {
                    drop_if_needless(lab, edge, id)?;
                } else {
                    lab.model.ban(edge, id);
                }
            }
        }
    }
    lab.forget_texts(production);
    Ok(())
}

/// Checks the edges of every production, in inner slots and against the edges of others.
pub fn settle_edges(lab: &mut Lab, polling: Polling) -> Result<(), Stop> {
    let productions = lab.model.reachable();
    productions.iter().try_for_each(|id| trim_edges(lab, polling, id))?;
    let classes = lab.model.classes();
    for id in productions.iter() {
        lab.judge.check_budget()?;
        for (side, edge) in lab.model.productions[id].edges().into_iter().enumerate() {
            let Some(edge) = edge else { continue };
            let groups = lab.model.peers(lab.model.slots[edge].fillers, &classes);
            for (_, slots) in &classes {
                // A left edge meets the rest of a production whose right edge it is in.
                let faces = |&slot: &SlotId| {
                    lab.model.sides(slot)[1 - side] && lab.model.slots[slot].fillers.contains(id)
                };
                let takers: Vec<SlotId> = slots.iter().copied().filter(faces).collect();
                for taker in lab.poll(polling, &takers, |lab, taker| {
                    Ok(!clashes(lab, polling, taker, edge, &groups)?.is_empty())
                })? {
                    let clashing = clashes(lab, polling, taker, edge, &groups)?;
                    settle_clash(lab, taker, id, edge, clashing)?;
                }
            }
        }
    }
    Ok(())
}

/// Leaves only the reading of `a + b * c` that nests on the left, where both would do. The
/// language stays the same, and parses in linear time.
pub fn nest_on_the_left(lab: &mut Lab) -> Result<(), Stop> {
    let mut inner = lab.model.classes();
    inner.retain(|(_, slots)| !lab.model.is_edge(slots[0]));
    for outer in lab.model.reachable().iter() {
        lab.judge.check_budget()?;
        let [_, Some(right)] = lab.model.productions[outer].edges() else { continue };
        for id in lab.model.slots[right].fillers.iter() {
            if let [Some(left), _] = lab.model.productions[id].edges()
                && lab.model.slots[left].fillers.contains(outer)
                && inner.iter().all(|(class, _)| !class.contains(outer) || class.contains(id))
            {
                drop_if_needless(lab, right, id)?;
            }
        }
    }
    Ok(())
}

fn settle_clash(
    lab: &mut Lab,
    taker: SlotId,
    production: ProductionId,
    edge: SlotId,
    clashing: ProductionSet,
) -> Result<(), Stop> {
    // A filler without edges has no second reading, so the taker must be at fault, if either is.
    let has_edges = |id: ProductionId| lab.model.productions[id].edges() != [None; 2];
    if clashing.iter().all(has_edges) {
        let mut all_dropped = true;
        for id in clashing.iter() {
            all_dropped &= drop_if_needless(lab, edge, id)?;
        }
        if all_dropped {
            return Ok(());
        }
    }
    drop_if_needless(lab, taker, production).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learn::incremental::testing::{ASSIGNMENTS, add, assert_parses, with_lab};

    #[test]
    fn of_two_readings_the_one_that_nests_on_the_left_is_kept() {
        with_lab(ASSIGNMENTS, |lab, known| {
            let sum = add(&mut lab.model, known.value, "_+_", &[known.name]);
            let edges = lab.model.productions[sum].edges().map(Option::unwrap);
            edges.into_iter().for_each(|edge| lab.model.allow(edge, sum));
            nest_on_the_left(lab).unwrap();
            assert_eq!(
                edges.map(|edge| lab.model.slots[edge].fillers.contains(sum)),
                [true, false]
            );
            assert_parses(lab, &["x=a+b+c+d"], &[]);
        });
    }
}
