//! Reading inputs, and writing files so that none is ever seen half written.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use walkdir::{DirEntry, WalkDir};

use super::console;
use crate::learn::MAX_SEED_LEN;

/// Writes a file atomically, unless it already has these contents. Says whether it wrote.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<bool> {
    let contents = contents.as_ref();
    let replace = || -> std::io::Result<bool> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            // Such as /dev/stdout, which must be written to and not replaced.
            return fs::write(path, contents).map(|()| true);
        }
        if fs::read(path).is_ok_and(|old| old == contents) {
            return Ok(false);
        }
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        let mut file = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        file.write_all(contents)?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.persist(&path)?;
        Ok(true)
    };
    replace().with_context(|| format!("cannot write {}", console::path(path)))
}

/// Writes to a file, or to standard output if there is none.
pub fn write_or_print(path: Option<&Path>, text: &str) -> Result<()> {
    match path {
        Some(path) => write(path, text).map(|_| console::status("Wrote", console::path(path))),
        None => console::output(text),
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", console::path(path)))
}

/// The name that libFuzzer gives a file with these contents.
pub fn content_name(contents: &[u8]) -> String {
    sha1_smol::Sha1::from(contents).digest().to_string()
}

/// Adds inputs to a corpus folder, and says how many were new.
pub fn add_to_corpus(folder: &Path, inputs: &[Vec<u8>]) -> Result<usize> {
    fs::create_dir_all(folder)
        .with_context(|| format!("cannot create {}", console::path(folder)))?;
    let mut added = 0;
    for input in inputs {
        let path = folder.join(content_name(input));
        added += usize::from(!path.exists() && write(&path, input)?);
    }
    Ok(added)
}

/// The contents of the files at or below `paths`. As in libFuzzer, dot-folders are passed over.
pub fn read_inputs(paths: &[PathBuf]) -> Result<Vec<Vec<u8>>> {
    let hidden_folder = |entry: &DirEntry| {
        entry.depth() > 0
            && entry.file_type().is_dir()
            && entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let mut inputs = Vec::new();
    for path in paths {
        fs::metadata(path).with_context(|| format!("cannot read {}", console::path(path)))?;
        let walk = WalkDir::new(path).follow_links(true).sort_by_file_name();
        for entry in walk.into_iter().filter_entry(|entry| !hidden_folder(entry)) {
            match entry.map_err(Into::into).and_then(|entry| read_input(&entry)) {
                Ok(input) => inputs.extend(input),
                Err(error) => console::warn(format_args!("passing over a file: {error:#}")),
            }
        }
    }
    Ok(inputs)
}

fn read_input(entry: &DirEntry) -> Result<Option<Vec<u8>>> {
    if !entry.file_type().is_file() {
        return Ok(None);
    }
    let name = console::path(entry.path());
    anyhow::ensure!(
        entry.metadata()?.len() <= MAX_SEED_LEN as u64,
        "{name} is over the limit of {} MiB",
        MAX_SEED_LEN >> 20
    );
    read(entry.path()).map(Some)
}
