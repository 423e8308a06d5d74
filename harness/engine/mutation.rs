//! The one mutator of this process, and where it gets its grammar and words from.
//!
//! A project that builds the mutator itself has only `coverage` and `flags` beside this module.

use std::borrow::Cow;
use std::collections::HashSet;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::SystemTime;
use std::{env, fs};

use arvada_core::wire::{read_dictionary, Comparison, GRAMMAR_VARIABLE};
use arvada_core::{Campaign, Coverage, Grammar, Mutator, Standing};

use super::{coverage, flags};

/// After this many mutations, the grammar and the dictionary are read again if they have changed.
const LOOK_EVERY: u64 = 1 << 9;

/// The grammar and the dictionary that are built into the target. Either may be empty.
static EMBEDDED: OnceLock<[&'static [u8]; 2]> = OnceLock::new();

/// Whether the mutator may make inputs as long as libFuzzer allows.
pub static MAY_STRETCH: AtomicBool = AtomicBool::new(true);

/// A static, so that LeakSanitizer sees the caches as reachable.
static STATE: Mutex<Option<State>> = Mutex::new(None);

struct State {
    /// `None` once it has panicked.
    mutator: Option<Mutator>,
    mutations: u64,
    /// The grammar file and the dictionary file, where they are named.
    files: [Option<PathBuf>; 2],
    /// When each of the files had been written, as it was last read.
    written: Option<[Option<SystemTime>; 2]>,
}

/// Builds a grammar and a dictionary into the target. Only the first call counts.
pub fn embed(grammar: &'static [u8], dictionary: &'static [u8]) {
    let _ = EMBEDDED.set([grammar, dictionary]);
    start();
}

/// Loads the grammar and the words, and says so.
pub fn start() {
    with_state(State::refresh);
}

fn with_state<T>(work: impl FnOnce(&mut State) -> T) -> T {
    work(STATE.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(State::new))
}

impl State {
    fn new() -> Self {
        let campaign = Campaign {
            coverage: Coverage { new_edges: coverage::first_taken, was_taken: coverage::was_taken },
            // Whoever fixes the seed and the number of runs wants a campaign that can be repeated.
            is_timed: !flags::is_on("seed") || flags::is_on("max_total_time"),
            chain_len: flags::value("mutate_depth")
                .and_then(|depth| depth.parse().ok())
                .unwrap_or(5),
            stretches: || MAY_STRETCH.load(Ordering::Relaxed),
        };
        let files =
            [env::var_os(GRAMMAR_VARIABLE).map(Into::into), flags::value("dict").map(Into::into)];
        let mutator = Some(Mutator::for_campaign(campaign));
        Self { mutator, mutations: 0, files, written: None }
    }

    /// Reads the grammar and the words, each unless it is as it was the last time.
    fn refresh(&mut self) {
        let time = |file: &Option<PathBuf>| fs::metadata(file.as_ref()?).ok()?.modified().ok();
        let now = self.files.each_ref().map(time);
        let before = self.written.replace(now);
        if before.is_none_or(|before| before[1] != now[1]) {
            let words = self.read_words();
            self.with_mutator(|mutator| mutator.set_words(words));
        }
        if before.is_some_and(|before| before[0] == now[0]) {
            return;
        }
        match self.read_grammar() {
            Ok(Some(grammar)) => {
                let rules = grammar.rule_names().count();
                let plural = if rules == 1 { "" } else { "s" };
                eprintln!("INFO: arvada-fuzz: mutating with a grammar of {rules} rule{plural}");
                self.with_mutator(|mutator| mutator.set_grammar(grammar));
            }
            Ok(None) if self.files[0].is_some() => eprintln!("INFO: arvada-fuzz: no grammar yet"),
            Ok(None) => {
                eprintln!("INFO: arvada-fuzz: no grammar yet; `cargo arvada-fuzz learn` makes one")
            }
            Err(error) => eprintln!(
                "WARNING: arvada-fuzz: fuzzing without the grammar, which cannot be read: {error}"
            ),
        }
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
    fn with_mutator<T>(&mut self, work: impl FnOnce(&mut Mutator) -> T) -> Option<T> {
        let mutator = self.mutator.as_mut()?;
        let result = panic::catch_unwind(AssertUnwindSafe(|| work(mutator))).ok();
        if result.is_none() {
            eprintln!("WARNING: arvada-fuzz: the mutator failed, so libFuzzer's own takes over");
            self.mutator = None;
        }
        result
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
    with_state(|state| {
        if state.mutations.is_multiple_of(LOOK_EVERY) {
            state.refresh();
        }
        state.mutations += 1;
        state
            .with_mutator(|mutator| mutator.mutate(data, size, max_size, seed, &mut mutate_bytes))
            .unwrap_or_else(|| mutate_bytes(data, size, max_size))
    })
}

/// The body of `LLVMFuzzerCustomCrossOver`. It declines until a grammar has been loaded, which
/// never happens in a target that has a mutator of its own.
pub fn crossover(first: &[u8], second: &[u8], out: &mut [u8], seed: u32) -> usize {
    let cross = |mutator: &mut Mutator| mutator.crossover(first, second, out, seed);
    with_state(|state| state.with_mutator(cross)).unwrap_or(0)
}

/// Whether the mutator wants to know what the target compares in its next run.
pub fn wants_comparisons() -> bool {
    with_state(|state| state.mutator.as_ref().is_some_and(Mutator::wants_comparisons))
}

/// Tells the mutator of a run that has just ended.
pub fn note_run(input: &[u8], standing: Standing, comparisons: Option<Vec<Comparison>>) {
    with_state(|state| {
        state.with_mutator(|mutator| {
            comparisons.into_iter().for_each(|comparisons| mutator.note_comparisons(comparisons));
            mutator.note_run(input, standing);
        })
    });
}
