//! Verdicts on disk, so that a learner whose process died can catch up without asking again.

use std::fs::File;
use std::io::{self, BufReader, BufWriter};
use std::path::Path;

use rustc_hash::FxHashMap;

use super::{Code, receive, send};
use crate::oracle::judge::fingerprint;
use crate::{Oracle, OracleError, Verdict};

/// An oracle that writes its verdicts down, or reads those that another wrote.
///
/// The learner is deterministic, so a second run asks the same questions in the same order.
pub struct Journal<O> {
    oracle: O,
    known: FxHashMap<u64, Verdict>,
    file: Option<BufWriter<File>>,
}

impl<O> Journal<O> {
    /// Starts a journal. Its last few verdicts may be lost in a crash, and are then asked again.
    pub fn record(path: &Path, oracle: O) -> io::Result<Self> {
        Ok(Self {
            oracle,
            known: FxHashMap::default(),
            file: Some(BufWriter::new(File::create(path)?)),
        })
    }

    /// Answers from as much of a journal as can be read, and asks `oracle` the rest.
    pub fn replay(path: &Path, oracle: O) -> Self {
        let mut known = FxHashMap::default();
        if let Ok(mut reader) = File::open(path).map(BufReader::new) {
            while let Ok((key, code)) = receive::<(u64, Code)>(&mut reader) {
                known.insert(key, code.into());
            }
        }
        Self { oracle, known, file: None }
    }

    /// Adds a verdict that the journal's writer did not live to note.
    pub fn insert(&mut self, input: &[u8], verdict: Verdict) {
        self.known.insert(fingerprint(input), verdict);
    }
}

impl<O: Oracle> Oracle for Journal<O> {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        let key = fingerprint(input);
        if let Some(verdict) = self.known.remove(&key) {
            return Ok(verdict);
        }
        let verdict = self.oracle.ask(input)?;
        if let Some(file) = &mut self.file {
            send(file, &(key, Code::from(verdict)))
                .map_err(|error| OracleError::new("write the verdict journal", error))?;
        }
        Ok(verdict)
    }
}
