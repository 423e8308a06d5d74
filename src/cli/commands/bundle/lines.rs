//! Reads a user's text file, however an editor saved it.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::cli::{console, files};
use crate::grammar::text::decode;

/// The longest dictionary or options file that is read.
const MAX_LEN: u64 = 8 << 20;

/// The lines of a file. Bytes that are not UTF-8 become `\xHH`, which means the same in a
/// dictionary, since ClusterFuzz reads nothing but UTF-8.
pub fn read(path: &Path) -> Result<Vec<String>> {
    let (name, mebibytes) = (console::path(path), MAX_LEN >> 20);
    let len = path.metadata().map_or(0, |metadata| metadata.len());
    ensure!(len <= MAX_LEN, "{name} is over the limit of {mebibytes} MiB");
    let bytes = files::read(path)?;
    let text = match decode::utf16(&bytes) {
        Some((text, true)) => text,
        _ => bytes.utf8_chunks().fold(String::new(), |text, chunk| {
            text + chunk.valid() + &chunk.invalid().escape_ascii().to_string()
        }),
    };
    ensure!(!text.contains('\0'), "{name} is not text; save it as UTF-8");
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    Ok(text.lines().map(Into::into).collect())
}
