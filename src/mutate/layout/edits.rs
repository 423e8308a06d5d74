//! The edits. Each leaves the fields that it affects stale, for the caller to repair.

use std::ops::Range;

use super::Edit;
use super::corpus::Corpus;
use crate::grammar::Grammar;
use crate::grammar::generate::{Deriver, Dice, Goal, Random, draw_limit};
use crate::grammar::layout::{Draft, Host, Measure, Placed, Subtree, contains};
use crate::mutate::ByteMutation;

/// The most bytes that one byte mutation may add.
const MAX_GROWTH: usize = 128;

/// Sizes at which a length changes its form, or which formats often single out.
const NOTABLE_SIZES: [usize; 14] = [0, 1, 2, 3, 4, 8, 16, 32, 63, 64, 127, 128, 255, 256];

pub(super) struct Editor<'e> {
    pub grammar: &'e Grammar,
    pub corpus: &'e Corpus,
    pub draft: &'e mut Draft,
    pub piece: &'e mut Draft,
    pub deriver: &'e mut Deriver,
    pub buffer: &'e mut Vec<u8>,
    pub random: &'e mut Random,
    pub max_size: usize,
}

impl Editor<'_> {
    pub fn apply(&mut self, edit: Edit, mutate_bytes: ByteMutation) -> Option<()> {
        match edit {
            Edit::Bytes => self.bytes(0..self.draft.bytes.len(), Host::Unknown, mutate_bytes),
            Edit::Payload => self.payload(mutate_bytes),
            Edit::Resize => self.resize(),
            Edit::Generate => self.generate(),
            Edit::Splice => {
                let donor = self.corpus.draw(self.random);
                self.splice(donor)
            }
            Edit::Insert => {
                let donor = self.corpus.draw(self.random);
                self.insert(donor)
            }
            Edit::Repeat => self.repeat(),
            Edit::Delete => self.delete(),
            Edit::Break => self.break_field(),
        }
    }

    pub fn cross(&mut self, donor: usize) -> Option<()> {
        let donor = self.corpus.get(donor);
        (self.random.below(2) == 0)
            .then(|| self.insert(donor))
            .flatten()
            .or_else(|| self.splice(donor))
    }

    fn room(&self) -> usize {
        self.max_size.saturating_sub(self.draft.bytes.len())
    }

    fn bytes(&mut self, range: Range<usize>, host: Host, mutate_bytes: ByteMutation) -> Option<()> {
        let old = &self.draft.bytes[range.clone()];
        let excess = self.draft.bytes.len().saturating_sub(self.max_size);
        let limit = (old.len() + self.room().min(MAX_GROWTH)).saturating_sub(excess);
        if limit == 0 {
            return None;
        }
        self.buffer.clear();
        self.buffer.extend_from_slice(old);
        self.buffer.resize(limit.max(old.len()), 0);
        let size = mutate_bytes(self.buffer, old.len(), limit).min(limit);
        let new = std::mem::take(self.buffer);
        self.change(range, &new[..size], host);
        *self.buffer = new;
        Some(())
    }

    /// Puts `new` in place of `range`, as one edit of just the stretch in which they differ. If that
    /// writes another number into a length, its payload gets that size half of the time.
    pub fn change(&mut self, range: Range<usize>, new: &[u8], host: Host) {
        let (head, tail) = common_ends(&self.draft.bytes[range.clone()], new);
        let (changed, new) = (range.start + head..range.end - tail, &new[head..new.len() - tail]);
        // The length stays as it was written, since that may be a form that no repair would give it.
        if let Some((index, len)) = self.size_written(&changed, new)
            && self.random.below(2) == 0
        {
            self.set_size(index, len);
            return self.draft.replace(changed, new, &Host::Unknown);
        }
        let is_at_edge = changed.start == range.start || changed.end == range.end;
        self.draft.replace(changed, new, &if is_at_edge { host } else { Host::Unknown });
    }

    /// If `old` is in a length that comes before its payload, its index, and the size that `new` in
    /// that place gives the payload.
    fn size_written(&self, old: &Range<usize>, new: &[u8]) -> Option<(usize, usize)> {
        let Draft { bytes, fields, .. } = &*self.draft;
        (old.len() == new.len() && (1..=8).contains(&new.len())).then_some(())?;
        let index = fields.iter().position(|field| is_length(field) && contains(&field.at, old))?;
        let field = Some(&fields[index]).filter(|field| field.at.end <= field.payload().start)?;
        let number =
            [&bytes[field.at.start..old.start], new, &bytes[old.end..field.at.end]].concat();
        let size = usize::try_from(field.coding.read(&number)?.0).ok()?;
        Some((index, size.checked_sub(field.part.len() - field.payload().len())?))
    }

    fn payload(&mut self, mutate_bytes: ByteMutation) -> Option<()> {
        if self.random.below(3) == 0 {
            let subtree = self.subtree(|subtree| !subtree.range.is_empty())?;
            return self.bytes(subtree.range, Host::Unknown, mutate_bytes);
        }
        let index = pick(&self.draft.fields, self.random, is_length)?;
        self.bytes(self.draft.fields[index].payload(), Host::Within(index), mutate_bytes)
    }

    fn resize(&mut self) -> Option<()> {
        let index = pick(&self.draft.fields, self.random, is_length)?;
        let range = self.draft.fields[index].payload();
        let step = usize::from(self.draft.fields[index].coding.unit) << self.random.below(4);
        let len = match self.random.below(5) {
            0 => NOTABLE_SIZES[self.random.below(NOTABLE_SIZES.len())],
            1 => self.random.below(2 * range.len() + 1),
            2 => range.len().checked_sub(step)?,
            _ => range.len() + step,
        };
        self.set_size(index, len)
    }

    /// Cuts or fills the payload of the length with this index to `len` bytes, if there is room.
    fn set_size(&mut self, index: usize, len: usize) -> Option<()> {
        let range = self.draft.fields[index].payload();
        let added = len.saturating_sub(range.len());
        (added <= self.room()).then_some(())?;
        let old = &self.draft.bytes[range.clone()];
        self.buffer.clear();
        match self.random.below(3) {
            0 if !old.is_empty() => self.buffer.extend(old.iter().cycle().take(added)),
            1 => self.buffer.extend((0..added).map(|_| self.random.below(256) as u8)),
            _ => self.buffer.resize(added, old.last().copied().unwrap_or(0)),
        }
        let end = range.start + len.min(range.len())..range.end;
        self.draft.replace(end, self.buffer, &Host::Within(index));
        Some(())
    }

    fn generate(&mut self) -> Option<()> {
        let old = self.subtree(|_| true)?;
        let is_added = old.role.repeatable && self.random.below(2) == 0;
        let room = self.room().min(4 * MAX_GROWTH) + if is_added { 0 } else { old.range.len() };
        let lengths = self.grammar.lengths().of_alternatives(old.rule);
        // Weights keep generated inputs valid. A fuzzer needs the other alternatives too.
        let alternative = self.random.below(lengths.len());
        let limit = draw_limit(lengths[alternative], room, self.random)?;
        let goal = Goal { alternative: Some(alternative), ..Goal::rule(old.rule, limit) };
        self.deriver.derive(self.grammar, goal, self.random);
        self.deriver.fill(self.piece);
        self.piece.subtrees[0].role = old.role;
        let all = 0..self.piece.bytes.len();
        if is_added {
            add_beside(self.draft, &old, self.piece, all, self.random);
        } else {
            self.draft.graft(old.range.clone(), self.piece, all, &Host::Beside(old.range));
        }
        Some(())
    }

    fn splice(&mut self, donor: &Draft) -> Option<()> {
        if self.random.below(2) == 0 {
            let old = self.subtree(|subtree| !subtree.range.is_empty())?;
            let new = pick(&donor.subtrees, self.random, |new| new.rule == old.rule)?;
            let new = donor.subtrees[new].range.clone();
            self.draft.graft(old.range, donor, new, &Host::Unknown);
        } else {
            let index = pick(&self.draft.fields, self.random, is_length)?;
            let old = self.draft.fields[index].payload();
            let new = donor.fields[pick(&donor.fields, self.random, is_length)?].payload();
            self.draft.graft(old, donor, new, &Host::Within(index));
        }
        Some(())
    }

    fn insert(&mut self, donor: &Draft) -> Option<()> {
        let place = self.subtree(is_item)?;
        let is_any_rule = self.random.below(3) == 0;
        let fits = |new: &Subtree| is_item(new) && (is_any_rule || new.rule == place.rule);
        let new = donor.subtrees[pick(&donor.subtrees, self.random, fits)?].range.clone();
        (new.len() <= self.room()).then(|| add_beside(self.draft, &place, donor, new, self.random))
    }

    fn repeat(&mut self) -> Option<()> {
        let item = self.subtree(is_item)?;
        let times = [1, 1, 1, 2, 3, 8, 32][self.random.below(7)];
        (times * item.range.len() <= self.room()).then_some(())?;
        self.piece.clear();
        // Equal copies fill no map and need no sorting, so in half of the edits one byte counts up.
        let reach = item.range.len().min(32 << self.random.below(3));
        let counter = (self.random.below(2) == 0).then(|| self.random.below(reach));
        for copy in 1..=times {
            let end = self.piece.bytes.len();
            self.piece.graft(end..end, self.draft, item.range.clone(), &Host::Unknown);
            if let Some(at) = counter.map(|offset| end + offset) {
                let byte = self.piece.bytes[at].wrapping_add(copy as u8);
                self.piece.replace(at..at + 1, &[byte], &Host::Unknown);
            }
        }
        if item.role.counted {
            self.draft.recount(&item.range, times as i64);
        }
        let (end, all) = (item.range.end, 0..self.piece.bytes.len());
        self.draft.graft(end..end, self.piece, all, &Host::Beside(item.range));
        Some(())
    }

    fn delete(&mut self) -> Option<()> {
        let item = self.subtree(|subtree| subtree.role.removable && !subtree.range.is_empty())?;
        if item.role.counted {
            self.draft.recount(&item.range, -1);
        }
        self.piece.clear();
        self.draft.graft(item.range, self.piece, 0..0, &Host::Unknown);
        Some(())
    }

    fn break_field(&mut self) -> Option<()> {
        let is_number = |field: &Placed| !matches!(field.measure, Measure::Padding(_));
        let index = pick(&self.draft.fields, self.random, is_number)?;
        let field = &self.draft.fields[index];
        let (right, largest) = (field.stored(&self.draft.bytes)?, field.coding.notation.largest());
        let beyond = (self.draft.bytes.len() - field.part.end) as u64 + 1;
        let wrong = match self.random.below(8) {
            0 => right.wrapping_add(1),
            1 => right.wrapping_sub(1),
            2 => 0,
            3 => largest,
            4 => largest / 2 + self.random.below(2) as u64,
            5 => right.wrapping_add(beyond),
            6 => largest - self.random.below(16) as u64,
            _ => self.random.below(right.clamp(1, 1 << 30) as usize) as u64,
        };
        self.draft.write(index, wrong & largest);
        // It is no field from here on, or a change of its own width could have it repaired.
        self.draft.fields.remove(index);
        Some(())
    }

    fn subtree(&mut self, is_wanted: impl Fn(&Subtree) -> bool) -> Option<Subtree> {
        Some(self.draft.subtrees[pick(&self.draft.subtrees, self.random, is_wanted)?].clone())
    }
}

