//! The ways to read a byte of a seed as a length or a count.

use std::ops::Range;

use super::sample::Sample;
use crate::grammar::layout::{Coding, Notation};

/// A reading of some bytes.
#[derive(Clone, Debug)]
pub(super) struct Number {
    pub at: Range<usize>,
    pub value: usize,
    pub coding: Coding,
}

/// The numbers that have their lowest byte at `low`, or in text their first digit, and that are
/// no larger than the sample. The widest come first.
pub(super) fn at(sample: &Sample, low: usize, is_text: bool) -> Vec<Number> {
    let (bytes, byte) = (sample.bytes(), sample.bytes()[low]);
    let before = |distance: usize| low.checked_sub(distance);
    let mut readings: Vec<(Option<usize>, Coding)> = Vec::new();
    if byte.is_ascii_digit() && !before(1).is_some_and(|at| bytes[at].is_ascii_digit()) {
        readings.extend(is_text.then_some((Some(low), Notation::Decimal.into())));
    }
    if !is_text {
        for width in [4, 2] {
            readings.push((Some(low), Notation::Little(width).into()));
            readings.push((before(usize::from(width) - 1), Notation::Big(width).into()));
        }
        readings.extend((byte >= 0x80).then_some((Some(low), Notation::Leb128.into())));
        readings.push((Some(low), Notation::BYTE.into()));
        for tag in [0xc0, 0xe0, 0xf0].map(|mask| byte & mask) {
            let packed = (Some(low), Coding { bias: tag.into(), ..Notation::BYTE.into() });
            readings.extend((!readings.contains(&packed)).then_some(packed));
        }
    }
    // Zeros on both sides leave the byte order open, but a format seldom mixes them.
    if sample.draft.fields.iter().any(|field| matches!(field.coding.notation, Notation::Big(_)))
        && !is_text
    {
        readings[..4].chunks_mut(2).for_each(|orders| orders.swap(0, 1));
    }
    let read = |(start, coding): (Option<usize>, Coding)| {
        let (value, width) =
            coding.read(&bytes[start?..]).filter(|(value, _)| *value <= bytes.len() as u64)?;
        let at = start?..start? + width;
        let is_heeded = is_text || !sample.is_sensitive[at.clone()].contains(&false);
        (is_heeded && sample.is_unclaimed(&at)).then_some(Number {
            at,
            value: value as usize,
            coding,
        })
    };
    readings.into_iter().filter_map(read).collect()
}

impl Number {
    pub fn is_text(&self) -> bool {
        self.coding.notation == Notation::Decimal
    }

    /// The coding that also holds for large values, as far as `works` says that a coding and a
    /// value do. `None` if the number has fewer bytes than this reading takes.
    pub fn settle(
        &self,
        coding: Coding,
        mut works: impl FnMut(Coding, usize) -> bool,
    ) -> Option<Coding> {
        let with = |notation| Coding { notation, ..coding };
        match coding.notation {
            Notation::BYTE => {}
            Notation::Little(width) | Notation::Big(width) => {
                let carry = 1 << (4 * width);
                return (self.value >= carry || works(coding, self.value + carry))
                    .then_some(coding);
            }
            _ => return Some(coding),
        }
        if coding.bias == 0 {
            let longer = [Notation::BYTE, Notation::Leb128, Notation::Ber].map(with);
            let mut longer = longer.into_iter().take(if self.value < 128 { 3 } else { 1 });
            if let Some(coding) = longer.find(|coding| works(*coding, self.value.max(200) + 1)) {
                return Some(coding);
            }
        }
        let (mut good, mut bad) = (self.value, 256 - coding.bias as usize);
        // The values of another tag may work too, so the first gap is looked for from below.
        while good + 4 < bad && works(coding, good + 4) {
            good += 4;
        }
        bad = bad.min(good + 4);
        good += (good + 1..bad).take_while(|&value| works(coding, value)).count();
        Some(Coding { max: Some(good as u32 * u32::from(coding.unit)), ..coding })
    }
}
