//! Makes general patterns of those that the samples have.
//!
//! A sample's own pattern is valid, so inputs are generated from it. A general one keeps only the
//! fields, the tags and the bytes that all samples agree on, so other inputs are parsed with it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::framing::MAGIC_LEN;
use super::pattern::{ListItem, Pattern, Piece};
use crate::grammar::{ByteSet, Repeat};

/// How many different patterns must agree on a byte for it to stay.
const MIN_AGREEING: usize = 3;

pub(super) fn opaque() -> Piece {
    Piece::Payload(vec![Piece::Run { set: ByteSet::ALL, may_be_empty: true }])
}

/// Which bytes of a pattern tell it from others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tags {
    None,
    /// The first, and those that end a run or a list.
    First,
    /// Those before the payload.
    Header,
}

/// The pattern with any records in place of its own, and any bytes in a payload without structure.
pub(super) fn outline(pattern: &Pattern) -> Pattern {
    let mut outlined = Pattern::new();
    let mut places = Vec::new();
    for piece in pattern {
        let is_flat = |inner: &Pattern| {
            inner.iter().all(|each| matches!(each, Piece::Byte(_) | Piece::Run { .. }))
        };
        match piece {
            Piece::Record(..) if matches!(outlined.last(), Some(Piece::Records(_))) => {}
            Piece::Record(..) => outlined.push(Piece::Records(Repeat::MANY)),
            Piece::Payload(inner) if is_flat(inner) => outlined.push(opaque()),
            Piece::Payload(inner) => outlined.push(Piece::Payload(outline(inner))),
            other => outlined.push(other.clone()),
        }
        places.push(outlined.len() - 1);
    }
    for piece in &mut outlined {
        if let Piece::Field { first, last, .. } = piece {
            (*first, *last) = (places[*first], places[*last]);
        }
    }
    outlined
}

/// An outline with any byte wherever it has no tag. Patterns with the same key are of one kind.
pub(super) fn key(outline: &[Piece], tags: Tags) -> Pattern {
    let header = outline.iter().position(|piece| matches!(piece, Piece::Payload(_))).unwrap_or(0);
    let blank = |(index, piece): (usize, &Piece)| {
        let is_terminator =
            index > 0 && matches!(outline[index - 1], Piece::Run { .. } | Piece::List(_));
        match piece {
            Piece::Byte(set)
                if set.len() == 1 && (is_terminator || tags == Tags::First && index == 0) =>
            {
                piece.clone()
            }
            Piece::Byte(set) if set.len() == 1 && tags == Tags::Header && index < header => {
                piece.clone()
            }
            Piece::Byte(_) => Piece::Byte(ByteSet::ALL),
            Piece::Run { .. } => Piece::Run { set: ByteSet::ALL, may_be_empty: true },
            Piece::Payload(inner) => Piece::Payload(key(inner, Tags::None)),
            other => other.clone(),
        }
    };
    outline.iter().enumerate().map(blank).collect()
}

/// One general pattern for each kind among `outlines`, with the index of its first outline. The
/// kinds with the most fields come first, as the parser takes the first that fits.
pub(super) fn kinds(outlines: &[Pattern], tags: Tags) -> Vec<(Pattern, usize)> {
    let mut groups: BTreeMap<Pattern, Vec<usize>> = BTreeMap::new();
    for (index, outline) in outlines.iter().enumerate() {
        groups.entry(key(outline, tags)).or_default().push(index);
    }
    let mut kinds: Vec<_> = groups
        .into_iter()
        .map(|(mut general, members)| {
            let patterns: Vec<&Pattern> = members.iter().map(|&index| &outlines[index]).collect();
            narrow(
                &mut general,
                &patterns,
                patterns.len() >= MIN_AGREEING.min(outlines.len()).max(2),
            );
            (Reverse((structure(&general), members.len())), general, members[0])
        })
        .collect();
    kinds.sort();
    kinds.into_iter().map(|(_, general, first)| (general, first)).collect()
}

/// The bytes that all the outlines begin with, if they are enough to tell.
pub(super) fn magic(outlines: &[Pattern]) -> &[Piece] {
    let Some(first) = outlines.first().filter(|_| outlines.len() >= MIN_AGREEING) else {
        return &[];
    };
    let is_shared = |(index, piece): &(usize, &Piece)| {
        matches!(piece, Piece::Byte(set) if set.len() == 1)
            && outlines.iter().all(|other| other.get(*index) == Some(piece))
    };
    &first[..first.iter().enumerate().take(MAGIC_LEN).take_while(is_shared).count()]
}

