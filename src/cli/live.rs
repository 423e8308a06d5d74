//! The grammar and dictionary that a running fuzzer reads, which may be replaced while it runs.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::files;

pub struct LiveFiles {
    pub grammar: PathBuf,
    pub dictionary: PathBuf,
    /// The user's own dictionary. Only the last `-dict=` counts, so it is merged with ours.
    own: Vec<u8>,
}

impl LiveFiles {
    pub fn beside(binary: &Path, own: Vec<u8>) -> Self {
        let [grammar, dictionary] = ["grammar", "dict"]
            .map(|kind| PathBuf::from(format!("{}.live.{kind}", binary.display())));
        Self { grammar, dictionary, own }
    }

    /// The dictionary goes first, since the fuzzer reads both when it sees a new grammar.
    pub fn replace(&self, grammar_path: &Path, dictionary: &str) -> Result<()> {
        files::write(&self.dictionary, [&self.own, &b"\n"[..], dictionary.as_bytes()].concat())?;
        files::write(&self.grammar, files::read(grammar_path)?).map(drop)
    }
}
