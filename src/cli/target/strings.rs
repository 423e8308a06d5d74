//! The strings in a target's binary that could be words of its input.

use std::collections::BTreeSet;
use std::path::Path;

use object::{Object, ObjectSection, RelocationTarget};

use crate::grammar::is_word;

const LENGTHS: std::ops::RangeInclusive<usize> = 2..=40;

/// Those in tables come first, as their ends are certain. Only ELF files are understood.
pub fn candidates(binary: &Path) -> Vec<Vec<u8>> {
    let bytes = std::fs::read(binary).unwrap_or_default();
    let Ok(file) = object::File::parse(&*bytes) else { return Vec::new() };
    let sections = [".rodata", ".data.rel.ro"].map(|name| file.section_by_name(name));
    let [Some(text), Some(tables)] = sections else { return Vec::new() };

    // A `&str` in a table is a pointer, which the loader fills in, and then a length.
    let in_table = |(place, relocation): (u64, object::Relocation)| {
        let len = u64::from_le_bytes(tables.data_range(place + 8, 8).ok()??.try_into().ok()?);
        let is_plain =
            relocation.target() == RelocationTarget::Absolute && LENGTHS.contains(&(len as usize));
        text.data_range(relocation.addend() as u64, len).ok()?.filter(|_| is_plain)
    };
    let listed = file.dynamic_relocations().into_iter().flatten().filter_map(in_table);
    let listed =
        BTreeSet::from_iter(listed.filter(|string| string.iter().all(u8::is_ascii_graphic)));

    // Other strings run together, but the words of a message often name what the parser expects.
    let words = text.data().unwrap_or_default().split(|&byte| !is_word(byte));
    let is_plausible =
        |word: &&[u8]| (3..=16).contains(&word.len()) && word.iter().all(u8::is_ascii_alphabetic);
    let loose = BTreeSet::from_iter(words.filter(is_plausible));
    listed.iter().chain(loose.difference(&listed)).map(|word| word.to_vec()).collect()
}
