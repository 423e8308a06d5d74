//! Finds the framing: one form of record, with a length, that fills the seeds from a header on.
//!
//! A parser that is strict about a payload rejects any filler in it, so an experiment alone cannot
//! find such a length. Records that fill many seeds exactly are no accident, though, and once their
//! lengths are repaired together an experiment can confirm them.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::lab::Lab;
use super::sample::{Record, Sample};
use super::{MAX_DEPTH, lengths};
use crate::grammar::layout::{Draft, Host, Measure, Notation, Placed};
use crate::grammar::{ByteSet, Repeat};
use crate::spread::spread;

/// The most bytes before the first record of an input, and of a payload.
const MAX_PREFIX: usize = 64;
const MAX_INNER_PREFIX: usize = 8;

/// The most bytes that a record has before its length, and after it apart from the payload.
const MAX_HEADER: usize = 8;

/// How many bytes at the start of a longer header must be the same to count as a magic number.
pub(super) const MAGIC_LEN: usize = 4;

/// The most records of one sample.
const MAX_RECORDS: usize = 2000;

/// How many records must follow one another before the first gap.
const MIN_BEFORE_GAP: usize = 4;

/// The most bytes that all samples end with, which are then no part of a gap.
const MAX_TRAILER: usize = 8;

/// How unlikely the records must be to fit by chance, in bits.
const MIN_EVIDENCE: usize = 15;

/// How many samples each framing is fitted to.
const FITTED: usize = 16;

/// How many of the framings that fit best are put to the test.
const TESTED: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Framing {
    pub notation: Notation,
    /// How many bytes come before the length, between it and the payload, and after the payload.
    pub before: usize,
    pub between: usize,
    pub after: usize,
    pub origin: Origin,
    /// The payload is padded to a multiple of this.
    pub alignment: u16,
    /// Whether all records begin with one byte, and some are followed by data that no length covers.
    pub has_gaps: bool,
}

/// Where the part that the length measures begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Payload,
    Length,
    Record,
}

/// A record with its length and any padding.
struct Framed {
    record: Record,
    fields: Vec<Placed>,
}

impl Framing {
    /// Whether the bytes around the length are few enough to be a tag, and not a row of fields.
    pub fn has_tag(&self) -> bool {
        (1..=MAX_HEADER).contains(&(self.before + self.between))
    }

    /// The length of the record at `start`, which may run past the end of the sample.
    pub fn length_at(&self, sample: &Sample, start: usize) -> Option<Placed> {
        let at = start + self.before;
        let (size, width) = self.notation.read(sample.bytes().get(at..)?)?;
        let first = match self.origin {
            Origin::Payload => at + width + self.between,
            Origin::Length => at,
            Origin::Record => start,
        };
        let end = first.checked_add(size.try_into().ok()?).filter(|end| *end >= at + width)?;
        Some(Placed::new(at..at + width, first..end, Measure::Length, self.notation.into()))
    }

    fn record_at(&self, sample: &Sample, start: usize, limit: usize) -> Option<Framed> {
        let length = self.length_at(sample, start).filter(|length| length.part.end <= limit)?;
        let Range { start: first, end } = length.part;
        let padded = first + (end - first).next_multiple_of(self.alignment.into());
        (padded + self.after <= limit).then_some(())?;
        let record = Record {
            range: start..padded + self.after,
            payload: length.payload(),
            gap: None,
            repeat: Repeat::ONCE,
        };
        let coding = Notation::Zeros(self.alignment).into();
        let padding =
            Placed::new(end..padded, first..end, Measure::Padding(self.alignment), coding);
        let fields = [length].into_iter().chain((self.alignment > 1).then_some(padding)).collect();
        Some(Framed { record, fields })
    }

    /// The records that fill `range` exactly, if the target heeds most of their lengths.
    fn fill(&self, sample: &Sample, range: Range<usize>) -> Option<Vec<Framed>> {
        let (mut records, mut start, mut ignored) = (Vec::new(), range.start, 0);
        while start < range.end {
            let framed = self.record_at(sample, start, range.end)?;
            let is_heeded = sample.is_sensitive[framed.fields[0].at.clone()].contains(&true);
            // A target that looks for the magic number of each record gets over a wrong length.
            let has_magic = self.before > MAX_HEADER
                && sample.bytes()[start..].starts_with(&sample.bytes()[range.start..][..MAGIC_LEN]);
            ignored += usize::from(!is_heeded && !has_magic);
            if ignored > 2 + records.len() / 4 || records.len() == MAX_RECORDS {
                return None;
            }
            start = framed.record.range.end;
            records.push(framed);
        }
        let has_payload = records.iter().any(|framed| !framed.record.payload.is_empty());
        (has_payload && ignored < records.len()).then_some(records)
    }

