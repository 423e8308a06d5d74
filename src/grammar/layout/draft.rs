//! An input together with the places of its fields, so that it can be edited and then repaired.

use std::ops::Range;

use super::{Coding, Measure, Notation};
use crate::grammar::RuleId;
use crate::grammar::tree::{Role, Span};

/// How often sizes are written again because one of them changed its width.
const MAX_ROUNDS: usize = 16;

/// A field of an input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Placed {
    /// The bytes of the field itself.
    pub at: Range<usize>,
    /// The bytes that it describes. Of an offset's part only the start matters.
    pub part: Range<usize>,
    pub measure: Measure,
    pub coding: Coding,
    /// For a count, how many items the part has.
    pub count: u64,
    /// Whether an edit may have made it wrong.
    pub is_stale: bool,
    /// The same for all the fields of one use of an alternative.
    pub owner: usize,
}

impl Placed {
    pub fn new(at: Range<usize>, part: Range<usize>, measure: Measure, coding: Coding) -> Self {
        Self { at, part, measure, coding, count: 0, is_stale: false, owner: 0 }
    }

    pub fn is_offset(&self) -> bool {
        matches!(self.measure, Measure::Offset | Measure::OffsetFromEnd)
    }

    /// The part, less the header where a length counts that too.
    pub fn payload(&self) -> Range<usize> {
        let start = if contains(&self.part, &self.at) { self.at.end } else { self.part.start };
        start..self.part.end
    }

    /// The number that belongs in the field, if it can hold it. A checksum that lies in its own
    /// part counts itself as zeros.
    pub fn number(&self, bytes: &[u8]) -> Option<u64> {
        let (at, part) = (&self.at, &self.part);
        let size = match self.measure {
            Measure::Length => part.len(),
            Measure::Count => return self.coding.number_for(self.count),
            Measure::Offset => part.start,
            Measure::OffsetFromEnd => bytes.len() - part.start,
            Measure::Padding(unit) => part.len().next_multiple_of(unit.into()) - part.len(),
            Measure::Checksum(checksum) => {
                let mut value = 0;
                if contains(part, at) {
                    let zeros = &[0; 16][..at.len().min(16)];
                    let pieces = [&bytes[part.start..at.start], zeros, &bytes[at.end..part.end]];
                    checksum.of_pieces(pieces, |so_far| value = so_far);
                } else {
                    value = checksum.of(&bytes[part.clone()]);
                }
                return Some(value & self.coding.notation.largest());
            }
        };
        self.coding.number_for(size as u64)
    }

    /// The number that is in the field.
    pub fn stored(&self, bytes: &[u8]) -> Option<u64> {
        let (number, width) = self.coding.notation.read(&bytes[self.at.clone()])?;
        (width == self.at.len()).then_some(number)
    }

    /// Whether a reader would take the digit after the field for a part of it.
    pub fn runs_on(&self, bytes: &[u8]) -> bool {
        self.coding.notation == Notation::Decimal
            && bytes[self.at.start] != b'0'
            && bytes.get(self.at.end).is_some_and(u8::is_ascii_digit)
    }
}

/// The text of one use of a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Subtree {
    pub rule: RuleId,
    pub range: Range<usize>,
    pub role: Role,
}

impl From<&Span> for Subtree {
    fn from(span: &Span) -> Self {
        Self { rule: span.rule, range: span.range(), role: span.role }
    }
}

/// What inserted bytes belong to. That decides whether a part which ends or begins at their place
/// takes them in.
#[derive(Clone, Debug)]
pub(crate) enum Host {
    /// They are a neighbour of the record with this range.
    Beside(Range<usize>),
    /// They are in the part of the field with this index.
    Within(usize),
    /// Only the parts that have bytes on both sides take them in.
    Unknown,
}

/// An input that is being edited.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    pub bytes: Vec<u8>,
    /// Those of an alternative come after those of the rules in it.
    pub fields: Vec<Placed>,
    pub subtrees: Vec<Subtree>,
}

