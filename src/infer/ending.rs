//! Finds the verdict on a binary format from the way in which its seeds end.
//!
//! A decoder reads a header and then the body. A verdict that was inferred from light damage may be
//! only that on the header, and then it accepts a seed that is cut short. Or it may rest on one kind
//! of body, and reject the seeds that have another. The code that follows any body is what cuts lose.

use std::collections::BTreeMap;
use std::time::Instant;

use super::{ONCE_OR_SO, Trace, Tracer};
use crate::OracleError;
use crate::oracle::edges::EdgeVerdict;
use crate::spread::spread;

/// In how many places each seed is cut, and changed.
const PLACES: usize = 12;

/// A decoder may end in a few ways, such as one for each type of sample.
const MAX_EDGES: usize = 6;

/// An edge is one of failure if damage leads to it once in so many times.
const FAILURE_ONE_IN: usize = 20;

/// The runs of a seed, of its beginnings, and of its copies with one changed byte.
struct Runs {
    whole: Trace,
    cuts: Vec<Trace>,
    changes: Vec<Trace>,
}

impl Runs {
    fn of(seed: &[u8], tracer: &mut dyn Tracer) -> Result<Option<Self>, OracleError> {
        // The first run may take edges that set something up once.
        tracer.trace(seed)?;
        let Some(whole) = tracer.trace(seed)? else { return Ok(None) };
        let (mut cuts, mut changes) = (Vec::new(), Vec::new());
        for at in spread((0..seed.len()).rev(), PLACES) {
            cuts.extend(tracer.trace(&seed[..at])?);
            let changed = [&seed[..at], &[seed[at] ^ 0xa5], &seed[at + 1..]].concat();
            changes.extend(tracer.trace(&changed)?);
        }
        Ok(Some(Self { whole, cuts, changes }))
    }

    /// The edges that the most cuts lose. A seed that fails early has none, as its cuts end as it does.
    fn last_edges(&self) -> Vec<u32> {
        let losses = |edge: u32| self.cuts.iter().filter(|cut| !cut.takes(edge)).count();
        let rare = self.whole.counts.iter().filter(|(_, times)| *times <= ONCE_OR_SO);
        let mut edges = Vec::from_iter(rare.map(|(edge, _)| *edge));
        let most = edges.iter().map(|&edge| losses(edge)).max().unwrap_or(0);
        edges.retain(|&edge| losses(edge) == most && 2 * most > self.cuts.len());
        edges
    }

    fn damaged(&self) -> impl Iterator<Item = &Trace> {
        self.cuts.iter().chain(&self.changes)
    }
}

/// A verdict by the edges at the end of the `seeds`, if that mends the `inferred` one. The tracer
/// must have no verdict of its own.
pub fn verdict_at_end(
    seeds: &[&[u8]],
    inferred: &EdgeVerdict,
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Option<EdgeVerdict>, OracleError> {
    let mut runs = Vec::new();
    for seed in seeds {
        if !runs.is_empty() && Instant::now() > deadline {
            break;
        }
        runs.extend(Runs::of(seed, tracer)?);
    }
    let mut verdict = EdgeVerdict { success: covering_edges(&runs), failure: Vec::new() };
    let valid = Vec::from_iter(runs.iter().filter(|each| each.whole.passes(&verdict)));
    let is_failure = |edge: &&u32| !valid.iter().any(|each| each.whole.takes(**edge));
    verdict.failure.extend(inferred.failure.iter().filter(is_failure));

    let is_overlooked = |cut: &Trace| cut.passes(inferred) && !cut.passes(&verdict);
    let overlooked = valid.iter().filter(|each| each.cuts.iter().any(is_overlooked)).count();
    let rejected = valid.iter().filter(|each| !each.whole.passes(inferred)).count();
    let accepted = runs.iter().filter(|each| each.whole.passes(inferred)).count();
    let is_better = !verdict.success.is_empty()
        && 4 * valid.len() >= 3 * accepted
        && (2 * overlooked > valid.len() || 8 * rejected > valid.len());
    Ok(is_better.then_some(verdict))
}

/// A few of the seeds' last edges, which between them as many seeds as can be take.
fn covering_edges(runs: &[Runs]) -> Vec<u32> {
    let mut takers: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (index, each) in runs.iter().enumerate() {
        each.last_edges().into_iter().for_each(|edge| takers.entry(edge).or_default().push(index));
    }
    // A seed that fails only at its end has last edges too.
    takers.retain(|&edge, _| {
        let others = || runs.iter().filter(|each| !each.whole.takes(edge)).flat_map(Runs::damaged);
        FAILURE_ONE_IN * others().filter(|run| run.takes(edge)).count() <= others().count()
    });
    // An edge that fewer inputs take is more likely to depend on what a valid input holds.
    let reach =
        |edge: u32| runs.iter().flat_map(Runs::damaged).filter(|run| run.takes(edge)).count();
    let (mut edges, mut is_covered) = (Vec::new(), vec![false; runs.len()]);
    while edges.len() < MAX_EDGES {
        let gain = |seeds: &[usize]| seeds.iter().filter(|&&seed| !is_covered[seed]).count();
        let useful = takers.iter().filter(|(_, seeds)| gain(seeds) > 0);
        let Some((&edge, seeds)) = useful.max_by_key(|(edge, seeds)| (gain(seeds), reach(**edge)))
        else {
            break;
        };
        seeds.iter().for_each(|&seed| is_covered[seed] = true);
        edges.push(edge);
    }
    edges
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const HEADER: u32 = 1;
    const BAD_HEADER: u32 = 2;
    const BAD_BODY: u32 = 3;

    /// Reads `M`, a type from 0 to 2, and 30 bytes of that value. Each type ends at an edge of its own.
    struct Decoder;

    impl Tracer for Decoder {
        fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError> {
            let edges = match *input {
                [b'M', kind @ 0..3, ref body @ ..] if body == [kind; 30] => {
                    vec![HEADER, 10 + u32::from(kind)]
                }
                [b'M', 0..3, ..] => vec![HEADER, BAD_BODY],
                _ => vec![BAD_HEADER],
            };
            Ok(Some(Trace {
                is_valid: true,
                counts: edges.into_iter().map(|edge| (edge, 1)).collect(),
            }))
        }
    }

    fn mended(success: &[u32]) -> Option<Vec<u32>> {
        let file = |kind: u8| [&[b'M'][..], &[kind; 31]].concat();
        let seeds = [file(0), file(0), file(1), file(2), file(1)[..20].to_vec()];
        let inferred = EdgeVerdict { success: success.to_vec(), failure: vec![BAD_HEADER] };
        let deadline = Instant::now() + Duration::from_secs(3600);
        let verdict =
            verdict_at_end(&seeds.each_ref().map(Vec::as_slice), &inferred, &mut Decoder, deadline);
        let mut success = verdict.unwrap()?.success;
        success.sort_unstable();
        Some(success)
    }

    #[test]
    fn a_verdict_on_the_header_or_on_one_kind_of_body_is_mended_and_a_right_one_stays() {
        assert_eq!(mended(&[HEADER]), Some(vec![10, 11, 12]));
        assert_eq!(mended(&[10]), Some(vec![10, 11, 12]));
        assert_eq!(mended(&[10, 11, 12]), None);
    }
}
