//! What coverage tells about a target: the `words` that it knows, the inputs that they begin
//! (`complete`), and a verdict if it returns none.
//!
//! Nothing says which inputs are valid, but damage has a direction: it often makes a valid input
//! fail, and hardly ever mends an invalid one. `parents` uses that to find files that are valid.
//! `sample` damages those in many ways, and `separate` finds the edges that split the results.
//! `errors` adds what the debug information shows.
//! `docs/verdicts.md` gives the reasons.

mod complete;
mod damage;
mod errors;
mod parents;
mod sample;
mod separate;
mod words;

use std::time::Instant;

use rand::SeedableRng;
use rustc_hash::FxHashSet;

use crate::OracleError;
use crate::grammar::generate::Random;
use crate::oracle::edges::EdgeVerdict;
pub use crate::oracle::trace::{Trace, Tracer};
pub use complete::{completions, marked_beginnings};
use sample::Sample;
pub use words::{Vocabulary, vocabulary};

/// How many inputs of each verdict are shown to the user.
const EXAMPLES: usize = 3;

/// A target that checks a round trip runs its parser up to this many times.
const ONCE_OR_SO: u8 = 3;

/// The inputs to start from, shortest first.
pub struct Files<'f> {
    /// Those that someone chose, which are likely to be valid.
    pub chosen: Vec<&'f [u8]>,
    /// Those that a fuzzer left.
    pub others: Vec<&'f [u8]>,
    /// Forms of a few files that may be valid where the files are not.
    pub variants: Vec<&'f [u8]>,
}

impl<'f> Files<'f> {
    pub fn all(&self) -> impl Iterator<Item = &'f [u8]> {
        self.chosen.iter().chain(&self.others).chain(&self.variants).copied()
    }
}

pub struct Inferred {
    pub edges: EdgeVerdict,
    /// A few inputs that are judged each way.
    pub valid: Vec<Vec<u8>>,
    pub invalid: Vec<Vec<u8>>,
}

/// Finds the edges that tell valid inputs from invalid ones, if there are any.
///
/// Equal files give an equal result, unless `deadline` cuts the sample short.
pub fn infer(
    files: &Files,
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Option<Inferred>, OracleError> {
    // A verdict is reached once for each input, unless the target parses it piece by piece.
    for most_times in [ONCE_OR_SO, u8::MAX] {
        let mut target = Target { tracer, most_times, loops: FxHashSet::default() };
        if let Some(inferred) = attempt(files, &mut target, deadline)? {
            return Ok(Some(inferred));
        }
    }
    Ok(None)
}

fn attempt(
    files: &Files,
    target: &mut Target,
    deadline: Instant,
) -> Result<Option<Inferred>, OracleError> {
    let mut random = Random::seed_from_u64(0);
    let halfway = Instant::now() + deadline.saturating_duration_since(Instant::now()) / 2;
    let (parents, is_named) = parents::find(files, target, &mut random, halfway)?;
    // Among junk alone, the inputs that fail last would pass for valid.
    if parents.is_empty() || files.chosen.is_empty() && !is_named {
        return Ok(None);
    }
    let sample = Sample::draw(&parents, target, &mut random, deadline)?;
    let Some(mut edges) = separate::separate(&sample) else { return Ok(None) };
    errors::widen(&mut edges, &sample, target.tracer)?;
    // In a format that has no errors, some feature of one seed can look just like success.
    if !is_named && !accepts_most(&files.chosen, &edges, target)? {
        return Ok(None);
    }
    let [valid, invalid] = [true, false].map(|valid| sample.examples(&edges, valid, EXAMPLES));
    Ok(Some(Inferred { edges, valid, invalid }))
}

fn accepts_most(
    files: &[&[u8]],
    verdict: &EdgeVerdict,
    target: &mut Target,
) -> Result<bool, OracleError> {
    let (mut accepted, mut tried) = (0, 0);
    for file in spread(files, 100) {
        if let Some(edges) = target.trace(file)? {
            accepted += usize::from(verdict.accepts(|edge| edges.binary_search(&edge).is_ok()));
            tried += 1;
        }
    }
    Ok(3 * accepted > 2 * tried || tried > 10 && 2 * accepted > tried)
}

/// A tracer that remembers which edges are in loops.
///
/// Those mostly mark content and not outcomes, and their counters wrap around to zero.
struct Target<'t> {
    tracer: &'t mut dyn Tracer,
    most_times: u8,
    loops: FxHashSet<u32>,
}

impl Target<'_> {
    /// The edges that an input takes, unless the target rejects it outright or crashes.
    fn trace(&mut self, input: &[u8]) -> Result<Option<Vec<u32>>, OracleError> {
        let Some(trace) = self.tracer.trace(input)?.filter(|trace| trace.is_valid) else {
            return Ok(None);
        };
        self.loops.extend(
            trace.counts.iter().filter(|(_, count)| *count > self.most_times).map(|(edge, _)| edge),
        );
        Ok(Some(trace.edges().collect()))
    }
}

/// Up to `count` items, evenly spaced.
fn spread<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    let count = count.min(items.len());
    (0..count).map(move |step| items[(2 * step + 1) * items.len() / (2 * count)])
}
