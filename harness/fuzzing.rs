//! libFuzzer's mutation hooks.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};

use arvada_core::wire::GRAMMAR_VARIABLE;
use arvada_core::{Grammar, Mutator};

/// Each target's name and grammar, as `build.rs` found them.
static GRAMMARS: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/grammars.rs"));

/// A static, so that LeakSanitizer sees the caches as reachable.
static MUTATOR: Mutex<Option<Mutator>> = Mutex::new(None);

/// libFuzzer gives a custom crossover half of all picks. Declining most makes it pick again.
const CROSSOVER_ONE_IN: u32 = 8;

/// Sets up the mutator. Without a usable grammar, libFuzzer's own mutations do all the work.
pub fn load_grammar(target: Option<&str>) {
    let text = match std::env::var_os(GRAMMAR_VARIABLE) {
        Some(path) => {
            std::fs::read(&path).map(Cow::Owned).map_err(|error| format!("{path:?}: {error}"))
        }
        None => match GRAMMARS.iter().find(|(name, _)| Some(*name) == target) {
            Some((_, text)) => Ok(Cow::Borrowed(*text)),
            None => {
                return eprintln!(
                    "INFO: arvada-fuzz: no grammar yet; `cargo arvada-fuzz learn` makes one"
                );
            }
        },
    };
    match text.and_then(|text| Grammar::from_text(text).map_err(|error| error.to_string())) {
        Ok(grammar) => {
            eprintln!(
                "INFO: arvada-fuzz: mutating with a grammar of {} rules",
                grammar.rule_names().count()
            );
            *MUTATOR.lock().unwrap_or_else(PoisonError::into_inner) = Some(Mutator::new(grammar));
        }
        Err(error) => eprintln!(
            "WARNING: arvada-fuzz: fuzzing without the grammar, which cannot be read: {error}"
        ),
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
    match &mut *MUTATOR.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(mutator) => mutator.mutate(data, size, max_size, seed, &mut mutate_bytes),
        None => mutate_bytes(data, size, max_size),
    }
}

/// The body of `LLVMFuzzerCustomCrossOver`.
pub fn crossover(first: &[u8], second: &[u8], out: &mut [u8], seed: u32) -> usize {
    match &mut *MUTATOR.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(mutator) if seed.is_multiple_of(CROSSOVER_ONE_IN) => {
            mutator.crossover(first, second, out, seed)
        }
        _ => 0,
    }
}
