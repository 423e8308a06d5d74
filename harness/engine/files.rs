//! Writing files that another process may read at any moment.

use std::path::Path;
use std::{fs, io, process};

/// Writes all of the file or none of it.
pub fn write_whole(path: &Path, contents: &[u8]) -> io::Result<()> {
    let draft = path.with_file_name(format!(".{}", process::id()));
    fs::write(&draft, contents)?;
    fs::rename(draft, path)
}
