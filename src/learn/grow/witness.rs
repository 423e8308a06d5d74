//! How texts were last parsed. Checking a reading against the model is much quicker than finding
//! one, and most changes to the model leave most readings whole.

use rustc_hash::FxHashMap;

use super::chart::{Lexicon, scan};
use super::model::{Model, Piece, ProductionId, ROOT};

/// The most steps that are kept, which is about 50 MB.
const MAX_STEPS: usize = 2 << 20;

/// How one part of a production was matched.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub production: u16,
    pub part: u16,
    pub is_last: bool,
    /// Whether no part before it matched anything, so that it has no gap.
    pub is_first: bool,
    /// What filled the part, if it is a slot.
    pub filler: Option<u16>,
    /// Where the gap begins, where it ends, and where the part ends. All are equal if it is left out.
    pub offsets: [u32; 3],
}

/// One reading of a text.
pub(super) struct Witness {
    pub root: ProductionId,
    pub range: std::ops::Range<usize>,
    pub steps: Vec<Step>,
}

impl Witness {
    /// Whether the model reads `text` this way. Nothing is assumed about how it has changed, except
    /// that its margins have not.
    fn holds(&self, model: &Model, lexicon: &Lexicon, text: &[u8]) -> bool {
        lexicon.fills(model, ROOT, self.root, text, self.range.clone())
            && self.steps.iter().all(|step| step.holds(model, lexicon, text))
    }
}

impl Step {
    fn holds(&self, model: &Model, lexicon: &Lexicon, text: &[u8]) -> bool {
        let [from, start, end] = self.offsets.map(|offset| offset as usize);
        let production = model.productions.get(usize::from(self.production));
        let rest = production.and_then(|production| production.parts.get(self.part.into()..));
        let Some([part, later @ ..]) = rest else { return false };
        if later.is_empty() != self.is_last {
            return false;
        }
        if start == end {
            return model.is_optional(part);
        }
        let (mut has_gap, mut has_piece) = (self.is_first, false);
        if !has_gap {
            lexicon.spacing.ends(part.gap, text, from, |after| has_gap |= after == start);
        }
        match (&part.piece, self.filler) {
            (&(Piece::Slot(slot) | Piece::Copy(slot)), Some(filler)) => {
                has_piece = lexicon.fills(model, slot, filler.into(), text, start..end)
            }
            (terminal, _) => scan(terminal, &text[start..], |len| has_piece |= start + len == end),
        }
        has_gap && has_piece
    }
}

/// The latest reading of each text, by its fingerprint.
#[derive(Default)]
pub(super) struct Witnesses {
    known: FxHashMap<u64, Witness>,
    steps: usize,
}

impl Witnesses {
    pub fn vouch_for(&self, key: u64, model: &Model, lexicon: &Lexicon, text: &[u8]) -> bool {
        self.known.get(&key).is_some_and(|witness| witness.holds(model, lexicon, text))
    }

    pub fn insert(&mut self, key: u64, witness: Witness) {
        if self.steps > MAX_STEPS {
            *self = Self::default();
        }
        self.steps += witness.steps.len();
        self.steps -= self.known.insert(key, witness).map_or(0, |old| old.steps.len());
    }
}
