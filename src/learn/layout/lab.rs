//! Runs edited seeds, and tells how each run differs from the seed's own.

use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::sample::Sample;
use crate::grammar::layout::Draft;
use crate::oracle::OracleError;
use crate::oracle::trace::{Comparison, Trace, Tracer};
use crate::spread::spread;

/// The share of the seeds that are taken to be valid, at least, if there is no verdict.
const COMMON_SHARE: f64 = 0.7;

/// The edges that a seed takes in every run.
#[derive(Clone, Default)]
pub(super) struct Baseline {
    /// Ascending.
    edges: Vec<u32>,
    work: usize,
}

impl Baseline {
    pub fn edges(&self) -> impl Iterator<Item = u32> {
        self.edges.iter().copied()
    }
}

/// How the run of an edited seed went.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effect {
    pub is_accepted: bool,
    /// How many of the seed's edges it did not take, and how many the seed has.
    lost: usize,
    edges: usize,
    /// Whether it left the way of all the seeds for one that none takes.
    pub strays: bool,
    /// How many edges it took that the seed does not.
    gained: usize,
    /// How many more edges it took than the seed, counting each time.
    pub extra_work: isize,
}

impl Effect {
    const FAILED: Self =
        Self { is_accepted: false, lost: 1, edges: 1, strays: true, gained: 0, extra_work: 0 };

    /// Whether the target went the seed's way. A few edges depend on values and sizes alone.
    pub fn is_harmless(self) -> bool {
        self.is_accepted && self.lost <= 4 + self.edges / 40
    }

    /// Whether the target went the seed's way, allowing for a part that has another size.
    pub fn is_similar(self) -> bool {
        self.is_accepted && self.lost <= 4 + self.edges / 8
    }

    /// Whether the target went the seed's way, and hardly any other.
    pub fn is_repetition(self) -> bool {
        self.is_harmless() && self.gained <= 12 + self.edges / 8
    }

    /// Whether this run won back what `broken` lost.
    pub fn mends(self, broken: Self) -> bool {
        self.is_similar()
            && !broken.is_harmless()
            && (!broken.is_accepted || 3 * self.lost < broken.lost)
    }
}

/// The target, and the time that is left. Once the time is up, every input seems to be rejected. So a
/// rejection alone proves nothing, and an experiment must end with an input that the target accepts.
pub(super) struct Lab<'t> {
    tracer: &'t mut dyn Tracer,
    deadline: Instant,
    stage_end: Instant,
    error: Option<OracleError>,
    has_verdict: bool,
    /// The edges that an accepted input takes, if the tracer has no verdict.
    success: Vec<u32>,
    /// The edges that all samples take, and those that any does.
    shared: Vec<u32>,
    known: FxHashSet<u32>,
    edited: Draft,
}

impl<'t> Lab<'t> {
    pub fn new(tracer: &'t mut dyn Tracer, deadline: Instant) -> Self {
        let (error, has_verdict, success, shared, known, edited) = Default::default();
        Self {
            tracer,
            deadline,
            stage_end: deadline,
            error,
            has_verdict,
            success,
            shared,
            known,
            edited,
        }
    }

    /// Gives the next stage a share of the time that is left.
    pub fn begin_stage(&mut self, share: f64) {
        let now = Instant::now();
        self.stage_end = now + self.deadline.saturating_duration_since(now).mul_f64(share);
    }

    /// The time that the present stage has left.
    pub fn time_left(&self) -> Duration {
        self.stage_end.saturating_duration_since(Instant::now())
    }

    pub fn is_over(&self) -> bool {
        self.error.is_some() || Instant::now() >= self.stage_end
    }

    /// Fails if the tracer did.
    pub fn finish(self) -> Result<(), OracleError> {
        self.error.map_or(Ok(()), Err)
    }

    /// The seeds that the target accepts, as samples.
    pub fn samples(&mut self, seeds: &[&[u8]]) -> Vec<Sample> {
        let mut samples = Vec::new();
        for seed in seeds {
            // Hash tables and caches make some edges come and go.
            let runs = [(); 3].map(|()| self.trace(seed).filter(|trace| trace.is_valid));
            let [Some(first), Some(second), Some(last)] = runs else { continue };
            let is_steady = |edge: &u32| first.takes(*edge) && second.takes(*edge);
            let edges = last.edges().filter(is_steady).collect();
            samples.push(Sample::new(seed, Baseline { edges, work: work(&last) }));
        }
        let success = self.edges_of_success(&samples);
        self.has_verdict = success.is_none();
        let success = success.unwrap_or_default();
        let has = |sample: &Sample, edge: &u32| sample.baseline.edges.binary_search(edge).is_ok();
        samples.retain(|sample| success.iter().all(|edge| has(sample, edge)));
        self.known = samples.iter().flat_map(|sample| &sample.baseline.edges).copied().collect();
        let is_shared = |edge: &u32| samples.iter().all(|sample| has(sample, edge));
        (self.shared, self.success) =
            (self.known.iter().copied().filter(is_shared).collect(), success);
        samples
    }

