//! The one mutator of this process, and where it gets its grammar and words from.

use std::borrow::Cow;
use std::collections::HashSet;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::SystemTime;
use std::{env, fs};

use arvada_core::wire::{read_dictionary, GRAMMAR_VARIABLE};
use arvada_core::{Grammar, Mutator};

use super::{coverage, flags};

/// libFuzzer gives a custom crossover half of all picks. Declining most makes it pick again.
const CROSSOVER_ONE_IN: u32 = 32;

/// After this many mutations, the grammar and the dictionary are read again if they have changed.
const LOOK_EVERY: u32 = 1 << 9;

/// The grammar and the dictionary that are built into the target. Either may be empty.
static EMBEDDED: OnceLock<[&'static [u8]; 2]> = OnceLock::new();

/// A static, so that LeakSanitizer sees the caches as reachable.
static STATE: Mutex<Option<State>> = Mutex::new(None);

struct State {
    /// `None` if there is no grammar.
    mutator: Option<Mutator>,
    mutations: u32,
    /// The grammar file and the dictionary file, where they are named.
    files: [Option<PathBuf>; 2],
    /// When each of the files had been written, as it was last read.
    written: [Option<SystemTime>; 2],
}

/// Builds a grammar and a dictionary into the target. Only the first call counts.
pub fn embed(grammar: &'static [u8], dictionary: &'static [u8]) {
    let _ = EMBEDDED.set([grammar, dictionary]);
}

fn lock() -> MutexGuard<'static, Option<State>> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl State {
    fn new() -> Self {
        let files =
            [env::var_os(GRAMMAR_VARIABLE).map(Into::into), flags::value("dict").map(Into::into)];
        let mut state = Self { mutator: None, mutations: 0, files, written: [None; 2] };
        state.load();
        state
    }

    fn times_written(&self) -> [Option<SystemTime>; 2] {
        self.files.each_ref().map(|file| fs::metadata(file.as_ref()?).ok()?.modified().ok())
    }

    fn load(&mut self) {
        self.written = self.times_written();
        let grammar = match self.read_grammar() {
            Ok(Some(grammar)) => grammar,
            Ok(None) => {
                return eprintln!(
                    "INFO: arvada-fuzz: no grammar yet; `cargo arvada-fuzz learn` makes one"
                );
            }
            Err(error) => {
                return eprintln!(
                    "WARNING: arvada-fuzz: fuzzing without the grammar, which cannot be read: {error}"
                );
            }
        };
        let rules = grammar.rule_names().count();
        let plural = if rules == 1 { "" } else { "s" };
        eprintln!("INFO: arvada-fuzz: mutating with a grammar of {rules} rule{plural}");
        // Whoever fixes the seed wants a campaign that can be repeated.
        let is_timed = !flags::is_on("seed");
        let mutator = Mutator::new(grammar).with_words(self.read_words());
        self.mutator = Some(mutator.with_feedback(coverage::new_edges, is_timed));
    }

    fn read_grammar(&self) -> Result<Option<Grammar>, String> {
        let text = match &self.files[0] {
            Some(path) => Cow::Owned(fs::read(path).map_err(|error| format!("{path:?}: {error}"))?),
            None => Cow::Borrowed(EMBEDDED.get().map_or(&[][..], |[grammar, _]| grammar)),
        };
        let grammar = (!text.is_empty()).then(|| Grammar::from_text(text));
        grammar.transpose().map_err(|error| error.to_string())
    }

    /// The words of the dictionary file, and then those that are built in.
    fn read_words(&self) -> Vec<Vec<u8>> {
        let named = self.files[1].as_ref().and_then(|path| fs::read(path).ok());
        let mut words = read_dictionary(&named.unwrap_or_default());
        let known: HashSet<Vec<u8>> = words.iter().cloned().collect();
        let built_in = read_dictionary(EMBEDDED.get().map_or(&[], |[_, dictionary]| dictionary));
        words.extend(built_in.into_iter().filter(|word| !known.contains(word)));
        words
    }

    /// Uses the mutator, if there is one. If it panics it is dropped, since libFuzzer would report
    /// that as a crash of the target.
    fn with_mutator(&mut self, work: impl FnOnce(&mut Mutator) -> usize) -> Option<usize> {
        let mutator = self.mutator.as_mut()?;
        let size = panic::catch_unwind(AssertUnwindSafe(|| work(mutator))).ok();
        if size.is_none() {
            eprintln!("WARNING: arvada-fuzz: the mutator failed, so libFuzzer's own takes over");
            self.mutator = None;
        }
        size
    }
}

/// The body of `LLVMFuzzerCustomMutator`.
pub fn mutate(
    data: &mut [u8],
    size: usize,
    max_size: usize,
    seed: u32,
    mut mutate_bytes: fn(&mut [u8], usize, usize) -> usize,
) -> usize {
    let mut state = lock();
    let state = state.get_or_insert_with(State::new);
    state.mutations = state.mutations.wrapping_add(1);
    if state.mutations.is_multiple_of(LOOK_EVERY) && state.times_written() != state.written {
        state.load();
    }
    state
        .with_mutator(|mutator| mutator.mutate(data, size, max_size, seed, &mut mutate_bytes))
        .unwrap_or_else(|| mutate_bytes(data, size, max_size))
}

/// The body of `LLVMFuzzerCustomCrossOver`. It declines until [`mutate`] has been called, which
/// never happens in a target that has a mutator of its own.
pub fn crossover(first: &[u8], second: &[u8], out: &mut [u8], seed: u32) -> usize {
    if !seed.is_multiple_of(CROSSOVER_ONE_IN) {
        return 0;
    }
    let cross = |mutator: &mut Mutator| mutator.crossover(first, second, out, seed);
    lock().as_mut().and_then(|state| state.with_mutator(cross)).unwrap_or(0)
}
