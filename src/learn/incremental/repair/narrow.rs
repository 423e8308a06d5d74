//! Gives slots narrower copies of a production. Nothing here asks the oracle.
//!
//! To forbid `<a> + <b>` with a string on the left and a number on the right, two copies take its
//! place: one without strings on the left, and one without numbers on the right.

use crate::learn::incremental::lexical::Token;
use crate::learn::incremental::model::{
    Model, Part, Piece, Production, ProductionId, ProductionSet, SlotId,
};

/// What one part must no longer allow.
pub enum Narrowing {
    Fillers(ProductionSet),
    Absence,
    /// Anything at all, in a slot that the plain text leaves out.
    Presence,
    Token(Token),
    /// Numbers of more than this many digits.
    Digits(usize),
    /// Some uses of this filler.
    Inside(ProductionId, Vec<(usize, Narrowing)>),
}

impl Narrowing {
    pub fn is_of_bytes(&self) -> bool {
        match self {
            Self::Inside(_, inner) => inner.iter().all(|(_, inner)| inner.is_of_bytes()),
            other => matches!(other, Self::Token(_)),
        }
    }

    pub fn limits_digits(&self) -> bool {
        match self {
            Self::Inside(_, inner) => inner.iter().any(|(_, inner)| inner.limits_digits()),
            other => matches!(other, Self::Digits(_)),
        }
    }
}

/// Replaces a production in `slots` with one narrower copy for each narrowing, since an input
/// avoids the fault if it avoids any one of its picks. With `everywhere`, no slot keeps the
/// original, so it can be changed itself.
pub fn narrow_in(
    model: &mut Model,
    slots: &[SlotId],
    id: ProductionId,
    narrowings: &[(usize, Narrowing)],
    everywhere: bool,
) -> bool {
    let Some(&home) = slots.first() else { return false };
    let mut copies = Vec::new();
    for (number, (index, narrowing)) in narrowings.iter().enumerate().rev() {
        let copy = if everywhere && number == 0 { id } else { model.copy_production(id, home) };
        if narrow_part(model, copy, *index, narrowing) {
            copies.push(if copy == id { id } else { twin_of(model, copy) });
        }
    }
    for &slot in slots.iter().filter(|_| !copies.is_empty()) {
        let pinned = model.slots[slot].pinned.contains(id);
        if !copies.contains(&id) {
            model.ban(slot, id);
        }
        for &copy in &copies {
            model.allow(slot, copy);
            if pinned {
                model.slots[slot].pinned.insert(copy);
            }
        }
    }
    !copies.is_empty()
}

fn narrow_part(model: &mut Model, id: ProductionId, index: usize, narrowing: &Narrowing) -> bool {
    let slot = match (&mut model.productions[id].parts[index].piece, narrowing) {
        (Piece::Token(token), Narrowing::Token(narrower)) => {
            **token = narrower.clone();
            return true;
        }
        (Piece::Token(token), &Narrowing::Digits(most)) => {
            token.max_len = Some(most);
            token.samples.retain(|sample| sample.len() <= most);
            return true;
        }
        (Piece::Slot(slot), _) => *slot,
        _ => return false,
    };
    match narrowing {
        Narrowing::Presence if model.slots[slot].plainly_absent => {
            let mut parts = model.productions[id].parts.clone();
            parts.remove(index);
            model.set_parts(id, parts);
        }
        Narrowing::Absence => model.slots[slot].optional = false,
        Narrowing::Fillers(failing)
            if !model.slots[slot].fillers.is_subset(failing) || model.slots[slot].optional =>
        {
            failing.iter().for_each(|filler| model.ban(slot, filler));
        }
        Narrowing::Inside(filler, inner) => {
            let alone = model.takers(*filler).all(|taker| taker == slot);
            return narrow_in(model, &[slot], *filler, inner, alone);
        }
        _ => return false,
    }
    true
}

/// An older copy that is the same as this one, or else this one. Reusing copies is what closes
/// the loop when a fault can lie at any depth.
fn twin_of(model: &Model, copy: ProductionId) -> ProductionId {
    let alike = |a: &Part, b: &Part| match (&a.piece, &b.piece) {
        (Piece::Slot(a), Piece::Slot(b)) => {
            model.slots[*a].fillers == model.slots[*b].fillers
                && model.slots[*a].optional == model.slots[*b].optional
        }
        (Piece::Copy(_), Piece::Copy(_)) => true,
        _ => a == b,
    };
    let new = &model.productions[copy];
    let is_twin = |old: &Production| {
        old.family == new.family
            && old.parts.len() == new.parts.len()
            && old.parts.iter().zip(&new.parts).all(|(a, b)| alike(a, b))
    };
    model.productions.ids().find(|&id| is_twin(&model.productions[id])).unwrap_or(copy)
}
