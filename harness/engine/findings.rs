//! Going on after a panic, for `run --keep-going`.
//!
//! The shortest input for each place that panics is saved at once, so a kill loses none. The command
//! line checks and shrinks them later, and starts libFuzzer again after any other fault.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::{env, fs};

use arvada_core::protocol;
use rustc_hash::FxBuildHasher;

use crate::body::{self, Ending, Panic};
use crate::files::write_whole;
use crate::{hangs, validity};

/// A known fault on an input of more bytes than this is taken to come from its size.
const LONG: usize = 1024;

/// `None` unless the campaign keeps going.
pub static FINDINGS: LazyLock<Option<Findings>> =
    LazyLock::new(|| env::var_os(protocol::FINDINGS_VARIABLE).map(Findings::open));

pub struct Findings {
    folder: PathBuf,
    /// The inputs that were in the folder at the start. One in the corpus would end each new process.
    known: HashSet<Vec<u8>, FxBuildHasher>,
    /// The length of the shortest input for each place.
    shortest: Mutex<HashMap<String, usize>>,
}

impl Findings {
    fn open(folder: impl Into<PathBuf>) -> Self {
        let folder = folder.into();
        let files = fs::read_dir(&folder).into_iter().flatten().flatten();
        let known = files.filter_map(|file| fs::read(file.path()).ok()).collect();
        Self { folder, known, shortest: Mutex::default() }
    }

    /// Whether a very long input is among the known faults. More of those would end this process too.
    pub fn has_long_input(&self) -> bool {
        self.known.iter().any(|input| input.len() > LONG)
    }

    /// Runs the target, and says whether libFuzzer may keep the input.
    pub fn run(&self, input: &[u8]) -> bool {
        if self.known.contains(input) {
            return false;
        }
        match hangs::watched(|| body::run_in_place(input)) {
            Ending::Valid => true,
            Ending::Invalid => {
                validity::arvada_fuzz_note_invalid();
                true
            }
            Ending::Rejected => false,
            Ending::Panicked(panic) => {
                if self.note(input, panic) {
                    validity::note_new_fault();
                }
                false
            }
        }
    }

    /// Saves the input if it is the shortest for its place, and says whether that place is new.
    fn note(&self, input: &[u8], Panic { place, .. }: Panic) -> bool {
        let mut shortest = self.shortest.lock().unwrap_or_else(PoisonError::into_inner);
        let before = shortest.get(&place).copied();
        if before.is_some_and(|len| len <= input.len()) {
            return false;
        }
        if before.is_none() {
            eprintln!("{}{}", protocol::PANIC_NOTICE, place.escape_debug());
        }
        let path = self.folder.join(format!("panic-{:016x}", FxBuildHasher.hash_one(&place)));
        // Another worker may have found a shorter one.
        if path.metadata().map_or(true, |file| file.len() > input.len() as u64) {
            if let Err(error) = write_whole(&path, input) {
                eprintln!("WARNING: arvada-fuzz: cannot write {path:?}: {error}");
            }
        }
        shortest.insert(place, input.len()).is_none()
    }
}
