//! Learns a format in which the first byte of an item says what follows it, and an input is one item.
//!
//! Each of the 256 tags is followed by ever more copies of the shortest item, until the input is
//! valid. If the tag `0x82` needs two, and a longer item may take the place of the last, its body is
//! two items. If `0x58` needs one byte, and three more once that byte is 3, it is a length.

use std::collections::BTreeMap;

use super::lab::Lab;
use super::pattern::{Pattern, Piece};
use super::plan::{Choices, Plan};
use crate::grammar::ByteSet;
use crate::grammar::layout::{Coding, Measure, Notation};

/// The most bytes that a tag may need before any length or count is raised.
const MAX_BODY_LEN: usize = 64;

/// The fewest tags in a row whose bodies grow in step, for a size to be a part of the tag.
const MIN_PACKED: usize = 6;

/// What a size counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Unit {
    /// Any byte, or else only ASCII as far as experiments show.
    Byte { is_ascii: bool },
    /// This many items.
    Items(usize),
}

/// What follows a tag.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Body {
    /// Some bytes, and then some items.
    Fixed {
        bytes: usize,
        is_ascii: bool,
        items: usize,
    },
    Sized(Notation, Unit),
    /// Items that begin with one of `tags`, in groups of `step`, until the byte `end`.
    Ended {
        tags: ByteSet,
        step: usize,
        end: u8,
    },
}

/// The plan of such a format, if the target takes some single bytes for whole inputs.
pub(super) fn plan(lab: &mut Lab) -> Option<Plan> {
    let whole: ByteSet = (0..=u8::MAX).filter(|&tag| lab.accepts(&[tag])).collect();
    let filler = whole.iter().next().filter(|_| whole.len() < 240)?;
    let mut search = Search { lab, filler, shortest: BTreeMap::new(), longer: Vec::new() };
    for tag in 0..=u8::MAX {
        let item = search.extent(&[tag]).map(|len| search.filled(&[tag], len));
        search.shortest.extend(item.map(|item| (tag, item)));
    }
    search.longer = search.shortest.values().find(|item| item.len() > 1)?.clone();
    let bodies = (0..=u8::MAX).filter_map(|tag| Some((tag, search.body(tag)?))).collect();
    (!lab.is_over()).then(|| Writer::plan(&bodies))
}

struct Search<'s, 't> {
    lab: &'s mut Lab<'t>,
    /// A byte that is a whole item.
    filler: u8,
    /// For each tag that filler completes, the item that this makes.
    shortest: BTreeMap<u8, Vec<u8>>,
    /// An item of several bytes.
    longer: Vec<u8>,
}

impl Search<'_, '_> {
    fn filled(&self, start: &[u8], len: usize) -> Vec<u8> {
        [start, &vec![self.filler; len]].concat()
    }

    /// How much filler makes `start` valid.
    fn extent(&mut self, start: &[u8]) -> Option<usize> {
        (0..=MAX_BODY_LEN).find(|&len| self.lab.accepts(&self.filled(start, len)))
    }

    /// Whether the filler at `at` of a valid input stands for an item, and not for a byte.
    fn is_item(&mut self, input: &[u8], at: usize) -> bool {
        let changed = [&input[..at], &self.longer, &input[at + 1..]].concat();
        self.lab.accepts(&changed) && !self.lab.accepts(&changed[..changed.len() - 1])
    }

    /// Whether the bytes in `range` of a valid input may not be any others.
    fn is_ascii(&mut self, input: &[u8], range: std::ops::Range<usize>) -> bool {
        let mut changed = input.to_vec();
        changed[range].fill(0xff);
        !self.lab.accepts(&changed)
    }

    fn body(&mut self, tag: u8) -> Option<Body> {
        let Some(input) = self.shortest.get(&tag).cloned() else { return self.ended(tag) };
        let len = input.len() - 1;
        let items = (1..=len).rev().take_while(|&at| self.is_item(&input, at)).count();
        let notations = match len as u8 {
            _ if items > 0 => Vec::new(),
            1 => vec![Notation::BYTE],
            width @ 2..=8 => vec![Notation::Big(width), Notation::Little(width)],
            _ => Vec::new(),
        };
        let sized = notations.into_iter().find_map(|notation| self.sized(tag, notation));
        let bytes = len - items;
        sized.or_else(|| {
            Some(Body::Fixed { bytes, is_ascii: self.is_ascii(&input, 1..1 + bytes), items })
        })
    }

    fn sized(&mut self, tag: u8, notation: Notation) -> Option<Body> {
        const SIZE: usize = 3;
        let mut header = vec![tag];
        notation.write(SIZE as u64, &mut header);
        let len = self.extent(&header).filter(|len| *len > 0 && len % SIZE == 0)?;
        let input = self.filled(&header, len);
        let unit = match self.is_item(&input, input.len() - 1) {
            true => Unit::Items(len / SIZE),
            false => Unit::Byte { is_ascii: self.is_ascii(&input, header.len()..input.len()) },
        };
        (len == SIZE || matches!(unit, Unit::Items(_))).then_some(Body::Sized(notation, unit))
    }

    fn ended(&mut self, tag: u8) -> Option<Body> {
        let is_end = |end: &u8| !self.shortest.contains_key(end) && self.lab.accepts(&[tag, *end]);
        let end = (0..=u8::MAX).rev().find(is_end)?;
        (1..=2).find_map(|step| {
            let fits = |item: &[u8], lab: &mut Lab| {
                lab.accepts(&[&[tag][..], &item.repeat(step), &[end]].concat())
            };
            let fitting = self.shortest.iter().filter(|(_, item)| fits(item, self.lab));
            let tags: ByteSet = fitting.map(|(first, _)| *first).collect();
            let takes_all = 4 * tags.len() > 3 * self.shortest.len();
            let tags = if takes_all { ByteSet::ALL } else { tags };
            (!tags.is_empty()).then_some(Body::Ended { tags, step, end })
        })
    }
}

