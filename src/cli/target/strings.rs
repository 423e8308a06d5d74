//! The strings in a target's binary that could be words of its input.

use std::collections::BTreeSet;
use std::path::Path;

use object::{Object, ObjectSection, RelocationTarget};

use crate::grammar::is_word;

const LENGTHS: std::ops::RangeInclusive<usize> = 2..=40;

/// The most bytes from one entry of a table to the next.
const MAX_STRIDE: u64 = 48;

/// The strings of a binary. Only ELF files are understood.
#[derive(Default)]
pub struct Strings {
    /// Runs of strings that stand side by side in the binary's data.
    pub tables: Vec<Vec<Vec<u8>>>,
    /// Words of other strings. Those run together, but a message often names what was expected.
    pub loose: Vec<Vec<u8>>,
}

pub fn read(binary: &Path) -> Strings {
    let bytes = std::fs::read(binary).unwrap_or_default();
    let Ok(file) = object::File::parse(&*bytes) else { return Strings::default() };
    let sections = [".rodata", ".data.rel.ro"].map(|name| file.section_by_name(name));
    let [Some(text), Some(data)] = sections else { return Strings::default() };

    // A `&str` in a table is a pointer, which the loader fills in, and then a length.
    let entry = |(place, relocation): (u64, object::Relocation)| {
        let len = u64::from_le_bytes(data.data_range(place + 8, 8).ok()??.try_into().ok()?);
        let is_plain =
            relocation.target() == RelocationTarget::Absolute && LENGTHS.contains(&(len as usize));
        let string = text.data_range(relocation.addend() as u64, len).ok()?.filter(|_| is_plain)?;
        is_token(string).then_some((place, string))
    };
    let mut entries =
        Vec::from_iter(file.dynamic_relocations().into_iter().flatten().filter_map(entry));
    entries.sort_unstable();
    let tables = entries.chunk_by(|a, b| b.0 - a.0 <= MAX_STRIDE);
    let tables =
        tables.map(|table| table.iter().map(|(_, string)| string.to_vec()).collect()).collect();

    let words = text.data().unwrap_or_default().split(|&byte| !is_word(byte));
    let is_plausible =
        |word: &&[u8]| (3..=16).contains(&word.len()) && word.iter().all(u8::is_ascii_alphabetic);
    let loose =
        BTreeSet::from_iter(words.filter(is_plausible)).into_iter().map(Into::into).collect();
    Strings { tables, loose }
}

/// Whether a string is a word or an operator, and not a message, a path or a number.
fn is_token(string: &[u8]) -> bool {
    let is_name =
        string.iter().all(|&byte| is_word(byte) || byte == b'-') && string[0].is_ascii_alphabetic();
    let is_marked =
        string[0].is_ascii_punctuation() && string[1..].iter().all(u8::is_ascii_alphabetic);
    is_name || is_marked || string.len() <= 4 && string.iter().all(u8::is_ascii_punctuation)
}
