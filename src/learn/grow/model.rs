//! The grammar while it is being learned: productions, and which of them each slot takes.
//!
//! There are no nonterminals. Each slot has its own set of fillers, so that one wrong pairing can
//! be taken back without touching the rest; slots with equal sets become one rule at the end.

use super::fillers::Fillers;
use super::token::Token;
use crate::grammar::ByteSet;

pub(super) type ProductionId = usize;
pub(super) type SlotId = usize;

/// The slot that whole inputs fill.
pub(super) const ROOT: SlotId = 0;

/// The whitespace and comments that may stand between two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Gap {
    #[default]
    Tight,
    /// Any that stay on one line.
    Inline,
    Free,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Piece {
    Literal(Vec<u8>),
    Caseless(Vec<u8>),
    Token(Box<Token>),
    Slot(SlotId),
    /// The text of an earlier slot of the production, again.
    Copy(SlotId),
}

/// A piece and the gap before it. The gap goes away with the piece, and at a production's start.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Part {
    pub gap: Gap,
    pub piece: Piece,
}

impl Piece {
    /// One byte of `set`: a literal if there is no choice.
    pub fn one_of(set: ByteSet, plain: u8) -> Self {
        match set.only() {
            Some(byte) => Self::Literal(vec![byte]),
            None => Self::Token(Box::new(Token::byte(set, plain))),
        }
    }
}

/// Parts with no gaps between them.
pub(super) fn tight(pieces: impl IntoIterator<Item = Piece>) -> Vec<Part> {
    pieces.into_iter().map(|piece| Part { gap: Gap::Tight, piece }).collect()
}

impl Part {
    pub fn slot(&self) -> Option<SlotId> {
        match self.piece {
            Piece::Slot(slot) => Some(slot),
            _ => None,
        }
    }

    pub fn literal(&self) -> Option<&[u8]> {
        match &self.piece {
            Piece::Literal(bytes) | Piece::Caseless(bytes) => Some(bytes),
            _ => None,
        }
    }
}

/// A sequence of parts. It never matches the empty text, and is never just one slot.
#[derive(Clone, Debug)]
pub(super) struct Production {
    pub parts: Vec<Part>,
    /// A slot where the production's plain text is valid. Homes lead to the root without a loop.
    pub home: SlotId,
    /// The production that this one is a narrower copy of, or itself.
    pub family: ProductionId,
    /// Whether it is never offered to other slots.
    pub private: bool,
    /// Whether its bytes were probed as a whole, so that no part of it may become a slot.
    pub is_escape: bool,
    /// At least the bytes that it can start with.
    pub first: ByteSet,
    /// At least the bytes that can come after its first part.
    second: ByteSet,
}

impl Production {
    pub fn slots(&self) -> impl Iterator<Item = SlotId> {
        self.parts.iter().filter_map(Part::slot)
    }

    /// Which of the parts is `slot`.
    pub fn place_of(&self, slot: SlotId) -> usize {
        self.parts.iter().position(|part| part.slot() == Some(slot)).unwrap_or(0)
    }

    /// The slots that are first and last, whose neighbours depend on where the production stands.
    pub fn edges(&self) -> [Option<SlotId>; 2] {
        [self.parts[0].slot(), self.parts[1..].last().and_then(Part::slot)]
    }

    pub fn is_name(&self) -> bool {
        self.token().is_some_and(|token| !token.is_text && token.name_letters().is_some())
    }

    pub fn is_text(&self) -> bool {
        self.token().is_some_and(|token| token.is_text)
    }

    pub fn is_literal(&self) -> bool {
        self.parts.iter().all(|part| part.literal().is_some())
    }