/// How many bytes `old` and `new` share at their starts, and how many of the others at their ends.
fn common_ends(old: &[u8], new: &[u8]) -> (usize, usize) {
    let head = common_len(old.chunks(16), new.chunks(16), |a, b| {
        a.iter().zip(b).take_while(|(a, b)| a == b).count()
    });
    let tail = common_len(old[head..].rchunks(16), new[head..].rchunks(16), |a, b| {
        a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
    });
    (head, tail)
}

/// Puts `range` of `source` before or after the list item `place`.
fn add_beside(
    draft: &mut Draft,
    place: &Subtree,
    source: &Draft,
    range: Range<usize>,
    random: &mut Random,
) {
    if place.role.counted {
        draft.recount(&place.range, 1);
    }
    let at = if random.below(2) == 0 { place.range.start } else { place.range.end };
    draft.graft(at..at, source, range, &Host::Beside(place.range.clone()));
}

fn is_length(field: &Placed) -> bool {
    field.measure == Measure::Length
}

fn is_item(subtree: &Subtree) -> bool {
    subtree.role.repeatable && !subtree.range.is_empty()
}

/// The index of a random wanted item.
fn pick<T>(items: &[T], random: &mut Random, is_wanted: impl Fn(&T) -> bool) -> Option<usize> {
    const DRAWS: usize = 4;
    if items.is_empty() {
        return None;
    }
    let draws: [usize; DRAWS] = std::array::from_fn(|_| random.below(items.len()));
    let mut order = draws.into_iter().chain(draws[0]..items.len()).chain(0..draws[0]);
    order.find(|&index| is_wanted(&items[index]))
}

/// How many bytes two sequences of chunks agree in. Whole chunks compare faster than bytes.
fn common_len<'c>(
    first: impl Iterator<Item = &'c [u8]>,
    second: impl Iterator<Item = &'c [u8]>,
    common_in_chunk: impl Fn(&[u8], &[u8]) -> usize,
) -> usize {
    let mut len = 0;
    for (a, b) in first.zip(second) {
        if a != b {
            return len + common_in_chunk(a, b);
        }
        len += a.len();
    }
    len
}
