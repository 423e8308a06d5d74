//! A derivation together with the slot where it stands, and ways to address its parts.
//!
//! In the derivation of `f(a + 1)`, the path `[2]` leads to `a + 1`, the third part of the call, and
//! `[2, 2]` leads to `1`. The pairings are the call in its slot, the sum as an argument, and the
//! number as a right operand.

use super::Model;
use super::derivation::Pick;
use super::table::{ProductionId, SlotId};

/// A pick in the plain template of a slot, which together make a whole input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Placed {
    pub slot: SlotId,
    pub pick: Pick,
}

/// The way down to a pick: the index of a part at each level.
pub type Path = Vec<usize>;

impl Pick {
    pub fn at(&mut self, path: &[usize]) -> &mut Self {
        path.iter().fold(self, |pick, &index| match pick {
            Self::Use(_, picks) => {
                picks.resize(picks.len().max(index + 1), Self::Plain);
                &mut picks[index]
            }
            other => other,
        })
    }
}

impl Model {
    /// Every pick of a derivation that is not plain, top down, with its slot if it is in one.
    pub fn picks<'f>(&self, placed: &'f Placed) -> Vec<(Path, Option<SlotId>, &'f Pick)> {
        let mut found = vec![(Vec::new(), Some(placed.slot), &placed.pick)];
        let mut next = 0;
        while let Some((path, _, pick)) = found.get(next).cloned() {
            next += 1;
            let Pick::Use(id, picks) = pick else { continue };
            for (index, (part, pick)) in self.productions[*id].parts.iter().zip(picks).enumerate() {
                if *pick != Pick::Plain {
                    found.push(([&path[..], &[index]].concat(), part.slot(), pick));
                }
            }
        }
        found
    }

    pub fn pairings(&self, placed: &Placed) -> Vec<(Path, SlotId, ProductionId)> {
        let pairing = |(path, slot, pick): (Path, Option<SlotId>, &Pick)| match pick {
            Pick::Use(id, _) => Some((path, slot?, *id)),
            _ => None,
        };
        self.picks(placed).into_iter().filter_map(pairing).collect()
    }
}
