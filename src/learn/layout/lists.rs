//! Finds lists: an item is a stretch that can be copied, with or without raising a count.

use std::ops::Range;

use super::MAX_DEPTH;
use super::lab::{Effect, Lab};
use super::numbers::{self, Number};
use super::sample::{End, List, Sample, extent};
use crate::grammar::layout::{Draft, Host, Measure, Placed, contains};

/// How many ends are tried for one item.
const MAX_ENDS: usize = 32;

/// The largest count that is looked for.
const MAX_COUNT: usize = 64;

/// In this many bytes at the start of the input, a count may stand apart from its list.
const HEADER_LEN: usize = 16;

/// After this many sensitive bytes in a row that begin no list, a payload is left opaque.
const MAX_MISSES: usize = 24;

/// Adds the lists and counts that it finds to the sample.
pub(super) fn find(lab: &mut Lab, sample: &mut Sample) {
    let mut regions: Vec<(Range<usize>, usize)> =
        sample.lengths().map(|field| (field.payload(), 0)).collect();
    regions.push((0..sample.len(), 0));
    regions.sort_by_key(|(region, _)| (region.len(), region.start));
    regions.dedup();
    while let Some((region, depth)) = regions.pop() {
        let known = sample.lists.len();
        Search::new(lab, sample, region).scan();
        let items = sample.lists[known..].iter().flat_map(|list| &list.items);
        let inner = items.filter(|item| item.len() > 1 && depth < MAX_DEPTH);
        regions.extend(inner.map(|item| (item.clone(), depth + 1)));
    }
}

/// The search in one payload or item, not counting the payloads in it.
struct Search<'s, 't> {
    lab: &'s mut Lab<'t>,
    sample: &'s mut Sample,
    region: Range<usize>,
    /// The places where an item could begin or end, ascending.
    cuts: Vec<usize>,
    is_item: bool,
}

impl<'s, 't> Search<'s, 't> {
    fn new(lab: &'s mut Lab<'t>, sample: &'s mut Sample, region: Range<usize>) -> Self {
        let mut is_cut = sample.is_sensitive[region.clone()].to_vec();
        is_cut.push(true);
        let inner = sample.draft.fields.iter().filter(|field| !field.is_offset()).map(extent);
        let inner: Vec<_> = inner.filter(|extent| contains(&region, extent)).collect();
        let shifted = |at: usize| at - region.start;
        inner.iter().for_each(|extent| is_cut[shifted(extent.end)] = true);
        is_cut[0] = true;
        let records = || sample.records.iter().filter(|record| contains(&region, &record.range));
        records().for_each(|record| is_cut[shifted(record.range.start)] = true);
        for extent in inner.iter().filter(|extent| !extent.is_empty()) {
            is_cut[shifted(extent.start) + 1..shifted(extent.end)].fill(false);
        }
        for record in records() {
            is_cut[shifted(record.range.start) + 1..shifted(record.range.end)].fill(false);
        }
        for list in sample.lists.iter().filter(|list| contains(&region, &list.range())) {
            let End::EmptyBlock(len) = list.end else { continue };
            let Range { start, end } = list.range();
            // Blocks belong to the header before them.
            is_cut[shifted(start).max(1)..shifted((end + len).min(region.end))].fill(false);
        }
        let cuts = (region.start..=region.end).filter(|&at| is_cut[shifted(at)]).collect();
        let is_item = sample.lists.iter().any(|list| list.items.contains(&region));
        Self { lab, sample, region, cuts, is_item }
    }

    fn scan(&mut self) {
        if !self.sample.is_sensitive[self.region.clone()].contains(&true) {
            return;
        }
        // The end of the lists so far, and how many cuts ago the last one was found.
        let (mut free, mut misses) = (self.region.start, 0);
        for at in self.cuts.clone() {
            if at == self.region.end || misses > MAX_MISSES || self.lab.is_over() {
                break;
            }
            let is_listed = |list: &List| {
                list.range().contains(&at)
                    && contains(&self.region, &list.range())
                    && !list.items.iter().any(|item| contains(item, &self.region))
            };
            if self.sample.lists.iter().any(is_listed)
                || self.sample.records.iter().any(|record| record.range.start == at)
            {
                continue;
            }
            let list = self.counted(at, free).or_else(|| self.uncounted(at).filter(|_| at >= free));
            misses = if list.is_some() { 0 } else { misses + 1 };
            if let Some(mut list) = list {
                list.is_needed = !self.is_valid_without(&list);
                free = list.range().end;
                self.sample.lists.push(list);
            }
        }
    }

    fn is_valid_without(&mut self, list: &List) -> bool {
        let effect = self.lab.try_edit(self.sample, |draft| {
            if list.is_counted() {
                draft.recount(&list.range(), -(list.items.len() as i64));
            }
            draft.replace(list.range(), &[], &Host::Unknown);
        });
        effect.is_accepted && !effect.strays
    }