    /// The edges that stand for a verdict if the tracer has none. The code that follows a successful
    /// parse is what nearly all seeds take, and what damage anywhere in them loses.
    fn edges_of_success(&mut self, samples: &[Sample]) -> Option<Vec<u32>> {
        const PLACES: usize = 12;
        let mut takers: FxHashMap<u32, usize> = FxHashMap::default();
        samples
            .iter()
            .flat_map(|each| &each.baseline.edges)
            .for_each(|edge| *takers.entry(*edge).or_default() += 1);
        takers.retain(|_, takers| *takers as f64 >= COMMON_SHARE * samples.len() as f64);
        let mut losses: FxHashMap<u32, usize> = FxHashMap::default();
        for sample in samples {
            for at in spread((0..sample.len()).rev(), PLACES) {
                let mut changed = sample.bytes().to_vec();
                changed[at] ^= 0xa5;
                for damaged in [&changed[..], &changed[..at]] {
                    let Some(trace) = self.trace(damaged) else { continue };
                    if !trace.is_valid {
                        return None;
                    }
                    let lost = sample
                        .baseline
                        .edges
                        .iter()
                        .filter(|edge| takers.contains_key(edge) && !trace.takes(**edge));
                    lost.for_each(|edge| *losses.entry(*edge).or_default() += 1);
                }
            }
        }
        // An edge that fewer seeds take is more likely to depend on what a valid input holds.
        losses.iter_mut().for_each(|(edge, losses)| *losses = 100 * *losses / takers[edge]);
        let most = losses.values().max().copied().unwrap_or(0);
        losses.retain(|_, losses| 10 * *losses >= 9 * most);
        let widest = losses.keys().map(|edge| takers[edge]).max();
        Some(losses.into_keys().filter(|edge| Some(takers[edge]) == widest).collect())
    }

    /// This is the sign of a failure that an inferred verdict has missed, but a valid input can show
    /// it too.
    fn strays(&self, trace: &Trace) -> bool {
        !self.shared.iter().all(|&edge| trace.takes(edge))
            && trace.edges().any(|edge| !self.known.contains(&edge))
    }

    fn is_accepted(&self, trace: &Trace) -> bool {
        trace.is_valid && self.success.iter().all(|&edge| trace.takes(edge))
    }

    /// Whether the target surely accepts an input that is made from no one seed.
    pub fn accepts(&mut self, input: &[u8]) -> bool {
        self.trace(input).is_some_and(|trace| self.is_accepted(&trace) && !self.strays(&trace))
    }

    /// The same, but the tracer's own verdict has the last word. Parsers pass over many a damaged
    /// part of a valid input.
    pub fn is_valid(&mut self, input: &[u8]) -> bool {
        match self.has_verdict {
            true => self.trace(input).is_some_and(|trace| trace.is_valid),
            false => self.accepts(input),
        }
    }

    /// Edits a copy of the sample, repairs the fields that are known, and runs it.
    pub fn try_edit(&mut self, sample: &Sample, edit: impl FnOnce(&mut Draft)) -> Effect {
        if self.is_over() {
            return Effect::FAILED;
        }
        let mut draft = std::mem::take(&mut self.edited);
        draft.copy_from(&sample.draft);
        edit(&mut draft);
        let effect = draft.repair().map(|()| self.run(sample, &draft.bytes));
        self.edited = draft;
        effect.unwrap_or(Effect::FAILED)
    }

    /// Whether the input of the latest edit needs its last byte as much as the seed does. A parser
    /// that ignores what follows its input accepts many an edit that only shifts the rest.
    pub fn was_all_read(&mut self, sample: &Sample) -> bool {
        let edited = self.edited.bytes.clone();
        let mut needs_last = |input: &[u8]| {
            input.split_last().is_some_and(|(_, rest)| !self.run(sample, rest).is_accepted)
        };
        needs_last(&edited) || !needs_last(sample.bytes())
    }

    pub fn run(&mut self, sample: &Sample, input: &[u8]) -> Effect {
        let Some(trace) = self.trace(input) else { return Effect::FAILED };
        let Baseline { edges, work: seed_work } = &sample.baseline;
        let (mut lost, mut later) = (0, &trace.counts[..]);
        for &edge in edges {
            while let [(first, _), rest @ ..] = later
                && *first < edge
            {
                later = rest;
            }
            lost += usize::from(later.first().is_none_or(|(first, _)| *first != edge));
        }
        let gained = trace.counts.len() + lost - edges.len();
        let extra_work = work(&trace) as isize - *seed_work as isize;
        Effect {
            is_accepted: self.is_accepted(&trace),
            lost,
            edges: edges.len(),
            strays: self.strays(&trace),
            gained,
            extra_work,
        }
    }

    pub fn comparisons(&mut self, input: &[u8]) -> Vec<Comparison> {
        self.ask(|tracer| tracer.comparisons(input)).unwrap_or_default()
    }

    fn trace(&mut self, input: &[u8]) -> Option<Trace> {
        self.ask(|tracer| tracer.trace(input)).flatten()
    }

    fn ask<T>(&mut self, ask: impl FnOnce(&mut dyn Tracer) -> Result<T, OracleError>) -> Option<T> {
        if self.is_over() {
            return None;
        }
        ask(self.tracer).map_err(|error| self.error = Some(error)).ok()
    }
}

fn work(trace: &Trace) -> usize {
    trace.counts.iter().map(|(_, count)| usize::from(*count)).sum()
}