    /// The records from `prefix` on that all begin with the same byte. Where the next one does not,
    /// there is a gap, which lasts until a header comes again or the sample's trailer begins.
    fn fill_with_gaps(&self, sample: &Sample, prefix: usize) -> Option<Vec<Framed>> {
        let (bytes, end) = (sample.bytes(), sample.len() - sample.trailer_len);
        let header = |start: usize| &bytes[start..start + self.before];
        let record_at = |start: usize| {
            let framed = self.record_at(sample, start, end)?;
            let is_heeded = sample.is_sensitive[framed.fields[0].at.clone()].contains(&true);
            // Zeros are too common to mark anything.
            (bytes[start] == bytes[prefix] && bytes[start] != 0 && is_heeded).then_some(framed)
        };
        let (mut records, mut headers) = (vec![record_at(prefix)?], FxHashSet::default());
        while let (count, Some(Framed { record, .. })) = (records.len(), records.last_mut())
            && record.range.end < end
        {
            headers.insert(header(record.range.start));
            let start = record.range.end;
            if let Some(next) = record_at(start) {
                (count < MAX_RECORDS).then(|| records.push(next))?;
                continue;
            }
            (count >= MIN_BEFORE_GAP).then_some(())?;
            let mut later = (start..end).filter_map(record_at);
            let next = later.find(|next| headers.contains(header(next.record.range.start)));
            record.range.end = next.as_ref().map_or(end, |next| next.record.range.start);
            record.gap = Some(start..record.range.end);
            records.extend(next);
        }
        (records.len() >= MIN_BEFORE_GAP).then_some(records)
    }

    /// The records from `prefix` on, and those in their payloads.
    fn fill_nested(&self, sample: &Sample, prefix: usize) -> Option<Vec<Framed>> {
        if self.has_gaps {
            return self.fill_with_gaps(sample, prefix);
        }
        let mut records = self.fill(sample, prefix..sample.len())?;
        let mut level = 0..records.len();
        for _ in 1..MAX_DEPTH {
            for index in level.clone() {
                let Range { start, end } = records[index].record.payload;
                let inner = (start..end).take(MAX_INNER_PREFIX + 1).find_map(|first| {
                    let inner = self.fill(sample, first..end)?;
                    (first == start || self.evidence(&inner) >= MIN_EVIDENCE).then_some(inner)
                });
                records.extend(
                    inner
                        .filter(|inner| records.len() + inner.len() <= MAX_RECORDS)
                        .into_iter()
                        .flatten(),
                );
            }
            level = level.end..records.len();
        }
        Some(records)
    }

    /// The length among the first `prefix` bytes that gives the size of the whole input, or of all
    /// that follows it or the prefix. No record can grow unless it is repaired too.
    fn total(&self, sample: &Sample, prefix: usize) -> Option<Placed> {
        let width = self.notation.width().filter(|width| *width > 1)?;
        let header = sample.bytes().get(..prefix)?;
        (0..prefix).find_map(|start| {
            let (size, _) = self.notation.read(&header[start..])?;
            let first = sample.len().checked_sub(size.try_into().ok()?)?;
            let at = start..start + width;
            let fits = [0, at.start, at.end, prefix].contains(&first)
                && !sample.is_sensitive[at.clone()].contains(&false);
            fits.then(|| {
                Placed::new(at, first..sample.len(), Measure::Length, self.notation.into())
            })
        })
    }

    /// The sample with its records from `prefix` on, if it has them.
    fn applied(&self, sample: &Sample, prefix: usize) -> Sample {
        let mut sample = sample.clone();
        let Some(records) = self.fill_nested(&sample, prefix) else { return sample };
        sample.draft.fields.extend(self.total(&sample, prefix));
        for framed in records {
            // Any byte of compressed data could pass for a length.
            framed.record.gap.iter().for_each(|gap| sample.is_sensitive[gap.clone()].fill(false));
            sample.draft.fields.extend(framed.fields);
            sample.records.push(framed.record);
        }
        sample
    }

    /// Roughly how many bits of chance it would take for `records` to fit.
    fn evidence(&self, records: &[Framed]) -> usize {
        let filled = records.iter().filter(|framed| !framed.record.payload.is_empty());
        let width = |framed: &Framed| match self.notation {
            Notation::Summed => 1,
            _ => framed.fields[0].at.len(),
        };
        let bits = |framed| if self.has_gaps { 4 } else { 8 * width(framed) - 3 };
        let bits: usize = filled.map(bits).sum();
        // Any zero in a header can pass for an empty record.
        bits.saturating_sub(
            records.iter().take(1).filter(|first| first.record.payload.is_empty()).count(),
        )
    }

