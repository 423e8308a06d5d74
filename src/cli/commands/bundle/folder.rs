//! One target's files in the output folder. Whatever they hold already is kept.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::dictionary::Dictionary;
use super::options_file::OptionsFile;
use crate::cli::{console, corpus, files, seeds};

/// Seed archives that ClusterFuzz might take in place of the zip archive.
const OTHER_ARCHIVES: [&str; 3] = ["_seed_corpus.tar", "_seed_corpus.tar.gz", "_seed_corpus.tgz"];

pub struct TargetFiles {
    /// The binary's path. The other files have names that begin with its name.
    binary: PathBuf,
    name: String,
    pub dictionary: Dictionary,
    pub options: OptionsFile,
    pub seeds: Vec<Vec<u8>>,
}

impl TargetFiles {
    /// Reads what is there, so that a fault in it shows before a long build.
    pub fn open(folder: &Path, name: &str) -> Result<Self> {
        let place = |suffix: &str| folder.join(format!("{name}{suffix}"));
        let options = OptionsFile::open(&place(".options"))?;
        let mut dictionary = Dictionary::default();
        if place(".dict").exists() {
            dictionary.add_file(&place(".dict"))?;
        }
        // Other targets may share this one, so its words are copied.
        if let Some(named) = options.get("dict").filter(|named| *named != format!("{name}.dict")) {
            let options = console::path(&place(".options"));
            (dictionary.add_file(&folder.join(named)))
                .with_context(|| format!("cannot use the dictionary that {options} names"))?;
        }
        let others = Vec::from_iter(OTHER_ARCHIVES.map(place).into_iter().filter(|at| at.exists()));
        let seeds = seeds::read(&others)?.into_iter().map(|seed| seed.bytes).collect();
        for other in others {
            console::warn(format_args!(
                "ClusterFuzz reads only one seed archive, so remove {}; the zip archive gets its files",
                console::path(&other),
            ));
        }
        Ok(Self { binary: place(""), name: name.into(), dictionary, options, seeds })
    }

    /// The binary comes last, since the services take it as the sign of a target.
    pub fn write(mut self, binary: &[u8]) -> Result<()> {
        let place = |suffix: &str| self.binary.with_file_name(format!("{}{suffix}", self.name));
        if !self.seeds.is_empty() {
            corpus::add_to_archive(&detached(place("_seed_corpus.zip"))?, self.seeds)?;
        }
        // libFuzzer refuses an empty dictionary.
        if !self.dictionary.words().is_empty() {
            files::write(&detached(place(".dict"))?, self.dictionary.text())?;
            self.options.set("dict", &format!("{}.dict", self.name));
        }
        files::write(&detached(place(".options"))?, self.options.text())?;
        files::write_program(&detached(place(""))?, binary).map(drop)
    }
}

/// Replaces a link with a copy, so that writing to `path` leaves the user's own file alone.
fn detached(path: PathBuf) -> Result<PathBuf> {
    if path.is_symlink() && path.exists() {
        let copy = || -> Result<()> {
            let copy = tempfile::NamedTempFile::new_in(path.with_file_name("."))?;
            std::fs::copy(&path, &copy)?;
            Ok(copy.persist(&path).map(drop)?)
        };
        copy().with_context(|| format!("cannot write {}", console::path(&path)))?;
    }
    Ok(path)
}
