//! A sample as a tree of pieces, which is an alternative of the grammar in all but form.

use std::cmp::Reverse;
use std::ops::Range;

use super::MAX_DEPTH;
use super::sample::{End, Sample, extent, overlaps};
use crate::grammar::layout::{Coding, Measure, Placed, contains};
use crate::grammar::{ByteSet, Repeat};

pub(super) type Pattern = Vec<Piece>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Piece {
    Byte(ByteSet),
    Run {
        set: ByteSet,
        may_be_empty: bool,
    },
    /// It describes the pieces from `first` to `last`.
    Field {
        measure: Measure,
        coding: Coding,
        first: usize,
        last: usize,
    },
    Payload(Pattern),
    /// One record of the framing, as a sample has it.
    Record(Pattern, Repeat),
    /// Any records of the framing.
    Records(Repeat),
    /// Any number of the items of the list with this index.
    List(usize),
    /// One of them.
    Item(usize),
    /// A text of the language with this index.
    Text(usize),
}

/// An item of a list, and where a sample has it.
#[derive(Clone)]
pub(super) struct ListItem {
    pub pattern: Pattern,
    pub sample: usize,
    pub range: Range<usize>,
    pub is_counted: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Input,
    Payload,
    /// The sample's list with this index, or one of its items.
    List {
        index: usize,
        is_item: bool,
    },
    Record(Repeat),
}

/// A range of a sample that becomes one piece.
struct Node {
    range: Range<usize>,
    kind: Kind,
    children: Vec<usize>,
    /// The fields among its own pieces, in order.
    fields: Vec<usize>,
}

/// The pattern of the sample with `index`. The items of its lists are added to `lists`.
pub(super) fn of(sample: &Sample, index: usize, lists: &mut Vec<Vec<ListItem>>) -> Pattern {
    Builder { sample, index, nodes: nodes(sample), lists }.pattern(0)
}

/// The tree of a sample, in preorder. A field and its part must be pieces of one pattern, so a
/// range that would separate them is left out.
fn nodes(sample: &Sample) -> Vec<Node> {
    let fields = &sample.draft.fields;
    let is_whole = |range: &Range<usize>| {
        let splits = |at: usize| range.start < at && at < range.end;
        fields.iter().all(|field| {
            contains(range, &extent(field))
                || !(overlaps(range, &field.at)
                    || splits(field.part.start)
                    || splits(field.part.end))
        })
    };
    let mut ranges: Vec<_> =
        sample.lengths().map(|field| (field.payload(), Kind::Payload)).collect();
    ranges.extend(sample.gaps().map(|gap| (gap, Kind::Payload)));
    ranges
        .extend(sample.records.iter().map(|each| (each.range.clone(), Kind::Record(each.repeat))));
    ranges.retain(|(range, _)| !range.is_empty() && is_whole(range));
    for (index, list) in sample.lists.iter().enumerate() {
        if is_whole(&list.range()) && list.items.iter().all(is_whole) {
            ranges.push((list.range(), Kind::List { index, is_item: false }));
            ranges.extend(
                list.items.iter().map(|item| (item.clone(), Kind::List { index, is_item: true })),
            );
        }
    }
    ranges.sort_by_key(|(range, kind)| (range.start, Reverse(range.end), *kind));
    ranges.dedup();

    let node = |range, kind| Node { range, kind, children: Vec::new(), fields: Vec::new() };
    let mut nodes = vec![node(0..sample.len(), Kind::Input)];
    let mut open = vec![0];
    for (range, kind) in ranges {
        while open.pop_if(|last| nodes[*last].range.end <= range.start).is_some() {}
        let parent = open[open.len() - 1];
        let fits = match (nodes[parent].kind, kind) {
            (Kind::List { index, is_item: false }, kind) => {
                kind == Kind::List { index, is_item: true }
            }
            (_, Kind::List { is_item: true, .. }) => false,
            _ => open.len() <= 3 * MAX_DEPTH,
        };
        if fits && contains(&nodes[parent].range, &range) {
            open.push(nodes.len());
            nodes[parent].children.push(open[open.len() - 1]);
            nodes.push(node(range, kind));
        }
    }
    for (index, field) in fields.iter().enumerate() {
        // Padding, which may be empty, follows the length of what it pads.
        let is_padding = matches!(field.measure, Measure::Padding(_));
        let extent = extent(if is_padding { &fields[index - 1] } else { field });
        let owner = nodes.iter_mut().rfind(|node| contains(&node.range, &extent));
        owner.into_iter().for_each(|owner| owner.fields.push(index));
    }
    nodes.iter_mut().for_each(|node| node.fields.sort_by_key(|&index| fields[index].at.start));
    nodes
}

struct Builder<'b> {
    sample: &'b Sample,
    index: usize,
    nodes: Vec<Node>,
    lists: &'b mut Vec<Vec<ListItem>>,
}

/// A piece, its bytes, and the field that it is or whose empty part it is.
struct Located<'s>(Piece, Range<usize>, Option<&'s Placed>);