    fn uncounted(&mut self, start: usize) -> Option<List> {
        let items = self.items(start, None, usize::MAX);
        (!items.is_empty()).then_some(List { items, end: End::Open, is_needed: false })
    }

    /// The list whose count has its lowest byte at `low`. It begins at `free` or later.
    fn counted(&mut self, low: usize, free: usize) -> Option<List> {
        let mut numbers = numbers::at(self.sample, low, false);
        numbers.retain(|number| {
            (1..=MAX_COUNT).contains(&number.value) && contains(&self.region, &number.at)
        });
        // It would take too many items to test the high bytes of a wide count.
        let wide_ends: Vec<usize> = numbers.iter().map(|each| each.at.end).collect();
        numbers.retain(|number| number.at.len() <= 2);
        let narrowest = numbers.iter().min_by_key(|number| number.at.len())?.clone();
        let most = numbers.iter().map(|number| number.value).max()?;
        let last = match self.region.start == 0
            && (2..HEADER_LEN).contains(&low)
            && numbers.iter().any(|each| each.at.len() == 2)
        {
            true => low + 9,
            false => low + 1,
        };
        let mut starts: Vec<usize> = (low + 1..=last).chain(wide_ends).collect();
        starts = if free > low { vec![free] } else { starts };
        starts.sort_unstable();
        starts.dedup();
        starts.retain(|start| self.cuts.binary_search(start).is_ok());
        // The rest of a header can pass for an item, so the farthest start is tried first.
        starts.into_iter().rev().find_map(|start| {
            let items = self.items(start, Some(&narrowest), most);
            let mut possible =
                numbers.iter().filter(|each| each.value <= items.len() && each.at.end <= start);
            let (number, coding) = possible.find_map(|number| {
                let works = |coding, count: usize| {
                    let number = Number { coding, ..number.clone() };
                    let copies = count - number.value;
                    copies * items[0].len() <= 1 << 20
                        && self.copy(&items[0], copies, Some(&number)).is_similar()
                };
                Some((number, number.settle(number.coding, works)?))
            })?;
            let list =
                List { items: items[..number.value].to_vec(), end: End::Counted, is_needed: false };
            let field = Placed::new(number.at.clone(), list.range(), Measure::Count, coding);
            self.sample.draft.fields.push(Placed { count: number.value as u64, ..field });
            Some(list)
        })
    }

    /// Up to `most` neighbouring items from `start` on, each as short as it can be.
    fn items(
        &mut self,
        mut start: usize,
        count: Option<&Number>,
        most: usize,
    ) -> Vec<Range<usize>> {
        let mut items = Vec::new();
        while items.len() < most {
            let later = &self.cuts[self.cuts.partition_point(|&cut| cut <= start)..];
            let mut ends: Vec<usize> = later.iter().copied().take(MAX_ENDS).collect();
            ends.extend(later.last().filter(|_| later.len() > MAX_ENDS));
            let Some(end) = ends.into_iter().find(|&end| self.is_item(&(start..end), count)) else {
                break;
            };
            items.push(start..end);
            start = end;
        }
        items
    }

    fn is_item(&mut self, item: &Range<usize>, count: Option<&Number>) -> bool {
        // Without a count, free or equal bytes are a run and no list.
        let bytes = &self.sample.bytes()[item.clone()];
        let is_free = bytes.iter().all(|byte| *byte == bytes[0])
            || !self.sample.is_sensitive[item.clone()].contains(&true);
        // Nor are records, which repeat in any case.
        let has_record = self.sample.records.iter().any(|record| contains(item, &record.range));
        if count.is_none() && (is_free || has_record) || self.is_item && *item == self.region {
            return false;
        }
        let one = self.copy(item, 1, count);
        if !one.is_repetition() || one.extra_work <= 0 || !self.lab.was_all_read(self.sample) {
            return false;
        }
        // Where a part of it will do as well, the target is taking whatever comes.
        let cut_short = item.start..item.end - 1;
        if count.is_none() && self.insert(item, cut_short, 1, None).is_harmless() {
            return false;
        }
        let three = self.copy(item, 3, count);
        three.is_repetition() && three.extra_work > one.extra_work
    }

    /// Runs the sample with more copies of `item`, and `count` raised to match.
    fn copy(&mut self, item: &Range<usize>, copies: usize, count: Option<&Number>) -> Effect {
        self.insert(item, item.clone(), copies, count)
    }

    fn insert(
        &mut self,
        item: &Range<usize>,
        copied: Range<usize>,
        copies: usize,
        count: Option<&Number>,
    ) -> Effect {
        let sample = &*self.sample;
        self.lab.try_edit(sample, |draft: &mut Draft| {
            if let Some(Number { at, value, coding }) = count {
                let field = Placed::new(at.clone(), item.clone(), Measure::Count, *coding);
                draft.fields.push(Placed {
                    count: (value + copies) as u64,
                    is_stale: true,
                    ..field
                });
            }
            let bytes = sample.bytes()[copied].repeat(copies);
            draft.replace(item.end..item.end, &bytes, &Host::Beside(item.clone()));
        })
    }
}
