//! Runs edited seeds, and tells how each run differs from the seed's own.

use std::time::Instant;

use rustc_hash::FxHashMap;

use super::sample::Sample;
use crate::grammar::layout::Draft;
use crate::oracle::OracleError;
use crate::oracle::trace::{Comparison, Trace, Tracer};

/// Without a verdict, an input counts as accepted if it takes the edges that this share of the
/// seeds take.
const COMMON_SHARE: f64 = 0.85;

/// The edges that a seed takes in every run.
#[derive(Clone, Default)]
pub(super) struct Baseline {
    /// Ascending, each with whether an accepted input must take it.
    edges: Vec<(u32, bool)>,
    work: usize,
}

/// How the run of an edited seed went.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effect {
    pub is_accepted: bool,
    /// How many of the seed's edges it did not take, and how many the seed has.
    lost: usize,
    edges: usize,
    /// Whether it took more edges than the seed, counting each time.
    pub does_more: bool,
}

impl Effect {
    const FAILED: Self = Self { is_accepted: false, lost: 1, edges: 1, does_more: false };

    /// Whether the target went the seed's way. A few edges depend on values and sizes alone.
    pub fn is_harmless(self) -> bool {
        self.is_accepted && self.lost <= 4 + self.edges / 40
    }

    /// Whether the target went the seed's way, allowing for a part that has another size.
    pub fn is_similar(self) -> bool {
        self.is_accepted && self.lost <= 4 + self.edges / 8
    }

    /// Whether this run won back what `broken` lost.
    pub fn mends(self, broken: Self) -> bool {
        self.is_similar()
            && !broken.is_harmless()
            && (!broken.is_accepted || 3 * self.lost < broken.lost)
    }
}

/// The target, and the time that is left. Once that is up every run fails, so a conclusion must
/// end with a run that succeeds.
pub(super) struct Lab<'t> {
    tracer: &'t mut dyn Tracer,
    deadline: Instant,
    stage_end: Instant,
    error: Option<OracleError>,
    has_verdict: bool,
    /// The edges that all the seeds take, if there is no verdict.
    required: Vec<u32>,
    edited: Draft,
}

impl<'t> Lab<'t> {
    pub fn new(tracer: &'t mut dyn Tracer, deadline: Instant) -> Self {
        let (required, edited) = Default::default();
        Self {
            tracer,
            deadline,
            stage_end: deadline,
            error: None,
            has_verdict: false,
            required,
            edited,
        }
    }

    /// Gives the next stage a share of the time that is left.
    pub fn begin_stage(&mut self, share: f64) {
        let now = Instant::now();
        self.stage_end = now + self.deadline.saturating_duration_since(now).mul_f64(share);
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
        let mut takers: FxHashMap<u32, usize> = FxHashMap::default();
        for seed in seeds {
            // Hash tables and caches make some edges come and go.
            let runs = [(); 3].map(|()| self.trace(seed).filter(|trace| trace.is_valid));
            let [Some(first), Some(second), Some(last)] = runs else { continue };
            let is_steady = |edge: &u32| takes(&first, *edge) && takes(&second, *edge);
            let edges: Vec<_> = last.edges().filter(is_steady).map(|edge| (edge, false)).collect();
            edges.iter().for_each(|(edge, _)| *takers.entry(*edge).or_default() += 1);
            samples.push(Sample::new(seed, Baseline { edges, work: work(&last) }));
            let half = self.trace(&seed[..seed.len() / 2]);
            self.has_verdict |= half.is_some_and(|trace| !trace.is_valid);
        }
        if !self.has_verdict {
            let common = (samples.len() as f64 * COMMON_SHARE).ceil() as usize;
            for (edge, is_required) in samples.iter_mut().flat_map(|each| &mut each.baseline.edges)
            {
                *is_required = takers[edge] >= common;
            }
            takers.retain(|_, takers| *takers == samples.len());
            self.required = takers.into_keys().collect();
        }
        samples
    }

    /// Whether the target accepts an input that is made from no one seed.
    pub fn accepts(&mut self, input: &[u8]) -> bool {
        let trace = self.trace(input).filter(|trace| trace.is_valid);
        trace.is_some_and(|trace| self.required.iter().all(|&edge| takes(&trace, edge)))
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
        let (mut is_accepted, mut lost) = (trace.is_valid, 0);
        let mut taken = trace.edges().peekable();
        for &(edge, is_required) in edges {
            while taken.next_if(|&other| other < edge).is_some() {}
            if taken.peek() != Some(&edge) {
                lost += 1;
                is_accepted &= !is_required;
            }
        }
        Effect { is_accepted, lost, edges: edges.len(), does_more: work(&trace) > *seed_work }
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

fn takes(trace: &Trace, edge: u32) -> bool {
    trace.counts.binary_search_by_key(&edge, |(edge, _)| *edge).is_ok()
}

fn work(trace: &Trace) -> usize {
    trace.counts.iter().map(|(_, count)| usize::from(*count)).sum()
}