impl<'b> Builder<'b> {
    /// It recurses as deep as the tree is, which [`MAX_DEPTH`] bounds.
    fn pattern(&mut self, node: usize) -> Pattern {
        let sample = self.sample;
        let Range { start: mut at, end } = self.nodes[node].range;
        let mut children = self.nodes[node].children.clone().into_iter().peekable();
        let is_kept = |field: &&Placed| {
            let is_its_list = |&child: &usize| self.nodes[child].range == field.part;
            field.measure != Measure::Count || self.nodes[node].children.iter().any(is_its_list)
        };
        let fields = self.nodes[node].fields.iter().map(|&index| &sample.draft.fields[index]);
        let fields: Vec<&Placed> = fields.filter(is_kept).collect();
        let stub = |field: &Placed| Piece::Field {
            measure: field.measure,
            coding: field.coding,
            first: 0,
            last: 0,
        };
        let mut pieces: Vec<Located> = Vec::new();
        loop {
            for &field in &fields {
                let is_padding = matches!(field.measure, Measure::Padding(_));
                if field.part == (at..at) && !is_padding {
                    let payload =
                        Piece::Payload(self.run(at..at).into_iter().map(|(run, _)| run).collect());
                    pieces.push(Located(payload, at..at, Some(field)));
                } else if field.at == (at..at) {
                    pieces.push(Located(stub(field), at..at, Some(field)));
                }
            }
            if at >= end {
                break;
            }
            let field =
                fields.iter().copied().find(|field| field.at.start == at && !field.at.is_empty());
            let (piece, next) =
                match (field, children.next_if(|&child| self.nodes[child].range.start <= at)) {
                    (Some(field), _) => (stub(field), field.at.end),
                    (None, Some(child)) => (self.piece(child), self.nodes[child].range.end),
                    (None, None) => {
                        self.run(at..end).unwrap_or((Piece::Byte(sample.values[at]), at + 1))
                    }
                };
            pieces.push(Located(piece, at..next, field));
            at = next;
        }
        let link = |located: &Located| match located {
            Located(Piece::Field { measure, coding, .. }, _, Some(field)) => {
                let mut inside =
                    (0..pieces.len()).filter(|&index| is_in_part(&pieces[index], field));
                let first = inside.next().unwrap_or(0);
                Piece::Field {
                    measure: *measure,
                    coding: *coding,
                    first,
                    last: inside.next_back().unwrap_or(first),
                }
            }
            Located(piece, ..) => piece.clone(),
        };
        pieces.iter().map(link).collect()
    }

    /// The run at the start of `room`, and its end.
    fn run(&self, room: Range<usize>) -> Option<(Piece, usize)> {
        let later = &self.sample.runs
            [self.sample.runs.partition_point(|run| run.range.start < room.start)..];
        let mut here = later.iter().take_while(|run| run.range.start == room.start);
        let run =
            here.find(|run| run.range.is_empty() == room.is_empty() && run.range.end <= room.end)?;
        Some((Piece::Run { set: run.set, may_be_empty: run.may_be_empty }, run.range.end))
    }

    fn piece(&mut self, node: usize) -> Piece {
        match self.nodes[node].kind {
            Kind::Input | Kind::Payload => {
                let text =
                    self.sample.texts.iter().find(|text| text.range == self.nodes[node].range);
                Piece::Payload(
                    text.map_or_else(
                        || self.pattern(node),
                        |text| vec![Piece::Text(text.language)],
                    ),
                )
            }
            Kind::Record(repeat) => Piece::Record(self.pattern(node), repeat),
            Kind::List { index, .. } => {
                let (sample, end) = (self.index, self.sample.lists[index].end);
                let is_counted = end == End::Counted;
                let item = |child: usize| {
                    let range = self.nodes[child].range.clone();
                    (child, range)
                };
                let items: Vec<_> = self.nodes[node].children.iter().copied().map(item).collect();
                let item = |(child, range)| ListItem {
                    pattern: match (end, self.pattern(child)) {
                        // The data may be cut anywhere, so one block is like any other.
                        (End::EmptyBlock(_), block) => vec![
                            block[0].clone(),
                            Piece::Run { set: ByteSet::ALL, may_be_empty: false },
                        ],
                        (_, pattern) => pattern,
                    },
                    sample,
                    range,
                    is_counted,
                };
                let items = items.into_iter().map(item).collect();
                self.lists.push(items);
                Piece::List(self.lists.len() - 1)
            }
        }
    }
}

/// Whether `field` describes a piece. An empty piece at the edge of its part may be its neighbour's.
fn is_in_part(Located(piece, range, owner): &Located, field: &Placed) -> bool {
    match owner {
        _ if field.is_offset() => range.contains(&field.part.start),
        Some(owner) if range.is_empty() => {
            let is_payload = matches!(piece, Piece::Payload(_));
            let is_shared = field.measure != Measure::Length && range.start == field.part.end;
            is_payload && (*owner == field || is_shared)
                || contains(&field.part, &extent(owner)) && !owner.at.is_empty()
        }
        _ => contains(&field.part, range),
    }
}
