//! What coverage and the results of calls tell about a target. `docs/verdicts.md` gives the reasons for each step.
//!
//! **Its verdict,** if it returns none and none of its `calls` gives one. Nothing says which inputs are valid, but `damage` has a
//! direction: it often makes a valid input fail, and hardly ever mends an invalid one. `parents`
//! uses that to find files that are valid. `sample` damages those in many ways, and `separate` finds
//! the edges that split the results. `errors` adds what the debug information shows, and `stages`
//! tells parsing from what comes after it. For a binary format, `ending` looks past the header.
//!
//! **What stands between the learner and the syntax:** several `parsers`, limits on `sizes`, and the
//! free text of a `template`. A `view` hides the last two.
//!
//! **What a verdict does not show:** the `words` that the target knows, inputs that have them
//! (`keywords`, `explore`), the names and `phrases` that have a `meaning`, and the `constructs` of a
//! target that rejects nothing.
//!
//! **Whether a grammar is any good:** its `depth`, and whether its verdict is too `lenient`.

pub mod calls;
mod compared;
mod constructs;
mod damage;
mod depth;
mod ending;
mod errors;
mod explore;
mod keywords;
mod lenient;
mod meaning;
mod parents;
mod parsers;
mod phrases;
mod sample;
mod separate;
mod sizes;
mod stages;
pub mod template;
#[cfg(test)]
mod testing;
mod view;
mod words;

use std::time::Instant;

use rand::SeedableRng;
use rustc_hash::FxHashSet;

use crate::OracleError;
use crate::grammar::generate::Random;
use crate::oracle::edges::EdgeVerdict;
pub use crate::oracle::trace::{Trace, Tracer};
pub use constructs::{constructs, is_of_constructs};
pub use depth::{Depth, copies_seeds, depth};
pub use ending::verdict_at_end;
pub use lenient::overlooks_junk;
pub use meaning::{favour_finishing, with_names};
pub use parsers::{join, parsers};
pub use phrases::with_phrases;
use sample::Sample;
pub use sizes::{Sizes, sizes};
pub use stages::Example;
use stages::Stages;
pub use template::Template;
pub use view::View;
pub use words::{Discovery, discover};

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

/// What coverage shows of a target's verdict.
pub enum Inference {
    Verdict(Inferred),
    /// The target is seen to drop errors, but which files are valid is not known.
    Unclear,
    /// Nothing separates valid inputs from invalid ones.
    Nothing,
}

pub struct Inferred {
    /// The verdict on syntax.
    pub edges: EdgeVerdict,
    /// The verdict of the last stage, if the target goes on after it has parsed an input.
    pub finish: Option<EdgeVerdict>,
    /// Whether the drop of an error or the start of another stage vouches for the verdict.
    pub is_sure: bool,
    /// A few inputs that are judged each way.
    pub valid: Vec<Example>,
    pub invalid: Vec<Example>,
}

/// Finds the edges that tell valid inputs from invalid ones, if there are any.
///
/// Equal files give an equal result, unless `deadline` cuts the sample short.
pub fn infer(
    files: &Files,
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Inference, OracleError> {
    let mut attempt = Attempt::default();
    // A verdict is reached once for each input, unless the target parses it piece by piece.
    for most_times in [ONCE_OR_SO, u8::MAX] {
        if attempt.edges.is_none() {
            let mut target = Target { tracer, most_times, loops: FxHashSet::default() };
            attempt = Attempt::make(
                files,
                &mut target,
                [0.35, 0.7].map(|share| part_way(deadline, share)),
            )?;
        }
    }
    let Attempt { edges, parents, is_named } = attempt;
    let seeds = if files.chosen.is_empty() { &parents } else { &files.chosen };
    let stages = Stages::draw(seeds, tracer, &mut Random::seed_from_u64(0), deadline)?;
    // Among junk alone, the inputs that fail last would pass for valid.
    let gate =
        stages.syntax(edges.as_ref()).filter(|_| edges.is_some() || !files.chosen.is_empty());
    let is_sure = is_named || gate.is_some();
    let Some(edges) = gate.or(edges) else {
        let lacks_valid_files = parents.is_empty() || files.chosen.is_empty();
        return Ok(if is_named && lacks_valid_files {
            Inference::Unclear
        } else {
            Inference::Nothing
        });
    };
    if !is_named && stages.is_feature(&edges, tracer)? || accepts_scraps(seeds, &edges, tracer)? {
        return Ok(Inference::Nothing);
    }
    let [valid, invalid] = [true, false].map(|valid| stages.examples(&edges, valid));
    Ok(Inference::Verdict(Inferred {
        finish: stages.finish(&edges),
        edges,
        is_sure,
        valid,
        invalid,
    }))
}

/// The moment at which this share of the time from now to `deadline` has passed.
pub fn part_way(deadline: Instant, share: f32) -> Instant {
    let now = Instant::now();
    now + deadline.saturating_duration_since(now).mul_f32(share)
}

/// A search for a verdict that takes the target as one stage.
#[derive(Default)]
struct Attempt<'f> {
    edges: Option<EdgeVerdict>,
    /// The files that seem to be valid.
    parents: Vec<&'f [u8]>,
    /// Whether failures are seen to drop an error.
    is_named: bool,
}

impl<'f> Attempt<'f> {
    /// The first deadline is for finding valid files, and the second for the sample.
    fn make(
        files: &Files<'f>,
        target: &mut Target,
        deadlines: [Instant; 2],
    ) -> Result<Self, OracleError> {
        let mut random = Random::seed_from_u64(0);
        let (parents, is_named) = parents::find(files, target, &mut random, deadlines[0])?;
        let mut attempt = Self { edges: None, parents, is_named };
        // Among junk alone, the inputs that fail last would pass for valid.
        if attempt.parents.is_empty() || files.chosen.is_empty() && !is_named {
            return Ok(attempt);
        }
        let sample = Sample::draw(&attempt.parents, target, &mut random, deadlines[1])?;
        let Some(mut edges) = separate::separate(&sample) else { return Ok(attempt) };
        errors::widen(&mut edges, &sample, target.tracer)?;
        // In a format that has no errors, some feature of one seed can look just like success.
        if is_named || accepts_most(&files.chosen, &edges, target)? {
            attempt.edges = Some(edges);
        }
        Ok(attempt)
    }
}

/// Whether a verdict on files that are not text calls nearly every single byte valid. Then it
/// knows some of the ways to fail, but not that of an input which is too short to be parsed.
fn accepts_scraps(
    files: &[&[u8]],
    verdict: &EdgeVerdict,
    tracer: &mut dyn Tracer,
) -> Result<bool, OracleError> {
    if 2 * files.iter().filter(|file| is_text(file)).count() >= files.len()
        || files.iter().any(|file| file.len() <= 2)
    {
        return Ok(false);
    }
    let mut accepted = 0;
    for byte in 0..=u8::MAX {
        accepted += usize::from(tracer.trace(&[byte])?.is_some_and(|trace| trace.passes(verdict)));
    }
    Ok(accepted > 240)
}

/// Whether an input is UTF-8 with few control characters. One may be a selector byte.
pub fn is_text(input: &[u8]) -> bool {
    let controls =
        input.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    str::from_utf8(input).is_ok() && controls.count() <= 1 + input.len() / 50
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
