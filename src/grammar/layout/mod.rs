//! Fields: the lengths, counts, offsets, checksums and padding of a binary format.
//!
//! A field is an item whose bytes follow from a *part*, which is a run of items in the same
//! alternative. The rules hold a stand-in for each field that matches any value, so whatever knows
//! only rules sees a wider language. The fields themselves are kept beside the rules.

mod checksum;
mod coding;
mod draft;
mod parse;
mod texts;

use std::ops::RangeInclusive;

pub(crate) use checksum::Checksum;
pub(crate) use coding::{Coding, Notation};
pub(crate) use draft::{Draft, Host, Placed, Subtree, contains};
pub(crate) use parse::{LayoutParser, Strictness};
pub(super) use texts::text_rules;

use super::{Alternative, Grammar, RuleId};

/// What a field says about its part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Measure {
    Length,
    /// How often the one item of the part occurs.
    Count,
    /// How many bytes of the input come before the part.
    Offset,
    /// How many bytes there are from the start of the part to the end of the input.
    OffsetFromEnd,
    Checksum(Checksum),
    /// How many bytes the part lacks to be a multiple of this many.
    Padding(u16),
}

impl Measure {
    pub fn name(self) -> &'static str {
        match self {
            Self::Length => "length",
            Self::Count => "count",
            Self::Offset => "offset",
            Self::OffsetFromEnd => "offset_from_end",
            Self::Checksum(checksum) => checksum.name(),
            Self::Padding(_) => "padding",
        }
    }

    /// The measure that is written as `name` after a notation.
    pub fn named(name: &str) -> Option<Self> {
        let sizes = [Self::Length, Self::Count, Self::Offset, Self::OffsetFromEnd];
        let mut all = sizes.into_iter().chain(Checksum::all().map(Self::Checksum));
        all.find(|measure| measure.name() == name)
    }

    pub fn is_checksum(self) -> bool {
        matches!(self, Self::Checksum(_))
    }
}

/// A field of an alternative.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Field {
    /// The index of its stand-in.
    pub item: usize,
    /// The indices of the items that it describes.
    pub part: RangeInclusive<usize>,
    pub measure: Measure,
    pub coding: Coding,
}

impl Field {
    /// The field in a text where the items begin at `starts`, which ends with the end of the last.
    /// `count` is how often the part's first item occurs.
    pub fn place(&self, starts: &[usize], count: u64) -> Placed {
        let part = starts[*self.part.start()]..starts[self.part.end() + 1];
        let at = starts[self.item]..starts[self.item + 1];
        Placed { count, ..Placed::new(at, part, self.measure, self.coding) }
    }
}

/// The fields of one alternative, and the labels by which they name its items.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Fields {
    /// In the order of their items.
    pub list: Vec<Field>,
    /// In the order of their items.
    pub labels: Vec<(usize, String)>,
}

impl Fields {
    /// The field that the item at `index` stands in for.
    pub fn at(&self, index: usize) -> Option<&Field> {
        let found = self.list.binary_search_by_key(&index, |field| field.item);
        found.ok().map(|place| &self.list[place])
    }

    /// Whether a field counts the item at `index`.
    pub fn counts(&self, index: usize) -> bool {
        self.list
            .iter()
            .any(|field| field.measure == Measure::Count && *field.part.start() == index)
    }

    pub fn label(&self, index: usize) -> Option<&str> {
        let found = self.labels.binary_search_by_key(&index, |(item, _)| *item);
        found.ok().map(|place| self.labels[place].1.as_str())
    }

    /// What a field calls the item at `index`: its label, or else the rule that only it uses.
    pub fn name_of<'g>(
        &'g self,
        index: usize,
        alternative: &Alternative,
        grammar: &'g Grammar,
    ) -> Option<&'g str> {
        self.label(index).or_else(|| {
            let rule = alternative.items[index].rule()?;
            let name = grammar.rule(rule).name.as_deref()?;
            let uses = alternative.items.iter().filter(|item| item.rule() == Some(rule)).count();
            (uses == 1 && self.labels.iter().all(|(_, label)| label != name)).then_some(name)
        })
    }
}

/// The fields of each alternative of each rule. Rules and alternatives at the end may be left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout(Vec<Vec<Fields>>);

impl Layout {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn of(&self, rule: RuleId, alternative: usize) -> &Fields {
        static NONE: Fields = Fields { list: Vec::new(), labels: Vec::new() };
        self.0.get(rule.index()).and_then(|rule| rule.get(alternative)).unwrap_or(&NONE)
    }

    pub fn set(&mut self, rule: RuleId, alternative: usize, fields: Fields) {
        if fields.list.is_empty() {
            return;
        }
        self.0.resize_with(self.0.len().max(rule.index() + 1), Vec::new);
        let alternatives = &mut self.0[rule.index()];
        alternatives.resize_with(alternatives.len().max(alternative + 1), Fields::default);
        alternatives[alternative] = fields;
    }

    /// The layout of the rules that [`Rule::reorder`](super::Rule::reorder) keeps.
    pub fn reorder(mut self, order: &[RuleId]) -> Self {
        let take = |id: &RuleId| self.0.get_mut(id.index()).map(std::mem::take).unwrap_or_default();
        let mut kept: Vec<Vec<Fields>> = order.iter().map(take).collect();
        while kept.pop_if(|rule| rule.is_empty()).is_some() {}
        Self(kept)
    }

    /// Every field of the grammar.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.0.iter().flatten().flat_map(|fields| &fields.list)
    }
}