/// Writes bodies as patterns. The list with index 0 has every item.
struct Writer<'b> {
    bodies: &'b BTreeMap<u8, Body>,
    /// For each list, the tags of its items and how many make one entry.
    lists: Vec<(ByteSet, usize)>,
}

impl<'b> Writer<'b> {
    fn plan(bodies: &'b BTreeMap<u8, Body>) -> Plan {
        let (mut writer, mut items) = (Self { bodies, lists: vec![(ByteSet::ALL, 1)] }, Vec::new());
        while let Some(&(tags, step)) = writer.lists.get(items.len()) {
            items.push(match step {
                1 => writer.choices(tags),
                _ => only(vec![Piece::Item(writer.list(tags, 1)); step]),
            });
        }
        let input = only(vec![Piece::Item(0)]);
        Plan { input, records: Vec::new(), any_record: Vec::new(), items, texts: Vec::new() }
    }

    fn list(&mut self, tags: ByteSet, step: usize) -> usize {
        self.lists.iter().position(|list| *list == (tags, step)).unwrap_or_else(|| {
            self.lists.push((tags, step));
            self.lists.len() - 1
        })
    }

    /// Text is generated as ASCII, and parsed as any bytes.
    fn choices(&mut self, tags: ByteSet) -> Choices {
        let [examples, general] = [true, false].map(|keeps_ascii| {
            let (mut patterns, mut left) = (Vec::new(), tags);
            for first in tags.iter() {
                if left.contains(first)
                    && let Some((max, unit)) = self.packed(first, left)
                {
                    left = left - ByteSet::range(first, first + max);
                    let coding = Coding {
                        bias: first.into(),
                        max: Some(max.into()),
                        ..Notation::BYTE.into()
                    };
                    patterns.push(self.measured(Vec::new(), coding, unit, keeps_ascii));
                }
            }
            let mut groups: BTreeMap<Body, ByteSet> = BTreeMap::new();
            for (&tag, &body) in self.bodies.iter().filter(|(tag, _)| left.contains(**tag)) {
                groups.entry(body).or_insert(ByteSet::EMPTY).insert(tag);
            }
            let others =
                groups.into_iter().map(|(body, tags)| self.pattern(tags, body, keeps_ascii));
            others.chain(patterns).collect()
        });
        Choices { examples, general }
    }

    /// If the tags from `first` on have sizes from 0 up, the largest size and what it counts.
    fn packed(&self, first: u8, tags: ByteSet) -> Option<(u8, Unit)> {
        let body =
            |size: u8| self.bodies.get(&first.checked_add(size).filter(|tag| tags.contains(*tag))?);
        let unit = match (body(0)?, body(1)?) {
            (Body::Fixed { bytes: 0, items: 0, .. }, &Body::Fixed { bytes, is_ascii, items }) => {
                if bytes > 0 {
                    Unit::Byte { is_ascii }
                } else {
                    Unit::Items(items)
                }
            }
            _ => return None,
        };
        let is_in_step = |size: &u8| match (unit, body(*size)) {
            (Unit::Byte { .. }, Some(&Body::Fixed { bytes, items: 0, .. })) => {
                bytes == usize::from(*size)
            }
            (Unit::Items(step @ 1..), Some(&Body::Fixed { bytes: 0, items, .. })) => {
                items == step * usize::from(*size)
            }
            _ => false,
        };
        let max = (1..=u8::MAX).take_while(is_in_step).last()?;
        (usize::from(max) + 1 >= MIN_PACKED).then_some((max, unit))
    }

    fn pattern(&mut self, tags: ByteSet, body: Body, keeps_ascii: bool) -> Pattern {
        let tag = vec![Piece::Byte(tags)];
        match body {
            Body::Fixed { bytes, is_ascii, items } => {
                let byte = Piece::Byte(bytes_of(is_ascii && keeps_ascii));
                [tag, vec![byte; bytes], vec![Piece::Item(0); items]].concat()
            }
            Body::Sized(notation, unit) => self.measured(tag, notation.into(), unit, keeps_ascii),
            Body::Ended { tags, step, end } => {
                let rest = [Piece::List(self.list(tags, step)), Piece::Byte(ByteSet::single(end))];
                [&tag[..], &rest].concat()
            }
        }
    }

    /// `start`, a size, and what it counts.
    fn measured(
        &mut self,
        start: Pattern,
        coding: Coding,
        unit: Unit,
        keeps_ascii: bool,
    ) -> Pattern {
        let (measure, part) = match unit {
            Unit::Byte { is_ascii } => {
                let run = Piece::Run { set: bytes_of(is_ascii && keeps_ascii), may_be_empty: true };
                (Measure::Length, Piece::Payload(vec![run]))
            }
            Unit::Items(step) => (Measure::Count, Piece::List(self.list(ByteSet::ALL, step))),
        };
        let at = start.len() + 1;
        [start, vec![Piece::Field { measure, coding, first: at, last: at }, part]].concat()
    }
}

fn only(pattern: Pattern) -> Choices {
    Choices { examples: vec![pattern], general: Vec::new() }
}

fn bytes_of(is_ascii: bool) -> ByteSet {
    if is_ascii { ByteSet::range(0, 0x7f) } else { ByteSet::ALL }
}
