//! Chooses the patterns that become the alternatives of each rule.

use std::collections::{BTreeMap, BTreeSet};

use super::framing::Framing;
use super::general::{self, Tags, kinds, opaque, outline, visit, visit_mut};
use super::lab::Lab;
use super::pattern::{self, ListItem, Pattern, Piece};
use super::sample::Sample;
use super::tags;
use crate::grammar::layout::Coding;
use crate::grammar::{ByteSet, Grammar, Repeat};

/// The alternatives of a rule, in the order in which they are worth keeping.
#[derive(Clone, Default)]
pub(super) struct Choices {
    /// What the samples have. Inputs are generated from these.
    pub examples: Vec<Pattern>,
    /// What they have in common. Inputs are parsed with these.
    pub general: Vec<Pattern>,
}

pub(super) struct Plan {
    pub input: Choices,
    /// The kinds of record, and then the patterns that any record has.
    pub records: Vec<Pattern>,
    pub any_record: Vec<Pattern>,
    /// For each list, its items.
    pub items: Vec<Choices>,
    /// The languages of the payloads that are text.
    pub texts: Vec<Grammar>,
}

impl Plan {
    pub fn new(
        lab: &mut Lab,
        samples: &[Sample],
        framing: Option<Framing>,
        texts: Vec<Grammar>,
    ) -> Self {
        let mut lists = Vec::new();
        // Each sample gives one pattern to generalise, and then one to generate from.
        let examples = Vec::from_iter(samples.iter().map(Sample::as_example));
        let both = samples.iter().enumerate().chain(examples.iter().enumerate());
        let mut inputs =
            Vec::from_iter(both.map(|(index, each)| pattern::of(each, index, &mut lists)));
        share_limits(
            inputs
                .iter_mut()
                .chain(lists.iter_mut().flatten().map(|item| &mut item.pattern))
                .collect(),
        );
        general::join_lists(&mut inputs, &mut lists);

        let examples = inputs.split_off(samples.len());

        let mut outlines = Vec::new();
        for input in inputs.iter().chain(lists.iter().flatten().map(|item| &item.pattern)) {
            visit(input, &mut |piece| {
                if let Piece::Record(record, _) = piece {
                    outlines.push(outline(record));
                }
            });
        }
        let mut records: Vec<Pattern> = common_kinds(&outlines);
        let mut any_record = Vec::new();
        if let Some(framing) = framing.filter(|framing| framing.before + framing.between > 0) {
            any_record = with_any_tag(&outlines, framing);
            match any_record.last() {
                Some(any) if framing.has_tag() => {
                    records.extend(with_new_tags(lab, samples, framing, any, &records));
                }
                Some(_) => records.clear(),
                None => {}
            }
            any_record.retain(|any| !records.iter().any(|known| is_with_text(any, known)));
        }
        drop_open_recursion(&mut lists, |item| item.first());
        drop_open_recursion(&mut lists, last_unless_counted);
        let items = lists.iter().map(|items| item_choices(lab, samples, items)).collect();
        let mut plan = Self {
            input: input_choices(&inputs, &examples, samples),
            records,
            any_record,
            items,
            texts,
        };
        plan.share_input_with_list();
        plan
    }

    /// Where whole inputs are also items of a list, the format is one recursive rule.
    fn share_input_with_list(&mut self) {
        let inputs: BTreeSet<Pattern> = self
            .input
            .examples
            .iter()
            .map(|each| general::key(&outline(each), Tags::First))
            .collect();
        let shared = |items: &Choices| {
            let kinds: BTreeSet<Pattern> = items
                .examples
                .iter()
                .map(|each| general::key(&outline(each), Tags::First))
                .collect();
            kinds.intersection(&inputs).filter(|kind| kind.len() > 1).count()
        };
        let best = (0..self.items.len()).max_by_key(|&list| shared(&self.items[list]));
        if let Some(list) = best.filter(|&list| shared(&self.items[list]) >= 2) {
            let Choices { examples, general } = std::mem::take(&mut self.input);
            let items = &mut self.items[list];
            items.examples = varied([std::mem::take(&mut items.examples), examples].concat());
            for kind in general {
                items.general.extend((!items.general.contains(&kind)).then_some(kind));
            }
            self.input.examples = vec![vec![Piece::Item(list)]];
        }
    }
}

/// Where several fields differ only in their `max`, gives each of them the highest one. A `max` is found
/// by growing a part until the target rejects it, and in some samples another rule of the format
/// rejects it before the field is full.
fn share_limits(mut patterns: Vec<&mut Pattern>) {
    let mut highest = BTreeMap::new();
    for is_applying in [false, true] {
        for pattern in &mut patterns {
            visit_mut(pattern, &mut |piece| {
                if let Piece::Field { measure, coding, .. } = piece {
                    let unlimited = Coding { max: None, ..*coding };
                    if let Some(max) = &mut coding.max {
                        let shared = highest.entry((*measure, unlimited)).or_insert(0);
                        *shared = (*max).max(*shared);
                        *max = if is_applying { *shared } else { *max };
                    }
                }
            });
        }
    }
}

