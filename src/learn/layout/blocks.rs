//! Finds data that is cut into blocks, each with its length, and that ends with an empty block.
//!
//! Such data is often compressed, so it takes no filler. But it may be cut anywhere: if `03 a b c 00`
//! is right, the target treats `01 a 02 b c 00` in the same way.

use std::ops::Range;

use super::lab::Lab;
use super::sample::{End, List, Sample};
use crate::grammar::layout::Notation::{self, Big, Little};
use crate::grammar::layout::{Host, Measure, Placed};

const NOTATIONS: [Notation; 5] = [Notation::BYTE, Little(2), Big(2), Little(4), Big(4)];

/// The fewest bytes in a block that can be cut in two different places.
const MIN_LEN: usize = 4;

/// Adds each list of blocks, and their lengths, to the sample.
pub(super) fn find(lab: &mut Lab, sample: &mut Sample) {
    let mut start = 0;
    while start < sample.len() && !lab.is_over() {
        let mut readings = NOTATIONS.into_iter().filter_map(|each| lengths(sample, start, each));
        let Some(lengths) = readings.find(|lengths| can_be_cut(lab, sample, &lengths[0])) else {
            start += 1;
            continue;
        };
        // The bytes of a block are data, and any of them could pass for another length.
        lengths.iter().for_each(|length| sample.is_sensitive[length.part.clone()].fill(false));
        let items = Vec::from_iter(lengths.iter().map(|length| length.at.start..length.part.end));
        let list = List { items, end: End::EmptyBlock(lengths[0].at.len()), is_needed: true };
        start = list.range().end;
        sample.draft.fields.extend(lengths);
        sample.lists.push(list);
    }
}

/// The lengths of the blocks from `start` on, if an empty one follows them.
fn lengths(sample: &Sample, mut start: usize, notation: Notation) -> Option<Vec<Placed>> {
    let mut lengths = Vec::new();
    loop {
        let (len, width) = notation.read(sample.bytes().get(start..)?)?;
        if len == 0 {
            return Some(lengths).filter(|all: &Vec<Placed>| !all.is_empty());
        }
        let at = start..start + width;
        let is_free = lengths.is_empty() && !sample.is_sensitive[at.clone()].contains(&true);
        (!is_free && sample.is_unclaimed(&at)).then_some(())?;
        start = at.end.checked_add(len.try_into().ok()?)?;
        lengths.push(Placed::new(at.clone(), at.end..start, Measure::Length, notation.into()));
    }
}

/// Whether the target takes two blocks in place of this one, and only if their lengths are right.
fn can_be_cut(lab: &mut Lab, sample: &Sample, length: &Placed) -> bool {
    let Range { start, end } = length.part;
    let mut is_taken = |middle: usize, missing: usize| {
        let (notation, mut blocks) = (length.coding.notation, Vec::new());
        notation.write((middle - start) as u64, &mut blocks);
        blocks.extend(&sample.bytes()[start..middle]);
        notation.write((end - middle - missing) as u64, &mut blocks);
        blocks.extend(&sample.bytes()[middle..end]);
        let whole = length.at.start..end;
        lab.try_edit(sample, |draft| draft.replace(whole, &blocks, &Host::Unknown)).is_similar()
    };
    let middle = start.midpoint(end);
    end - start >= MIN_LEN && is_taken(middle, 0) && !is_taken(middle, 1) && is_taken(start + 1, 0)
}
