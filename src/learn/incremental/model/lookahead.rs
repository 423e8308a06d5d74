//! The bytes that productions and slots can start with, which let the parser skip most of them.
//!
//! For `<left> "+" <right>`, where `<left>` takes numbers, the *first* bytes are the digits and the
//! *second* byte is `+`. The sets only ever grow. One that is too large costs time but does no
//! harm, so they stay as they are when a filler is taken out or a change is undone.

use super::production::{Part, Piece, Production, Slot};
use super::set::ProductionSet;
use super::table::{Id, ProductionId, SlotId, Table};
use crate::grammar::ByteSet;

#[derive(Clone, Copy, Default)]
struct Starts {
    first: ByteSet,
    /// The bytes that can come after the first part.
    second: ByteSet,
}

pub struct Lookahead {
    of_production: Vec<Starts>,
    of_slot: Vec<ByteSet>,
    /// For each byte, the productions that can start with it.
    starting_with: Vec<ProductionSet>,
    /// The same for the byte after the first part.
    going_on_with: Vec<ProductionSet>,
    ending_early: ProductionSet,
}

impl Default for Lookahead {
    fn default() -> Self {
        Self {
            of_production: Vec::new(),
            of_slot: vec![ByteSet::EMPTY],
            starting_with: vec![ProductionSet::default(); 256],
            going_on_with: vec![ProductionSet::default(); 256],
            ending_early: ProductionSet::default(),
        }
    }
}

impl Lookahead {
    pub fn starting_with(&self, byte: u8) -> &ProductionSet {
        &self.starting_with[usize::from(byte)]
    }

    pub fn going_on_with(&self, byte: u8) -> &ProductionSet {
        &self.going_on_with[usize::from(byte)]
    }

    /// The productions that can end after their first part.
    pub fn ending_early(&self) -> &ProductionSet {
        &self.ending_early
    }

    #[inline]
    pub fn first_of(&self, piece: &Piece) -> ByteSet {
        match piece {
            Piece::Literal(bytes) => ByteSet::single(bytes[0]),
            Piece::Caseless(bytes) => ByteSet::caseless(bytes[0]),
            Piece::Token(token) => token.starts(),
            Piece::Slot(slot) | Piece::Copy(slot) => self.of_slot[slot.index()],
        }
    }

    /// Makes room for new productions and slots, or forgets those that are gone.
    pub(super) fn resize(&mut self, productions: usize, slots: usize) {
        for id in (productions..self.of_production.len()).map(ProductionId::new) {
            let sets = self.starting_with.iter_mut().chain(&mut self.going_on_with);
            sets.chain([&mut self.ending_early]).for_each(|set| set.remove(id));
        }
        self.of_production.resize(productions, Starts::default());
        self.of_slot.resize(slots, ByteSet::EMPTY);
    }

    pub(super) fn copy_slot(&mut self, from: SlotId, to: SlotId) {
        self.of_slot[to.index()] = self.of_slot[from.index()];
    }

    /// Notes that `slot` takes `filler`, and says whether it can now start with more bytes.
    pub(super) fn add_filler(&mut self, slot: SlotId, filler: ProductionId) -> bool {
        let (first, own) = (self.of_production[filler.index()].first, self.of_slot[slot.index()]);
        self.of_slot[slot.index()] |= first;
        !first.is_subset(&own)
    }

    /// Brings the sets up to date for a production, and for all that can start with it.
    pub(super) fn update(
        &mut self,
        productions: &Table<ProductionId, Production>,
        slots: &Table<SlotId, Slot>,
        changed: ProductionId,
    ) {
        let mut pending = vec![changed];
        while let Some(id) = pending.pop() {
            let (parts, known) = (&productions[id].parts, self.of_production[id.index()]);
            let (first, _) = self.first_of_row(slots, parts);
            let (second, may_end) = self.first_of_row(slots, &parts[1..]);
            self.of_production[id.index()] =
                Starts { first: known.first | first, second: known.second | second };
            for byte in (second - known.second).iter() {
                self.going_on_with[usize::from(byte)].insert(id);
            }
            if may_end {
                self.ending_early.insert(id);
            }
            let new = first - known.first;
            if new.is_empty() {
                continue;
            }
            new.iter().for_each(|byte| self.starting_with[usize::from(byte)].insert(id));
            for (slot, first) in slots.iter().zip(&mut self.of_slot) {
                if slot.fillers.contains(id) && !new.is_subset(first) {
                    *first |= new;
                    pending.extend(slot.owner);
                }
            }
        }
    }

    /// The bytes that `parts` can start with, and whether all of them may be left out.
    fn first_of_row(&self, slots: &Table<SlotId, Slot>, parts: &[Part]) -> (ByteSet, bool) {
        let is_optional = |part: &&Part| part.slot().is_some_and(|slot| slots[slot].optional);
        let optional = parts.iter().take_while(is_optional).count();
        let firsts = parts.iter().take(optional + 1).map(|part| self.first_of(&part.piece));
        (firsts.fold(ByteSet::EMPTY, ByteSet::union), optional == parts.len())
    }
}
