//! Finds a valid input for each way to begin one, by adding the token that gets furthest.
//!
//! A campaign finds `UPDATE` at once, but takes long to guess all that must follow it.

use std::time::Instant;

use rustc_hash::FxHashSet;

use super::{Trace, Tracer};
use crate::OracleError;

/// How many unfinished inputs are extended for each beginning.
const MAX_STEPS: usize = 48;

/// Tried at every step, besides each mark.
const OPERANDS: [&str; 5] = ["x", "1", "'x'", "\"x\"", "(x)"];

struct Search {
    /// Unfinished inputs, the most promising last, each with whether it is the words' turn.
    open: Vec<(Vec<u8>, bool)>,
    reached: FxHashSet<u32>,
}

/// Each mark before each operand, and after each of the first few bytes of `seed`.
pub fn marked_beginnings(seed: &[u8]) -> Vec<Vec<u8>> {
    let mut beginnings = Vec::new();
    for mark in (0..=u8::MAX).filter(u8::is_ascii_punctuation) {
        beginnings.extend(OPERANDS.map(|operand| [&[mark], operand.as_bytes()].concat()));
        beginnings.extend((1..seed.len().min(8)).map(|len| [&seed[..len], &[mark]].concat()));
    }
    beginnings
}

/// Valid inputs that begin with one of `beginnings`, and go on with operands, marks and `words`.
/// `seed` is a short valid input.
pub fn completions(
    beginnings: &[&[u8]],
    words: &[&[u8]],
    seed: &[u8],
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Vec<Vec<u8>>, OracleError> {
    let marks: Vec<u8> = (0..=u8::MAX).filter(u8::is_ascii_punctuation).collect();
    let simple: Vec<&[u8]> =
        OPERANDS.iter().map(|text| text.as_bytes()).chain(marks.chunks(1)).chain([seed]).collect();
    let space: &[u8] = if seed.contains(&b' ') { b" " } else { b"" };
    let mut trace = |start: &[u8], token: &[u8]| tracer.trace(&[start, space, token].concat());

    // What any token does where it is out of place is no progress.
    let mut usual = FxHashSet::default();
    for token in simple.iter().chain(words) {
        for start in [&b"x"[..], seed] {
            usual.extend(trace(start, token)?.iter().flat_map(Trace::edges));
        }
    }
    let search = |beginning: &&[u8]| Search {
        open: vec![(beginning.to_vec(), false)],
        reached: FxHashSet::default(),
    };
    let mut searches: Vec<Search> = beginnings.iter().map(search).collect();
    let mut found = Vec::new();
    // They take turns, so that the deadline cuts off only the hardest.
    for index in
        (0..MAX_STEPS).flat_map(|_| 0..beginnings.len()).take_while(|_| Instant::now() < deadline)
    {
        let Search { open, reached } = &mut searches[index];
        let Some((start, takes_words)) = open.pop() else { continue };
        reached.extend(trace(&start, b"")?.iter().flat_map(Trace::edges));
        let mut advances: Vec<(usize, Vec<u8>)> = Vec::new();
        // Words are many, so they are tried only once all that is simple has led nowhere.
        open.extend((!takes_words).then(|| (start.clone(), true)));
        for token in if takes_words { words } else { &simple } {
            let (Some(trace), input) = (trace(&start, token)?, [&start, space, token].concat())
            else {
                continue;
            };
            if trace.is_valid {
                found.push(input);
                open.clear();
                advances.clear();
                break;
            }
            let new =
                trace.edges().filter(|edge| !usual.contains(edge) && reached.insert(*edge)).count();
            advances.extend((new > 0).then_some((new, input)));
        }
        advances.sort_by_key(|(new, _)| *new);
        open.extend(advances.into_iter().map(|(_, input)| (input, false)));
    }
    Ok(found)
}
