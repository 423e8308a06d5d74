//! How the model's terminals and gaps meet a text.

use super::atoms::is_inside_word;
use super::habits::Habits;
use super::model::{Model, Piece, ProductionId, SlotId};
use super::spacing::Spacing;

/// What is known about the language besides the model.
#[derive(Default)]
pub(super) struct Lexicon {
    pub spacing: Spacing,
    /// Whether `<` and `>` are brackets.
    pub angles: bool,
    pub habits: Habits,
    /// Words that names may not be spelt like, except where a slot says so.
    pub reserved: std::collections::BTreeSet<Vec<u8>>,
}

impl Lexicon {
    /// Whether `slot` takes a match of `production` at `range`.
    pub fn fills(
        &self,
        model: &Model,
        slot: SlotId,
        production: ProductionId,
        text: &[u8],
        range: std::ops::Range<usize>,
    ) -> bool {
        let slot = &model.slots[slot];
        slot.fillers.contains(production)
            && (slot.takes_reserved || !self.takes_for_name(model, production, text, range))
    }

    /// Whether a match of `production` at `range` would read a keyword as a name.
    pub fn takes_for_name(
        &self,
        model: &Model,
        production: ProductionId,
        text: &[u8],
        range: std::ops::Range<usize>,
    ) -> bool {
        range.len() > 1
            && model.productions[production].token().is_some_and(|token| !token.is_text)
            && !is_inside_word(text, range.start)
            && self.reserved.contains(&text[range])
    }
}

/// Calls `found` with each length that a literal or token can have at the start of `text`.
pub(super) fn scan(piece: &Piece, text: &[u8], mut found: impl FnMut(usize)) {
    match piece {
        Piece::Literal(bytes) if text.starts_with(bytes) => found(bytes.len()),
        Piece::Caseless(bytes)
            if text.get(..bytes.len()).is_some_and(|head| head.eq_ignore_ascii_case(bytes)) =>
        {
            found(bytes.len())
        }
        Piece::Token(token) => token.lengths(text, found),
        _ => {}
    }
}
