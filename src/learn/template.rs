//! Valid inputs with holes. One thing can stand for another if its texts fit the other's holes.

use std::ops::Range;

use crate::oracle::judge::{Judge, Stop};

/// Text with holes that are all filled alike: the paper's "replacee string".
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Template {
    text: Vec<u8>,
    holes: Vec<usize>,
}

impl Template {
    /// Cuts `holes`, which are disjoint and in order, out of `text`.
    pub fn new(text: &[u8], holes: impl IntoIterator<Item = Range<usize>>) -> Self {
        let mut template = Self { text: Vec::with_capacity(text.len()), holes: Vec::new() };
        let mut from = 0;
        for hole in holes {
            template.text.extend_from_slice(&text[from..hole.start]);
            template.holes.push(template.text.len());
            from = hole.end;
        }
        template.text.extend_from_slice(&text[from..]);
        template
    }

    /// `text` with one hole in place of `range`.
    pub fn without(text: &[u8], range: Range<usize>) -> Self {
        Self::new(text, [range])
    }

    /// All of `text`, with one hole at `offset`.
    pub fn at(text: &[u8], offset: usize) -> Self {
        Self::without(text, offset..offset)
    }

    /// A template with holes at these offsets of `text`, which are in order.
    pub fn from_parts(text: Vec<u8>, holes: Vec<usize>) -> Self {
        Self { text, holes }
    }

    /// The number of bytes around the holes.
    pub fn len(&self) -> usize {
        self.text.len()
    }

    /// The text before the first hole.
    pub fn head(&self) -> &[u8] {
        &self.text[..self.holes.first().copied().unwrap_or(0)]
    }

    pub fn fill(&self, filler: &[u8]) -> Vec<u8> {
        let mut filled = Vec::with_capacity(self.text.len() + self.holes.len() * filler.len());
        let mut from = 0;
        for &hole in &self.holes {
            filled.extend_from_slice(&self.text[from..hole]);
            filled.extend_from_slice(filler);
            from = hole;
        }
        filled.extend_from_slice(&self.text[from..]);
        filled
    }

    /// Whether the oracle accepts the template with `filler` in its holes.
    pub fn takes(&self, filler: &[u8], judge: &mut Judge) -> Result<bool, Stop> {
        judge.accepts(&self.fill(filler))
    }
}
