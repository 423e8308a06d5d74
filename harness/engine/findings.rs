//! Going on after a fault, for `run --keep-going`.
//!
//! The shortest input for each place that panics is saved at once, so a kill loses none. The command
//! line checks and shrinks them later. Any other fault ends the process. The `watcher` or
//! `fatal_signals` mostly makes that quick, and a `standby` may take over.

use std::collections::{HashMap, HashSet};
use std::env;
use std::hash::BuildHasher;
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::UNIX_EPOCH;

use arvada_core::protocol;
use rustc_hash::FxBuildHasher;

use crate::artifacts::Artifacts;
use crate::body::{self, Ending, Panic};
use crate::standby::Worker;
use crate::watcher::{self, Watcher, Watching};
use crate::{fatal_signals, validity};

/// `None` unless the campaign keeps going.
pub static FINDINGS: LazyLock<Option<Findings>> = LazyLock::new(|| {
    let folder = env::var_os(protocol::FINDINGS_VARIABLE)?;
    Some(Findings::of(Box::leak(Box::new(Artifacts(folder.into())))))
});

pub struct Findings {
    pub artifacts: &'static Artifacts,
    /// The inputs that were in the folder at the start. One in the corpus would end each new process.
    known: HashSet<Vec<u8>, FxBuildHasher>,
    /// The length of the shortest input for each place.
    shortest: Mutex<HashMap<String, usize>>,
    /// Set once the corpus has been read. It is `None` in a process that has no standbys.
    worker: OnceLock<Option<Mutex<Worker>>>,
    /// The watcher's thread, unless a worker has it.
    watching: Mutex<Option<Watching>>,
}

impl Findings {
    fn of(artifacts: &'static Artifacts) -> Self {
        let known = artifacts.inputs().collect();
        let watching = Mutex::new(Some(Watcher::new(artifacts).start()));
        Self { artifacts, known, shortest: Mutex::default(), worker: OnceLock::new(), watching }
    }

    /// Is called before each mutation, and gives the seed to use in place of libFuzzer's.
    pub fn before_mutation(&self, seed: u32) -> u32 {
        self.worker.get_or_init(|| self.expect_known_faults().map(Mutex::new));
        self.worker().map_or(seed, |mut worker| worker.before_mutation(seed))
    }

    fn expect_known_faults(&self) -> Option<Worker> {
        fatal_signals::install(self.artifacts);
        let watcher = Watcher::new(self.artifacts).after_corpus();
        let mut watching = self.watching.lock().unwrap_or_else(PoisonError::into_inner);
        // A sanitizer reports a huge allocation itself, however often it has done so before.
        let knows_memory = self.artifacts.has("oom-", UNIX_EPOCH);
        let is_known = |status| {
            status == protocol::KNOWN_FAULT_STATUS
                || knows_memory && status == watcher::MEMORY_STATUS
        };
        let is_wanted = env::var_os(protocol::STANDBY_VARIABLE).is_some();
        let worker = is_wanted.then(|| Worker::start(watcher, &mut watching, is_known)).flatten();
        *watching = worker.is_none().then(|| watcher.start());
        worker
    }

    fn worker(&self) -> Option<MutexGuard<'_, Worker>> {
        Some(self.worker.get()?.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Runs the target, and says whether libFuzzer may keep the input.
    pub fn run(&self, input: &[u8]) -> bool {
        if self.known.contains(input) || self.worker().is_some_and(|worker| !worker.admits(input)) {
            return false;
        }
        match watcher::watched(input, || body::run_in_place(input)) {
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
            eprintln!("{}a panic at {}", protocol::FAULT_NOTICE, place.escape_debug());
        }
        self.artifacts.save(&format!("panic-{:016x}", FxBuildHasher.hash_one(&place)), input);
        shortest.insert(place, input.len()).is_none()
    }
}