/// The last piece of a pattern, unless a count says where that ends.
fn last_unless_counted(pattern: &Pattern) -> Option<&Piece> {
    let is_its_field =
        |piece: &Piece| matches!(piece, Piece::Field { last, .. } if last + 1 == pattern.len());
    pattern.last().filter(|_| !pattern.iter().any(is_its_field))
}

/// Drops the items that have, at one `end`, a list which can have their own there. No parser could
/// tell which of the two lists an item is in, so they were joined by mistake.
fn drop_open_recursion(lists: &mut [Vec<ListItem>], end: fn(&Pattern) -> Option<&Piece>) {
    let list_at_end = |item: &ListItem| match end(&item.pattern) {
        Some(Piece::List(list)) => Some(*list),
        _ => None,
    };
    for index in 0..lists.len() {
        let leads_back = |item: &ListItem| {
            let (mut pending, mut seen) = (Vec::from_iter(list_at_end(item)), BTreeSet::new());
            while let Some(list) = pending.pop() {
                if seen.insert(list) {
                    pending.extend(lists[list].iter().filter_map(list_at_end));
                }
            }
            seen.contains(&index)
        };
        lists[index] = lists[index].iter().filter(|item| !leads_back(item)).cloned().collect();
    }
}

/// The distinct patterns: first the smallest of each kind, then the others.
fn varied(mut patterns: Vec<Pattern>) -> Vec<Pattern> {
    patterns.sort_by_cached_key(|pattern| (text_len(pattern), pattern.clone()));
    patterns.dedup();
    let mut seen: BTreeMap<Pattern, usize> = BTreeMap::new();
    patterns.sort_by_cached_key(|pattern| {
        let mut kind = general::key(&outline(pattern), Tags::First);
        visit(pattern, &mut |piece| {
            if let Piece::Record(record, _) = piece {
                kind.extend(general::key(&outline(record), Tags::Header));
            }
        });
        let rank = seen.entry(kind).or_default();
        *rank += 1;
        *rank
    });
    patterns
}

/// About how many characters the pattern takes in a grammar file.
pub(super) fn text_len(pattern: &Pattern) -> usize {
    let mut len = 0;
    visit(pattern, &mut |piece| {
        len += match piece {
            Piece::Byte(ByteSet::ALL) => 1,
            Piece::Byte(set) if set.len() == 1 => 4,
            Piece::Field { .. } => 24,
            _ => 8,
        }
    });
    len
}

/// The outlines of the patterns. If none has several records, neither have they.
fn outlines(patterns: &[Pattern]) -> Vec<Pattern> {
    let mut outlines: Vec<Pattern> = patterns.iter().map(outline).collect();
    let records = |pattern: &Pattern| {
        pattern.iter().filter(|piece| matches!(piece, Piece::Record(..))).count()
    };
    if patterns.iter().all(|pattern| records(pattern) <= 1) {
        let lists =
            outlines.iter_mut().flatten().filter(|piece| matches!(piece, Piece::Records(_)));
        lists.for_each(|piece| *piece = Piece::Records(Repeat::ONCE));
    }
    outlines
}

/// There is one of `inputs` and of `examples` for each of the `samples`. The first examples are
/// those that bring the most edges for the room that they take.
fn input_choices(inputs: &[Pattern], examples: &[Pattern], samples: &[Sample]) -> Choices {
    let outlines = outlines(inputs);
    let mut general =
        Vec::from_iter(kinds(&outlines, Tags::First).into_iter().map(|(kind, _)| kind));
    let magic = general::magic(&outlines);
    general.iter_mut().for_each(|kind| kind[..magic.len()].clone_from_slice(magic));
    let mut left = Vec::from_iter(examples.iter().zip(samples).map(|(pattern, sample)| {
        (pattern, BTreeSet::from_iter(sample.baseline.edges()), text_len(pattern))
    }));
    let mut examples: Vec<Pattern> = Vec::new();
    let merit = |(_, edges, len): &(_, BTreeSet<u32>, usize)| 1000 * edges.len() / (200 + len);
    while let Some(best) = (0..left.len()).rev().max_by_key(|&index| merit(&left[index])) {
        let (pattern, brought, _) = left.remove(best);
        left.iter_mut().for_each(|(_, edges, _)| edges.retain(|edge| !brought.contains(edge)));
        examples.extend((!examples.contains(pattern)).then(|| pattern.clone()));
    }
    Choices { examples, general }
}

