//! The folder in which a campaign that keeps going has the inputs that made the target fail.

use std::fs::{self, DirEntry};
use std::path::PathBuf;
use std::time::SystemTime;

use crate::files::write_whole;

/// A known fault on an input of more bytes than this is taken to come from its size.
const LONG: u64 = 1024;

pub struct Artifacts(pub PathBuf);

impl Artifacts {
    pub fn inputs(&self) -> impl Iterator<Item = Vec<u8>> {
        self.files().filter_map(|file| fs::read(file.path()).ok())
    }

    /// Whether a file whose name begins with `prefix` has been saved since a moment.
    pub fn has(&self, prefix: &str, since: SystemTime) -> bool {
        self.files().any(|file| {
            file.file_name().as_encoded_bytes().starts_with(prefix.as_bytes())
                && file.metadata().and_then(|file| file.modified()).is_ok_and(|time| time >= since)
        })
    }

    /// Whether a very long input is among them. More of those would end the process too.
    pub fn has_long_input(&self) -> bool {
        self.files().any(|file| file.metadata().is_ok_and(|file| file.len() > LONG))
    }

    /// Saves an input, unless another worker has saved a shorter one by that name. Gives the path
    /// if the file is there.
    pub fn save(&self, name: &str, input: &[u8]) -> Option<PathBuf> {
        let path = self.0.join(name);
        if path.metadata().map_or(true, |file| file.len() > input.len() as u64) {
            let warn = |error| eprintln!("WARNING: arvada-fuzz: cannot write {path:?}: {error}");
            write_whole(&path, input).map_err(warn).ok()?;
        }
        Some(path)
    }

    fn files(&self) -> impl Iterator<Item = DirEntry> {
        fs::read_dir(&self.0).into_iter().flatten().flatten()
    }
}