    /// The token, if that is all there is to the production.
    pub fn token(&self) -> Option<&Token> {
        match &self.parts[..] {
            [Part { piece: Piece::Token(token), .. }] => Some(token),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Slot {
    /// The production that the slot is a part of; the root has none.
    pub owner: Option<ProductionId>,
    pub fillers: Fillers,
    /// Fillers that an example needs, which repair leaves in.
    pub pinned: Fillers,
    /// Productions that repair took out, which only an example brings back.
    pub banned: Fillers,
    /// What fills the slot in its owner's plain text. Following these always ends.
    pub plain: ProductionId,
    pub optional: bool,
    /// Whether the owner's plain text leaves the slot out.
    pub plainly_absent: bool,
    /// Whether no other productions are tried in it.
    pub sealed: bool,
    /// Whether only examples add to it.
    pub is_lexical: bool,
    /// Whether it is a part of a number.
    pub is_numeric: bool,
    /// Whether reserved words are mere names here.
    pub takes_reserved: bool,
    /// At least the bytes that its fillers can start with.
    pub first: ByteSet,
}

impl Slot {
    /// Whether it has never had a filler, so that `plain` means nothing yet.
    pub fn is_bare(&self) -> bool {
        self.pinned.is_empty() && self.fillers.is_empty() && self.banned.is_empty()
    }
}

#[derive(Clone)]
pub(super) struct Model {
    pub productions: Vec<Production>,
    pub slots: Vec<Slot>,
    /// The gaps before and after a whole input.
    pub margins: [Gap; 2],
    /// For each byte, at least the productions that can start with it.
    starting_with: Vec<Fillers>,
    /// The same for the byte after the first part.
    going_on_with: Vec<Fillers>,
    /// At least the productions that can end after their first part.
    pub ending_early: Fillers,
}

impl Model {
    pub fn new() -> Self {
        Self {
            productions: Vec::new(),
            slots: vec![Slot::default()],
            margins: [Gap::Tight; 2],
            starting_with: vec![Fillers::default(); 256],
            going_on_with: vec![Fillers::default(); 256],
            ending_early: Fillers::default(),
        }
    }

    /// Whether there is no room for the productions that one more example may need.
    pub fn is_full(&self) -> bool {
        self.productions.len() + 160 > Fillers::CAPACITY
    }

    pub fn starting_with(&self, byte: u8) -> &Fillers {
        &self.starting_with[usize::from(byte)]
    }

    pub fn going_on_with(&self, byte: u8) -> &Fillers {
        &self.going_on_with[usize::from(byte)]
    }

    /// Adds a production that no slot takes yet.
    pub fn add_production(&mut self, parts: Vec<Part>, home: SlotId) -> ProductionId {
        let id = self.productions.len();
        self.productions.push(Production {
            parts: Vec::new(),
            home,
            family: id,
            private: false,
            is_escape: false,
            first: ByteSet::EMPTY,
            second: ByteSet::EMPTY,
        });
        self.set_parts(id, parts);
        id
    }

    pub fn set_parts(&mut self, id: ProductionId, parts: Vec<Part>) {
        parts.iter().filter_map(Part::slot).for_each(|slot| self.slots[slot].owner = Some(id));
        self.productions[id].parts = parts;
        self.spread_first(id);
    }

    /// Adds a slot that belongs to no production yet, and takes none.
    pub fn add_slot(&mut self) -> SlotId {
        self.slots.push(Slot::default());
        self.slots.len() - 1
    }

    /// Gives a slot its first filler.
    pub fn furnish(&mut self, slot: SlotId, plain: ProductionId) {
        self.slots[slot].plain = plain;
        self.slots[slot].pinned.insert(plain);
        self.allow(slot, plain);
    }

    pub fn allow(&mut self, slot: SlotId, production: ProductionId) {
        let first = self.productions[production].first;
        let slot = &mut self.slots[slot];
        slot.fillers.insert(production);
        if !first.is_subset(&slot.first) {
            slot.first |= first;
            if let Some(owner) = slot.owner {
                self.spread_first(owner);
            }
        }
    }

    pub fn ban(&mut self, slot: SlotId, production: ProductionId) {
        self.slots[slot].fillers.remove(production);
        self.slots[slot].banned.insert(production);
    }

    pub fn set_optional(&mut self, slot: SlotId, optional: bool) {
        self.slots[slot].optional = optional;
        if let Some(owner) = self.slots[slot].owner {
            self.spread_first(owner);
        }
    }

    /// Drops the newest productions and slots, which no remaining production mentions.
    pub fn truncate(&mut self, productions: usize, slots: usize) {
        self.slots.truncate(slots);
        for id in productions..self.productions.len() {
            for slot in &mut self.slots {
                slot.fillers.remove(id);
                slot.pinned.remove(id);
            }
            let tables = self.starting_with.iter_mut().chain(&mut self.going_on_with);
            tables.chain([&mut self.ending_early]).for_each(|table| table.remove(id));
        }
        self.productions.truncate(productions);
    }

    /// The slots that take a production.
    pub fn takers(&self, production: ProductionId) -> impl Iterator<Item = SlotId> {
        (0..self.slots.len()).filter(move |&slot| self.slots[slot].fillers.contains(production))
    }

    /// The productions that some whole input can use.
    pub fn reachable(&self) -> Fillers {
        let (mut reached, mut done) = (self.slots[ROOT].fillers, Fillers::default());
        while reached != done {
            for id in (reached - std::mem::replace(&mut done, reached)).iter() {
                self.productions[id].slots().for_each(|slot| reached |= &self.slots[slot].fillers);
            }
        }
        reached
    }

    /// Whether a slot is its production's left edge, and whether it is the right one.
    pub fn sides(&self, slot: SlotId) -> [bool; 2] {
        self.slots[slot].owner.map_or([false; 2], |owner| {
            self.productions[owner].edges().map(|edge| edge == Some(slot))
        })
    }

    /// Whether a slot stands between its production's two edge slots, as an operator does.
    pub fn is_infix(&self, slot: SlotId) -> bool {
        self.slots[slot].owner.is_some_and(|owner| {
            self.productions[owner].edges().iter().all(|edge| edge.is_some_and(|edge| edge != slot))
        })
    }

    pub fn takes_only_literals(&self, slot: SlotId) -> bool {
        self.slots[slot].fillers.iter().all(|id| self.productions[id].is_literal())
    }

    pub fn is_edge(&self, slot: SlotId) -> bool {
        self.sides(slot) != [false; 2]
    }

    /// Whether a later part repeats the slot's text.
    pub fn is_copied(&self, slot: SlotId) -> bool {
        let copies = |owner: ProductionId| {
            self.productions[owner].parts.iter().any(|part| part.piece == Piece::Copy(slot))
        };
        self.slots[slot].owner.is_some_and(copies)
    }

    pub fn is_optional(&self, part: &Part) -> bool {
        part.slot().is_some_and(|slot| self.slots[slot].optional)
    }

    pub fn first_of(&self, piece: &Piece) -> ByteSet {
        match piece {
            Piece::Literal(bytes) => ByteSet::single(bytes[0]),
            Piece::Caseless(bytes) => ByteSet::caseless(bytes[0]),
            Piece::Token(token) => token.starts(),
            Piece::Slot(slot) | Piece::Copy(slot) => self.slots[*slot].first,
        }
    }

    /// The bytes that `parts` can start with, and whether all of them may be left out.
    fn first_of_row(&self, parts: &[Part]) -> (ByteSet, bool) {
        let optional = parts.iter().take_while(|part| self.is_optional(part)).count();
        let firsts = parts.iter().take(optional + 1).map(|part| self.first_of(&part.piece));
        (firsts.fold(ByteSet::EMPTY, ByteSet::union), optional == parts.len())
    }

    /// Updates `first` for a production and all that can start with it. The sets only grow.
    fn spread_first(&mut self, changed: ProductionId) {
        let mut pending = vec![changed];
        while let Some(id) = pending.pop() {
            let production = &self.productions[id];
            let new = self.first_of_row(&production.parts).0 - production.first;
            let (second, may_end) = self.first_of_row(&production.parts[1..]);
            for byte in (second - production.second).iter() {
                self.going_on_with[usize::from(byte)].insert(id);
            }
            self.productions[id].second |= second;
            if may_end {
                self.ending_early.insert(id);
            }
            if new.is_empty() {
                continue;
            }
            self.productions[id].first |= new;
            new.iter().for_each(|byte| self.starting_with[usize::from(byte)].insert(id));
            for slot in self
                .slots
                .iter_mut()
                .filter(|slot| slot.fillers.contains(id) && !new.is_subset(&slot.first))
            {
                slot.first |= new;
                pending.extend(slot.owner);
            }
        }
    }
}