/// Gives a key back the sets of its runs and, if `are_enough`, the bytes that all `outlines` have.
fn narrow(key: &mut Pattern, outlines: &[&Pattern], are_enough: bool) {
    for (index, piece) in key.iter_mut().enumerate() {
        let column = || outlines.iter().map(|outline| &outline[index]);
        match piece {
            Piece::Byte(_) if are_enough && column().all(|other| *other == outlines[0][index]) => {
                if matches!(outlines[0][index], Piece::Byte(set) if set.len() == 1) {
                    *piece = outlines[0][index].clone();
                }
            }
            Piece::Run { set, may_be_empty } => {
                (*set, *may_be_empty) = (ByteSet::EMPTY, false);
                for other in column() {
                    if let Piece::Run { set: more, may_be_empty: is_optional } = other {
                        (*set, *may_be_empty) = (*set | *more, *may_be_empty | is_optional);
                    }
                }
                // Where any ASCII may stand, other characters most likely may too.
                if ByteSet::range(b' ', b'~').is_subset(set) {
                    *set |= ByteSet::range(0x80, 0xff);
                }
            }
            Piece::Payload(inner) => {
                let payloads = column().filter_map(|other| match other {
                    Piece::Payload(inner) => Some(inner),
                    _ => None,
                });
                narrow(inner, &payloads.collect::<Vec<_>>(), are_enough);
            }
            _ => {}
        }
    }
}

/// How many fields and lists a pattern has.
fn structure(pattern: &Pattern) -> usize {
    let mut count = 0;
    visit(pattern, &mut |piece| {
        count +=
            usize::from(matches!(piece, Piece::Field { .. } | Piece::List(_) | Piece::Records(_)));
    });
    count
}

/// Shows `look` every piece of the pattern and of the patterns in it.
pub(super) fn visit<'p>(pattern: &'p Pattern, look: &mut impl FnMut(&'p Piece)) {
    for piece in pattern {
        look(piece);
        if let Piece::Payload(inner) | Piece::Record(inner, _) = piece {
            visit(inner, look);
        }
    }
}

pub(super) fn visit_mut(pattern: &mut Pattern, change: &mut impl FnMut(&mut Piece)) {
    for piece in pattern {
        change(piece);
        if let Piece::Payload(inner) | Piece::Record(inner, _) = piece {
            visit_mut(inner, change);
        }
    }
}

/// Joins the lists that follow the same bytes or have a kind of item in common. Afterwards the
/// patterns name only the first list of each such class, which has the items of all.
pub(super) fn join_lists(inputs: &mut [Pattern], lists: &mut [Vec<ListItem>]) {
    let anonymous = |pattern: &[Piece]| {
        let mut key = key(&outline(&pattern.to_vec()), Tags::First);
        visit_mut(&mut key, &mut |piece| {
            if let Piece::List(index) = piece {
                *index = 0;
            }
        });
        key
    };
    // Each entry is a context or a kind of item, with the lists that have it.
    let mut sharing: BTreeMap<(bool, Pattern), Vec<usize>> = BTreeMap::new();
    let items = lists.iter().flatten().map(|item| (&item.pattern, Pattern::new()));
    // The start of an input is another context than the start of an item.
    let mut pending: Vec<_> =
        inputs.iter().map(|input| (input, vec![opaque()])).chain(items).collect();

    while let Some((pattern, context)) = pending.pop() {
        let key = anonymous(&without_records(pattern));
        for (index, piece) in pattern.iter().enumerate() {
            let before =
                || context.iter().cloned().chain(key[..index].iter().map(unlinked)).collect();
            match piece {
                Piece::List(list) => sharing.entry((false, before())).or_default().push(*list),
                Piece::Payload(inner) => pending.push((inner, before())),
                Piece::Record(inner, _) => pending.push((inner, Pattern::new())),
                _ => {}
            }
        }
    }
    for (index, item) in lists
        .iter()
        .enumerate()
        .flat_map(|(index, list)| list.iter().map(move |item| (index, item)))
    {
        let key = anonymous(&item.pattern);
        // One byte says too little, unless both lists are counted.
        if item.is_counted || !matches!(key[..], [Piece::Byte(_)]) {
            sharing.entry((true, key)).or_default().push(index);
        }
    }
    let mut classes: Vec<usize> = (0..lists.len()).collect();
    for members in sharing.values() {
        let mut joined: Vec<usize> = members.iter().map(|&list| classes[list]).collect();
        joined.sort_unstable();
        joined.dedup();
        classes
            .iter_mut()
            .filter(|class| joined.binary_search(class).is_ok())
            .for_each(|class| *class = joined[0]);
    }
    for (index, &class) in classes.iter().enumerate().filter(|(index, class)| index != *class) {
        let items = std::mem::take(&mut lists[index]);
        lists[class].extend(items);
    }
    for pattern in inputs.iter_mut().chain(lists.iter_mut().flatten().map(|item| &mut item.pattern))
    {
        visit_mut(pattern, &mut |piece| {
            if let Piece::List(index) = piece {
                *index = classes[*index];
            }
        });
    }
}

/// The pattern with a piece in place of each record, which its outline keeps.
fn without_records(pattern: &Pattern) -> Pattern {
    let replace = |piece: &Piece| match piece {
        Piece::Record(..) => Piece::Records(Repeat::ONCE),
        other => other.clone(),
    };
    pattern.iter().map(replace).collect()
}

/// A piece without the indices of its neighbours.
fn unlinked(piece: &Piece) -> Piece {
    match *piece {
        Piece::Field { measure, coding, .. } => Piece::Field { measure, coding, first: 0, last: 0 },
        _ => piece.clone(),
    }
}