impl Draft {
    /// The same as `clone_from`, but it keeps the memory that `self` has.
    pub fn copy_from(&mut self, other: &Self) {
        self.bytes.clone_from(&other.bytes);
        self.fields.clone_from(&other.fields);
        self.subtrees.clone_from(&other.subtrees);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.fields.clear();
        self.subtrees.clear();
    }

    /// Puts `new` in place of `old`. The fields that `old` touches are fields no longer.
    pub fn replace(&mut self, old: Range<usize>, new: &[u8], host: &Host) {
        self.replace_keeping(None, old, new, host);
    }

    /// As [`replace`](Self::replace) with `range` of `source`, whose fields and subtrees come along.
    pub fn graft(&mut self, old: Range<usize>, source: &Self, range: Range<usize>, host: &Host) {
        self.subtrees.retain(|subtree| old.is_empty() || !contains(&old, &subtree.range));
        self.replace(old.clone(), &source.bytes[range.clone()], host);
        let moved = |inner: &Range<usize>| {
            inner.start - range.start + old.start..inner.end - range.start + old.start
        };
        let is_inside = |field: &&Placed| {
            let is_own = !field.at.is_empty() || field.at.start > range.start;
            is_own && contains(&range, &field.at) && contains(&range, &field.part)
        };
        self.fields.extend(source.fields.iter().filter(is_inside).map(|field| Placed {
            at: moved(&field.at),
            part: moved(&field.part),
            is_stale: field.is_stale || field.is_offset(),
            ..*field
        }));
        let inside = source.subtrees.iter().filter(|subtree| contains(&range, &subtree.range));
        self.subtrees.extend(inside.map(|each| Subtree { range: moved(&each.range), ..*each }));
    }

    /// Adds `change` to the count of the list that has an item at `item`.
    pub fn recount(&mut self, item: &Range<usize>, change: i64) {
        let counts = self.fields.iter_mut().filter(|field| {
            field.measure == Measure::Count
                && contains(&field.part, item)
                && !contains(item, &field.at)
        });
        if let Some(field) = counts.min_by_key(|field| field.part.len()) {
            (field.count, field.is_stale) = (field.count.saturating_add_signed(change), true);
        }
    }

    /// Writes any number into a field, which leaves the fields around it stale.
    pub fn write(&mut self, index: usize, number: u64) {
        let field = &mut self.fields[index];
        field.is_stale = false;
        if field.stored(&self.bytes) == Some(number) {
            return;
        }
        let (at, part) = (field.at.clone(), field.part.clone());
        let mut new = Vec::new();
        field.coding.notation.write(number, &mut new);
        // Only padding can be empty, and it is no part of what it pads.
        self.replace_keeping(Some(index), at.clone(), &new, &Host::Beside(part));
        self.fields[index].at = at.start..at.start + new.len();
    }

    /// Writes the stale fields. `None` if one cannot hold its number.
    pub fn repair(&mut self) -> Option<()> {
        for _ in 0..MAX_ROUNDS {
            let stale = (0..self.fields.len()).filter(|&index| self.fields[index].is_stale);
            let mut stale: Vec<usize> = stale.collect();
            if stale.is_empty() {
                return Some(());
            }
            // A field may lie in the part of a larger one, and a checksum may cover any other field.
            stale.sort_by_key(|&index| {
                let field = &self.fields[index];
                (field.measure.is_checksum(), field.is_offset(), field.part.len())
            });
            for index in stale {
                self.write(index, self.fields[index].number(&self.bytes)?);
            }
        }
        None
    }

