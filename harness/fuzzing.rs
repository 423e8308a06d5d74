//! libFuzzer's mutation hooks.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;
use std::{env, fs};

use arvada_core::wire::{GRAMMAR_VARIABLE, read_dictionary};
use arvada_core::{Grammar, Mutator};

/// Each target's name, grammar and dictionary, as `build.rs` found them. An empty name is for any.
static EMBEDDED: &[(&str, &[u8], &[u8])] = include!(concat!(env!("OUT_DIR"), "/grammars.rs"));

/// A static, so that LeakSanitizer sees the caches as reachable.
static STATE: Mutex<State> =
    Mutex::new(State { mutator: None, target: None, mutations: 0, loaded: None });

/// libFuzzer gives a custom crossover half of all picks. Declining most makes it pick again.
const CROSSOVER_ONE_IN: u32 = 32;

/// After this many mutations, a grammar file is read again if it has changed.
const LOOK_EVERY: u32 = 1 << 13;

struct State {
    mutator: Option<Mutator>,
    target: Option<&'static str>,
    mutations: u32,
    /// When the grammar file that is in use was written.
    loaded: Option<SystemTime>,
}

/// Sets up the mutator. Without a usable grammar, libFuzzer's own mutations do all the work.
pub fn start(target: Option<&'static str>) {
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    state.target = target;
    state.load();
}

fn grammar_file() -> Option<PathBuf> {
    env::var_os(GRAMMAR_VARIABLE).map(Into::into)
}

fn written_at() -> Option<SystemTime> {
    fs::metadata(grammar_file()?).ok()?.modified().ok()
}

impl State {
    fn load(&mut self) {
        self.loaded = written_at();
        let embedded =
            EMBEDDED.iter().find(|(name, ..)| name.is_empty() || Some(*name) == self.target);
        let text = match (grammar_file(), embedded) {
            (Some(path), _) => {
                fs::read(&path).map(Cow::Owned).map_err(|error| format!("{path:?}: {error}"))
            }
            (None, Some((_, text, _))) => Ok(Cow::Borrowed(*text)),
            (None, None) => {
                return eprintln!(
                    "INFO: arvada-fuzz: no grammar yet; `cargo arvada-fuzz learn` makes one"
                );
            }
        };
        let grammar = match text
            .and_then(|text| Grammar::from_text(text).map_err(|error| error.to_string()))
        {
            Ok(grammar) => grammar,
            Err(error) => {
                return eprintln!(
                    "WARNING: arvada-fuzz: fuzzing without the grammar, which cannot be read: {error}"
                );
            }
        };
        eprintln!(
            "INFO: arvada-fuzz: mutating with a grammar of {} rules",
            grammar.rule_names().count()
        );

        // As for libFuzzer, the last `-dict=` counts.
        let named = env::args_os()
            .rev()
            .find_map(|flag| fs::read(flag.to_str()?.strip_prefix("-dict=")?).ok());
        let mut words = read_dictionary(&named.unwrap_or_default());
        let known: std::collections::HashSet<Vec<u8>> = words.iter().cloned().collect();
        let built_in = read_dictionary(embedded.map_or(&[], |(.., dictionary)| dictionary));
        words.extend(built_in.into_iter().filter(|word| !known.contains(word)));
        // Whoever fixes the seed wants a campaign that can be repeated.
        let is_timed = !env::args_os().any(|flag| flag.as_encoded_bytes().starts_with(b"-seed="));
        let mutator = Mutator::new(grammar).with_words(words);
        self.mutator = Some(mutator.with_feedback(new_edges, is_timed));
    }
}

#[cfg(unix)]
use crate::coverage::new_edges;

#[cfg(not(unix))]
fn new_edges() -> usize {
    0
}

/// The body of `LLVMFuzzerCustomMutator`.
pub fn mutate(
    data: &mut [u8],
    size: usize,
    max_size: usize,
    seed: u32,
    mut mutate_bytes: fn(&mut [u8], usize, usize) -> usize,
) -> usize {
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    state.mutations = state.mutations.wrapping_add(1);
    if state.mutations.is_multiple_of(LOOK_EVERY)
        && written_at().is_some_and(|time| Some(time) != state.loaded)
    {
        state.load();
    }
    match &mut state.mutator {
        Some(mutator) => mutator.mutate(data, size, max_size, seed, &mut mutate_bytes),
        None => mutate_bytes(data, size, max_size),
    }
}

/// The body of `LLVMFuzzerCustomCrossOver`.
pub fn crossover(first: &[u8], second: &[u8], out: &mut [u8], seed: u32) -> usize {
    if !seed.is_multiple_of(CROSSOVER_ONE_IN) {
        return 0;
    }
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    state.mutator.as_mut().map_or(0, |mutator| mutator.crossover(first, second, out, seed))
}