    /// Every framing with `notation` and `before`, with the plainer ones first.
    fn all(notation: Notation, before: usize) -> impl Iterator<Item = Self> {
        let plain = Self {
            notation,
            before,
            between: 0,
            after: 0,
            origin: Origin::Payload,
            alignment: 1,
            has_gaps: false,
        };
        let padded = [1, 2, 4, 8].into_iter().flat_map(move |alignment| {
            (0..=MAX_HEADER).map(move |after| Self { after, alignment, ..plain })
        });
        let origin = [Origin::Length, Origin::Record].into_iter().take(1 + before.min(1));
        // A gap ends at a header, which must then be more than the byte that all records share.
        let with_gaps = [Origin::Payload, Origin::Length, Origin::Record]
            .into_iter()
            .filter(move |_| (2..=MAX_HEADER).contains(&before))
            .map(move |origin| Self { origin, has_gaps: true, ..plain });
        padded.chain(origin.map(move |origin| Self { origin, ..plain })).chain(with_gaps)
    }

    /// Moves the bytes that look like a tag or a separator from after the payload to before it.
    /// Both fit the same records, but only one has the payload in its place.
    fn with_tag_split_off(self, samples: &[Sample], prefix: usize) -> Self {
        let mut records = Vec::new();
        for sample in samples {
            let framed = self.fill(sample, prefix..sample.len()).into_iter().flatten();
            records.extend(
                framed.map(|framed| (sample, framed.fields[0].at.end..framed.record.range.end)),
            );
        }
        let values = |place: &dyn Fn(&Range<usize>) -> usize| -> ByteSet {
            records.iter().map(|(sample, rest)| sample.bytes()[place(rest)]).collect()
        };
        let is_trailer = |back: &usize| values(&|rest| rest.end - 1 - back).len() == 1;
        let trailer = (0..self.after).take_while(is_trailer).count();
        let is_tag = |column: &usize| {
            let values = values(&|rest| rest.start + column);
            let heeded =
                records.iter().filter(|(sample, rest)| sample.is_sensitive[rest.start + column]);
            values.len() == 1
                || values.is_subset(&(ByteSet::ALPHANUMERIC | ByteSet::single(b' ')))
                || *column < 2 && values.len() <= 16 && 2 * heeded.count() > records.len()
        };
        let between = (0..self.after - trailer).take_while(is_tag).count();
        Self { between, after: self.after - between, ..self }
    }
}

/// Finds the framing, and adds its records and their fields to the samples.
pub(super) fn find(
    lab: &mut Lab,
    samples: &mut [Sample],
    notations: &[Notation],
) -> Option<Framing> {
    let trailer_len = trailer_len(samples);
    samples.iter_mut().for_each(|sample| sample.trailer_len = trailer_len);
    let mut fitting = Vec::new();
    let few: Vec<Sample> = spread(samples.iter().rev(), FITTED).cloned().collect();
    for (at, &notation) in
        (0..MAX_PREFIX).flat_map(|at| notations.iter().map(move |each| (at, each)))
    {
        let are_most_readable = |must_be_heeded: bool| {
            let is_readable = |sample: &&Sample| {
                let number = sample.bytes().get(at..).and_then(|rest| notation.read(rest));
                number.is_some_and(|(size, width)| {
                    let is_heeded = sample.is_sensitive[at..at + width].contains(&true);
                    size <= sample.len() as u64 && (is_heeded || !must_be_heeded)
                })
            };
            2 * few.iter().filter(is_readable).count() >= few.len() && !lab.is_over()
        };
        let mut headers = Vec::new();
        if are_most_readable(true) {
            headers.extend(0..=at.min(MAX_HEADER));
        }
        // A longer header is tried only for records that begin where the input does.
        headers.extend((at > MAX_HEADER && are_most_readable(false)).then_some(at));
        for framing in headers.into_iter().flat_map(|before| Framing::all(notation, before)) {
            let prefix = at - framing.before;
            fitting.extend(evidence(&framing, &few, prefix).map(|bits| (bits, framing, prefix)));
        }
    }
    lab.begin_stage(0.2);
    // A record that is the whole input has the bytes before its length for a header.
    fitting.sort_by_key(|(bits, _, prefix)| (Reverse(*bits), *prefix));
    let mut confirmed: Option<(usize, Framing, usize)> = None;
    for (bits, framing, prefix) in fitting.into_iter().take(TESTED) {
        if confirmed.is_some_and(|(best, ..)| bits < best) {
            break;
        }
        let framing = framing.with_tag_split_off(samples, prefix);
        let tried: Vec<Sample> =
            samples.iter().take(8).map(|each| framing.applied(each, prefix)).collect();
        if tried.iter().any(|sample| is_confirmed(lab, sample)) {
            // Short lengths look alike in several notations, which a long payload tells apart.
            let is_settled = framing.notation.width().is_some_and(|width| width > 1)
                || tried.iter().any(|sample| takes_long_payload(lab, sample));
            confirmed = confirmed.filter(|_| !is_settled).or(Some((bits, framing, prefix)));
            if is_settled {
                break;
            }
        }
    }
    let (_, framing, prefix) = confirmed?;
    samples.iter_mut().for_each(|sample| *sample = framing.applied(sample, prefix));
    Some(framing)
}