fn item_choices(lab: &mut Lab, samples: &[Sample], items: &[ListItem]) -> Choices {
    let mut examples: Vec<Pattern> = items.iter().map(|item| item.pattern.clone()).collect();
    let outlines = outlines(&examples);
    let mut general: Vec<Pattern> = Vec::new();
    for (mut kind, first) in kinds(&outlines, Tags::First) {
        let item = &items[first];
        if let Some(&Piece::Byte(known)) =
            kind.first().filter(|piece| **piece != Piece::Byte(ByteSet::ALL))
        {
            let is_same_body = |other: &Pattern| {
                matches!(other.first(), Some(Piece::Byte(set)) if known.is_subset(set))
                    && other[1..] == kind[1..]
            };
            if general.iter().any(is_same_body) {
                continue;
            }
            kind[0] = Piece::Byte(known | tags::of_item(lab, &samples[item.sample], item));
            examples[first][0] = kind[0].clone();
        }
        general.push(kind);
    }
    Choices { examples: varied(examples), general }
}

/// The kinds of record. Where one tag has many, those that a single record has are left out: their
/// payload has a structure that was found only in part.
fn common_kinds(outlines: &[Pattern]) -> Vec<Pattern> {
    const MANY: usize = 3;
    let header = |kind: &Pattern| -> Pattern {
        general::key(kind, Tags::Header)
            .into_iter()
            .take_while(|piece| !matches!(piece, Piece::Payload(_)))
            .collect()
    };
    let mut members: BTreeMap<Pattern, usize> = BTreeMap::new();
    outlines
        .iter()
        .for_each(|each| *members.entry(general::key(each, Tags::Header)).or_default() += 1);
    let mut siblings: BTreeMap<Pattern, usize> = BTreeMap::new();
    members.keys().for_each(|kind| *siblings.entry(header(kind)).or_default() += 1);
    let is_kept = |(_, first): &(Pattern, usize)| {
        let outline = &outlines[*first];
        siblings[&header(outline)] <= MANY || members[&general::key(outline, Tags::Header)] > 1
    };
    kinds(outlines, Tags::Header).into_iter().filter(is_kept).map(|(kind, _)| kind).collect()
}

/// The patterns of a record whose tag is unknown: with records in it if any has them, and opaque.
fn with_any_tag(outlines: &[Pattern], framing: Framing) -> Vec<Pattern> {
    let payload = framing.before + 1 + framing.between;
    let with_payload = |outline: &Pattern, piece: &Piece| {
        let mut pattern = outline.clone();
        *pattern.get_mut(payload).filter(|old| matches!(old, Piece::Payload(_)))? = piece.clone();
        Some(pattern)
    };
    let bare: Vec<Pattern> =
        outlines.iter().filter_map(|outline| with_payload(outline, &opaque())).collect();
    let Some((any, _)) = kinds(&bare, Tags::None).into_iter().next() else { return Vec::new() };
    let records = Piece::Payload(vec![Piece::Records(Repeat::MANY)]);
    let nesting = with_payload(&any, &records)
        .filter(|_| outlines.iter().any(|each| each.get(payload) == Some(&records)));
    nesting.into_iter().chain([any]).collect()
}

/// Whether `known` is `any` with a text as its payload. Then there is no other tag for `any` to parse.
fn is_with_text(any: &Pattern, known: &Pattern) -> bool {
    let is_text = |piece: &Piece| matches!(piece, Piece::Payload(inner) if matches!(inner[..], [Piece::Text(_)]));
    any != known
        && any
            .iter()
            .cloned()
            .eq(known.iter().map(|piece| if is_text(piece) { opaque() } else { piece.clone() }))
}

/// `any` record with each tag of several bytes that the target knows and no sample has.
fn with_new_tags(
    lab: &mut Lab,
    samples: &[Sample],
    framing: Framing,
    any: &Pattern,
    known: &[Pattern],
) -> Vec<Pattern> {
    let is_after_length = framing.between > framing.before;
    let (first, len) =
        if is_after_length { (framing.before + 1, framing.between) } else { (0, framing.before) };
    let Some(sample) = samples.iter().find(|sample| sample.records.len() > 1 && len > 1) else {
        return Vec::new();
    };
    let record = &sample.records[1];
    let start = if is_after_length { record.payload.start - len } else { record.range.start };
    let with_tag = |tag: Vec<u8>| {
        let mut pattern = any.clone();
        pattern.splice(
            first..first + len,
            tag.into_iter().map(|byte| Piece::Byte(ByteSet::single(byte))),
        );
        pattern
    };
    let is_new = |new: &Pattern| {
        !known.iter().any(|old| old.get(first..first + len) == new.get(first..first + len))
    };
    tags::compared(lab, sample, start..start + len)
        .into_iter()
        .map(with_tag)
        .filter(is_new)
        .collect()
}
