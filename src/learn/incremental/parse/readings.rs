//! Remembers how each text was last parsed.
//!
//! The seeds are parsed again after every round of repair. If `f(1)` was last read as a call with a
//! number in it, it is enough to check that the model still has those two pairings, which is much
//! quicker than parsing.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::learn::incremental::lexical::Spacing;
use crate::learn::incremental::model::{Model, Piece, ProductionId, ProductionSet, ROOT, scan};

/// The most steps that are kept, which is about 50 MB.
const MAX_STEPS: usize = 2 << 20;

/// An index that stands for nothing.
pub const NONE: u32 = u32::MAX;

/// How an item of the parser came about: the latest link of its trail, or `NONE` at the start of a production.
pub type Trail = u32;

/// One part that an item has moved past.
#[derive(Clone, Copy)]
pub struct Link {
    pub before: Trail,
    /// The trail of the part's filler, and which production that is.
    pub inside: Trail,
    pub filler: ProductionId,
    pub start: u32,
    pub end: u32,
}

impl Link {
    pub fn plain(before: Trail, start: usize, end: usize) -> Self {
        Self {
            before,
            inside: NONE,
            filler: ProductionId::default(),
            start: start as u32,
            end: end as u32,
        }
    }
}

/// How one part of a production was matched.
struct Step {
    production: ProductionId,
    part: u32,
    is_last: bool,
    /// Whether no part before it matched anything, so that it has no gap.
    is_first: bool,
    /// What filled the part, if it is a slot.
    filler: Option<ProductionId>,
    /// Where the gap begins, where it ends, and where the part ends. All are equal if it is left out.
    offsets: [u32; 3],
}

/// One reading of a text.
pub struct Reading {
    root: ProductionId,
    range: Range<usize>,
    steps: Vec<Step>,
}

impl Reading {
    /// The reading in which `root` matched `range` by `trail`.
    pub fn along(
        links: &[Link],
        model: &Model,
        root: ProductionId,
        trail: Trail,
        range: Range<usize>,
    ) -> Self {
        let (mut steps, mut pending) = (Vec::new(), vec![(root, range.start as u32, trail)]);
        while let Some((production, origin, mut trail)) = pending.pop() {
            let count = model.productions[production].parts.len() as u32;
            for part in (0..count).rev() {
                let Link { before, inside, filler, start, end } = links[trail as usize];
                let from = links.get(before as usize).map_or(origin, |before| before.end);
                let filler = (inside != NONE).then_some(filler);
                let (is_first, is_last) = (from == origin, part + 1 == count);
                steps.push(Step {
                    production,
                    part,
                    is_last,
                    is_first,
                    filler,
                    offsets: [from, start, end],
                });
                pending.extend(filler.map(|filler| (filler, start, inside)));
                trail = before;
            }
        }
        Self { root, range, steps }
    }

    /// Whether the model reads `text` this way. Nothing is assumed about how it has changed, except
    /// that its margins have not.
    fn holds(&self, model: &Model, spacing: &Spacing, text: &[u8]) -> bool {
        model.fills(ROOT, self.root, text, self.range.clone())
            && self.steps.iter().all(|step| step.holds(model, spacing, text))
    }
}

impl Step {
    fn holds(&self, model: &Model, spacing: &Spacing, text: &[u8]) -> bool {
        let [from, start, end] = self.offsets.map(|offset| offset as usize);
        let production = model.productions.get(self.production);
        let rest = production.and_then(|production| production.parts.get(self.part as usize..));
        let Some([part, later @ ..]) = rest else { return false };
        if later.is_empty() != self.is_last {
            return false;
        }
        if start == end {
            return model.is_optional(part);
        }
        let (mut has_gap, mut has_piece) = (self.is_first, false);
        if !has_gap {
            spacing.ends(part.gap, text, from, |after| has_gap |= after == start);
        }
        match (&part.piece, self.filler) {
            (&(Piece::Slot(slot) | Piece::Copy(slot)), Some(filler)) => {
                has_piece = model.fills(slot, filler, text, start..end)
            }
            (terminal, _) => scan(terminal, &text[start..], |len| has_piece |= start + len == end),
        }
        has_gap && has_piece
    }
}

/// The latest reading of each text, by its fingerprint.
#[derive(Default)]
pub struct Readings {
    known: FxHashMap<u64, Reading>,
    steps: usize,
}

impl Readings {
    pub fn still_parses(&self, key: u64, model: &Model, spacing: &Spacing, text: &[u8]) -> bool {
        self.known.get(&key).is_some_and(|reading| reading.holds(model, spacing, text))
    }

    /// The productions in the latest reading of a text.
    pub fn productions(&self, key: u64) -> ProductionSet {
        self.known
            .get(&key)
            .iter()
            .flat_map(|reading| &reading.steps)
            .map(|step| step.production)
            .collect()
    }

    pub fn insert(&mut self, key: u64, reading: Reading) {
        if self.steps > MAX_STEPS {
            *self = Self::default();
        }
        self.steps += reading.steps.len();
        self.steps -= self.known.insert(key, reading).map_or(0, |old| old.steps.len());
    }
}