/// How many bytes all the samples end with.
fn trailer_len(samples: &[Sample]) -> usize {
    let last = |sample: &Sample, back: usize| sample.bytes().iter().nth_back(back).copied();
    let is_shared = |back: &usize| {
        let first = samples.first().and_then(|first| last(first, *back));
        first.is_some() && samples.iter().all(|sample| last(sample, *back) == first)
    };
    (0..MAX_TRAILER).take_while(is_shared).count()
}

/// Whether some payload of less than 128 bytes can have more.
fn takes_long_payload(lab: &mut Lab, sample: &Sample) -> bool {
    let is_short =
        |(_, field): &(usize, &Placed)| field.measure == Measure::Length && field.part.len() < 128;
    sample.draft.fields.iter().enumerate().filter(is_short).take(16).any(|(index, field)| {
        let (end, filler) = (field.part.end, vec![lengths::FILLER; 200 - field.part.len()]);
        lab.try_edit(sample, |draft| draft.replace(end..end, &filler, &Host::Within(index)))
            .is_similar()
    })
}

/// The evidence of all samples, if the framing fits half of them. Samples that have the same
/// lengths count once, since any constant would fit those.
fn evidence(framing: &Framing, samples: &[Sample], prefix: usize) -> Option<usize> {
    let (mut bits, mut misses, mut seen) = (0, 0, FxHashSet::default());
    let mut firsts = FxHashSet::default();
    for sample in samples {
        match framing.fill_nested(sample, prefix) {
            Some(records) => {
                firsts.insert(&sample.bytes()[records[0].record.range.clone()]);
                let sizes: Vec<usize> =
                    records.iter().map(|each| each.record.payload.len()).collect();
                bits += if seen.insert(sizes) { framing.evidence(&records) } else { 0 };
            }
            None if 2 * (misses + 1) > samples.len() => return None,
            None => misses += 1,
        }
    }
    // A magic number or a version can pass for a record with a short length.
    let is_short = framing.notation.width().is_none_or(|width| width == 1);
    let is_magic = is_short && firsts.len() == 1 && seen.len() > 2;
    (bits >= MIN_EVIDENCE && !is_magic).then_some(bits)
}

/// Whether some payload can change its size, or records of two sizes can be copied.
fn is_confirmed(lab: &mut Lab, sample: &Sample) -> bool {
    const TRIED: usize = 40;
    let is_length = |index: &usize| sample.draft.fields[*index].measure == Measure::Length;
    let mut lengths = (0..sample.draft.fields.len()).rev().filter(is_length).take(TRIED);
    if lengths.any(|index| lengths::grows_somewhere(lab, sample, index)) {
        return true;
    }
    let inner = sample.records.iter().take(TRIED).filter(|record| record.range.end < sample.len());
    let copied = inner.filter(|record| can_copy(lab, sample, &record.range));
    copied.map(|record| record.range.len()).collect::<FxHashSet<_>>().len() > 1
}

fn can_copy(lab: &mut Lab, sample: &Sample, range: &Range<usize>) -> bool {
    let host = Host::Beside(range.clone());
    let copy =
        |draft: &mut Draft| draft.graft(range.end..range.end, &sample.draft, range.clone(), &host);
    let effect = lab.try_edit(sample, copy);
    effect.is_harmless() && effect.extra_work > 0
}

/// Finds out which records may be left out, and which may be repeated.
pub(super) fn find_repeats(lab: &mut Lab, sample: &mut Sample) {
    for index in 0..sample.records.len() {
        let range = sample.records[index].range.clone();
        let without =
            lab.try_edit(sample, |draft| draft.replace(range.clone(), &[], &Host::Unknown));
        let max = (!can_copy(lab, sample, &range)).then_some(1);
        // One that may only be left out often depends on the others that are.
        sample.records[index].repeat =
            Repeat { min: u32::from(!without.is_accepted || without.strays || max.is_some()), max };
    }
}
