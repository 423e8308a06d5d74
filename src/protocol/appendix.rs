//! A grammar and a dictionary at the end of a target's binary, where the loader ignores them.
//!
//! They are followed by their two lengths and a mark, so they can be found from the end.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

const MARK: &[u8; 16] = b"arvada-fuzz 1 \0\0";

const FOOTER_LEN: usize = 16 + MARK.len();

/// Adds the grammar and the dictionary to a binary. Either may be empty.
pub fn append(binary: &mut Vec<u8>, parts: [&[u8]; 2]) {
    binary.extend(parts.concat());
    binary.extend(parts.iter().flat_map(|part| (part.len() as u64).to_le_bytes()));
    binary.extend(MARK);
}

/// The grammar and the dictionary that were added to the binary at `path`, if any were.
pub fn read(path: &Path) -> Option<[Vec<u8>; 2]> {
    let (mut file, mut footer) = (File::open(path).ok()?, [0; FOOTER_LEN]);
    let end = file.seek(SeekFrom::End(-(FOOTER_LEN as i64))).ok()?;
    file.read_exact(&mut footer).ok()?;
    let (grammar_len, rest) = footer.strip_suffix(MARK)?.split_first_chunk()?;
    let lengths = [*grammar_len, *rest.first_chunk()?].map(u64::from_le_bytes);
    file.seek(SeekFrom::Start(end.checked_sub(lengths[0])?.checked_sub(lengths[1])?)).ok()?;
    let mut parts = lengths.map(|len| vec![0; len as usize]);
    parts.iter_mut().try_for_each(|part| file.read_exact(part)).ok()?;
    Some(parts)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_whole_appendix_is_read() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |bytes: &[u8]| {
            std::fs::write(&file, bytes).unwrap();
            super::read(file.path())
        };
        let mut binary = vec![7; 100];
        assert_eq!(read(&binary), None);
        super::append(&mut binary, [b"grammar", b""]);
        assert_eq!(read(&binary), Some([b"grammar".to_vec(), Vec::new()]));
        assert_eq!(read(&binary[101..]), None);
    }
}
