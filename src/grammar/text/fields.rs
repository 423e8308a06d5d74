//! The text of a field, such as `<u32be length name..data /4 +1 max 100>`.

use std::fmt::{self, Display, Formatter};

use crate::grammar::layout::{Coding, Field, Fields, Measure, Notation};
use crate::grammar::{Alternative, Grammar};

/// The most fields in one alternative.
pub(crate) const MAX_FIELDS: usize = 256;

/// The largest unit of a size or of padding.
const MAX_UNIT: u16 = 4096;

/// A field whose part is still a pair of names. An empty name is that end of the alternative.
#[derive(Debug, PartialEq)]
pub(super) struct Unresolved<'t> {
    names: [&'t str; 2],
    measure: Measure,
    pub coding: Coding,
}

impl<'t> Unresolved<'t> {
    /// Reads what stands between the angle brackets. An error says what is wrong with it.
    pub fn read(text: &'t str) -> Result<Self, String> {
        let words: Vec<&str> = text.split_whitespace().collect();
        let [notation, measure, part, options @ ..] = &words[..] else {
            return Err("a field is written as `<u32be length data>` or `<pad 4 data>`".into());
        };
        let unit = |digits: &str| {
            let unit = digits.parse().ok().filter(|unit| (2..=MAX_UNIT).contains(unit));
            unit.ok_or(format!("a unit is a number from 2 to {MAX_UNIT}"))
        };
        let (notation, measure) = match *notation {
            "pad" => (Notation::Zeros(unit(measure)?), Measure::Padding(unit(measure)?)),
            _ => (
                Notation::named(notation).ok_or_else(|| {
                    format!("{notation:?} is no notation; some are u8, u16le, u32be, leb128, ber, decimal and hex2")
                })?,
                Measure::named(measure).ok_or_else(|| {
                    format!("{measure:?} is no measure; some are length, count, offset, crc32, adler32, sum and xor")
                })?,
            ),
        };
        if measure.is_checksum() && notation.width().is_none() {
            return Err("a checksum needs a notation of fixed width".into());
        }
        if matches!(measure, Measure::Checksum(_) | Measure::Padding(_)) && !options.is_empty() {
            return Err("nothing may follow the part of a checksum or of padding".into());
        }
        let (mut coding, mut options) = (Coding::from(notation), options.iter());
        while let Some(option) = options.next() {
            let fault = || format!("expected `/unit`, `+n`, `-n` or `max n`, found {option:?}");
            match option.as_bytes() {
                [b'/', ..] => coding.unit = unit(&option[1..])?,
                [b'+' | b'-', ..] => coding.bias = option.parse().map_err(|_| fault())?,
                b"max" => {
                    coding.max =
                        Some(options.next().and_then(|n| n.parse().ok()).ok_or_else(fault)?);
                }
                _ => return Err(fault()),
            }
        }
        let names = part.split_once("..").unwrap_or((part, part)).into();
        Ok(Self { names, measure, coding })
    }

    /// The field at `item` of an alternative with `len` items. `find` gives the item of a name.
    pub fn resolve(
        &self,
        item: usize,
        len: usize,
        find: impl Fn(&str) -> Result<usize, String>,
    ) -> Result<Field, String> {
        let [first, last] = self.names;
        let first = if first.is_empty() { 0 } else { find(first)? };
        let last = if last.is_empty() { len - 1 } else { find(last)? };
        match self.measure {
            _ if first > last => Err("this part runs backwards".into()),
            Measure::Count if first != last || first == item => {
                Err("a count names one other item, which repeats".into())
            }
            Measure::Padding(_) if last >= item => Err("padding comes after its part".into()),
            measure => Ok(Field { item, part: first..=last, measure, coding: self.coding }),
        }
    }
}

/// A field of an alternative, in its angle brackets.
pub(crate) struct FieldText<'g> {
    pub grammar: &'g Grammar,
    pub alternative: &'g Alternative,
    pub fields: &'g Fields,
    pub field: &'g Field,
}

impl Display for FieldText<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Field { part, measure, coding, .. } = self.field;
        write!(f, "<{}", coding.notation)?;
        if !matches!(measure, Measure::Padding(_)) {
            write!(f, " {}", measure.name())?;
        }
        let name = |index: &usize| self.fields.name_of(*index, self.alternative, self.grammar);
        match (name(part.start()), name(part.end())) {
            (Some(only), _) if part.start() == part.end() => write!(f, " {only}")?,
            (first, last) => write!(f, " {}..{}", first.unwrap_or(""), last.unwrap_or(""))?,
        }
        if coding.unit != 1 {
            write!(f, " /{}", coding.unit)?;
        }
        if coding.bias != 0 {
            write!(f, " {:+}", coding.bias)?;
        }
        if let Some(max) = coding.max {
            write!(f, " max {max}")?;
        }
        f.write_str(">")
    }
}