    fn replace_keeping(&mut self, kept: Option<usize>, old: Range<usize>, new: &[u8], host: &Host) {
        let (owner, around) = match host {
            Host::Beside(record) => (None, Some(record.clone())),
            Host::Within(index) => {
                let field = &self.fields[*index];
                (Some(field.at.clone()), Some(field.part.clone()))
            }
            Host::Unknown => (None, None),
        };
        if kept.is_none() {
            // Empty padding goes with the part before it.
            self.fields.retain(|field| {
                let is_orphan = field.at.is_empty() && old.start < field.part.start;
                !(is_touched(&field.at, &old) || is_orphan && contains(&old, &field.at))
            });
        }
        let is_resized = new.len() != old.len();
        if is_resized {
            self.bytes.splice(old.clone(), new.iter().copied());
        } else {
            self.bytes[old.clone()].copy_from_slice(new);
        }
        let edit = Edit { old, len: new.len() };
        let kept_owner = kept.map(|kept| self.fields[kept].owner);
        for (index, field) in self.fields.iter_mut().enumerate() {
            if !is_resized {
                let is_covered = field.measure.is_checksum() && is_touched(&field.part, &edit.old);
                field.is_stale |= is_covered && kept != Some(index);
                continue;
            }
            // Empty padding is in the part of an enclosing alternative's field, even if that part has
            // the same bytes as the padded one.
            let is_outer = kept.is_some_and(|kept| index > kept)
                && (Some(field.owner) != kept_owner
                    || matches!(field.measure, Measure::Padding(_))
                    || field.at.end <= field.part.start);
            let is_host = around.as_ref().is_some_and(|around| match &owner {
                _ if !contains(&field.part, around) => false,
                // An empty part has the same place as the end of the part before it.
                Some(owner) if around.is_empty() && field.measure == Measure::Length => {
                    field.at == *owner || contains(&field.part, owner)
                }
                Some(_) => true,
                None if kept.is_some() => {
                    edit.old.is_empty() && (field.part != *around || is_outer)
                }
                None => !contains(around, &field.at) && !field.is_offset(),
            });
            // A record's empty part or padding at its very end stays with that record.
            let follows = match (&owner, &around) {
                (Some(owner), _) => field.at.start > owner.start,
                (None, Some(record)) => {
                    edit.old.start <= record.start || field.at.start > record.end || is_outer
                }
                (None, None) => false,
            };
            let part = edit.moved(&field.part, is_host, follows);
            field.is_stale |= part.len() != field.part.len()
                || field.is_offset()
                || field.measure.is_checksum() && is_touched(&field.part, &edit.old);
            (field.at, field.part) = (edit.moved(&field.at, false, follows), part);
        }
        for subtree in self.subtrees.iter_mut().filter(|_| is_resized) {
            let is_host = around.as_ref().is_some_and(|around| {
                contains(&subtree.range, around) && (owner.is_some() || subtree.range != *around)
            });
            subtree.range = edit.moved(&subtree.range, is_host, false);
        }
    }
}

/// `len` bytes in place of `old`.
struct Edit {
    old: Range<usize>,
    len: usize,
}

impl Edit {
    /// Where `range` is after the edit. Bytes inserted at its edge become its own if it `is_host`.
    /// If it is empty and at their place, it comes after them if it `follows`.
    fn moved(&self, range: &Range<usize>, is_host: bool, follows: bool) -> Range<usize> {
        let Range { start, end } = self.old;
        let place = |offset: usize, is_after: bool| match offset {
            _ if offset == start && start == end && is_after => offset + self.len,
            _ if offset <= start => offset,
            _ => offset.max(end) - end + start + self.len,
        };
        let (is_start_after, is_end_after) = match (is_host, range.is_empty()) {
            (true, _) => (false, true),
            (false, true) => (follows, follows),
            (false, false) => (true, false),
        };
        place(range.start, is_start_after)..place(range.end, is_end_after)
    }
}

pub(crate) fn contains(outer: &Range<usize>, inner: &Range<usize>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

/// Whether replacing `old` changes `range` anywhere but at its edges.
fn is_touched(range: &Range<usize>, old: &Range<usize>) -> bool {
    range.start < old.end && old.start < range.end
}
