//! Finds the verdict of a target that runs what it has parsed, and throws both results away.
//!
//! Each stage begins with code that runs for just the inputs that passed the stage before. So a
//! *gate* is a set of inputs that many edges have in common. The verdict on syntax is the gate that
//! stray marks fail at. What fails later, as an unknown name does, is still valid.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::damage::Damage;
use super::sample::{Inputs, share, without};
use super::{Tracer, spread};
use crate::OracleError;
use crate::grammar::generate::Random;
use crate::oracle::edges::EdgeVerdict;

const MAX_SEEDS: usize = 60;
const MAX_SEED_LEN: usize = 8 << 10;

/// How many inputs are drawn, and how many even if time has run out.
const DRAWS: usize = 2000;
const LEAST_DRAWS: usize = 400;

/// A stage has at least this many edges that all of its inputs take.
const MIN_STAGE_EDGES: usize = 8;

/// A stage checks syntax if it rejects this share of the inputs with stray marks that reach it.
const OF_SYNTAX: f64 = 0.5;

/// Seeds and their damaged copies, indexed by the edges that they take.
pub struct Stages<'s> {
    seeds: Vec<&'s [u8]>,
    /// Each with the index of its seed, and the damage that made it unless it is that seed.
    inputs: Vec<(Vec<u8>, usize, Option<Damage>)>,
    takers: BTreeMap<u32, Inputs>,
    /// The counters of these edges may wrap around to zero, so no verdict uses them.
    in_loops: FxHashSet<u32>,
}

impl<'s> Stages<'s> {
    pub fn draw(
        seeds: &[&'s [u8]],
        tracer: &mut dyn Tracer,
        random: &mut Random,
        deadline: Instant,
    ) -> Result<Self, OracleError> {
        use Damage::*;
        const KINDS: [Damage; 10] = [
            StrayMarks, Rename, Tail, DropToken, StrayMarks, Rename, SwapTokens, Excerpt, Truncate,
            Noise,
        ];
        let handy: Vec<&[u8]> =
            seeds.iter().copied().filter(|seed| seed.len() <= MAX_SEED_LEN).collect();
        let seeds: Vec<&[u8]> = spread(&handy, MAX_SEEDS).collect();
        let mut stages = Self {
            seeds: seeds.clone(),
            inputs: Vec::new(),
            takers: BTreeMap::new(),
            in_loops: FxHashSet::default(),
        };
        let mut seen = FxHashSet::default();
        // The first run may take edges that set something up once.
        seeds.first().map(|seed| tracer.trace(seed)).transpose()?;
        let kinds = [None, Some(Empty)].into_iter().chain(KINDS.into_iter().map(Some).cycle());
        let draws =
            kinds.take(DRAWS).flat_map(|damage| (0..seeds.len()).map(move |seed| (seed, damage)));
        for (seed, damage) in draws.take(DRAWS) {
            if stages.inputs.len() > LEAST_DRAWS && Instant::now() > deadline {
                break;
            }
            let input = damage
                .map_or_else(|| seeds[seed].to_vec(), |damage| damage.apply(seeds[seed], random));
            if !seen.insert(input.clone()) {
                continue;
            }
            let Some(trace) = tracer.trace(&input)?.filter(|trace| trace.is_valid) else {
                continue;
            };
            for (edge, count) in trace.counts {
                let takers =
                    stages.takers.entry(edge).or_insert_with(|| Inputs::with_capacity(DRAWS));
                takers.insert(stages.inputs.len());
                stages.in_loops.extend((count > super::ONCE_OR_SO).then_some(edge));
            }
            stages.inputs.push((input, seed, damage));
        }
        Ok(stages)
    }

    fn those(&self, test: impl Fn(usize) -> bool) -> Inputs {
        let mut set = Inputs::with_capacity(DRAWS);
        set.extend((0..self.inputs.len()).filter(|&index| test(index)));
        set
    }

    fn seeds(&self) -> Inputs {
        self.those(|index| self.inputs[index].2.is_none())
    }

    /// The inputs that `damage` made from the seeds that are among `parents`.
    fn children(&self, parents: &Inputs, damage: Damage) -> Inputs {
        let seeds = &self.seeds() & parents;
        let seeds: FxHashSet<usize> = seeds.ones().map(|index| self.inputs[index].1).collect();
        self.those(|index| {
            self.inputs[index].2 == Some(damage) && seeds.contains(&self.inputs[index].1)
        })
    }

    fn accepted(&self, verdict: &EdgeVerdict) -> Inputs {
        self.those(|index| {
            verdict.accepts(|edge| self.takers.get(&edge).is_some_and(|takers| takers[index]))
        })
    }

    fn outside_loops(&self) -> impl Iterator<Item = (u32, &Inputs)> {
        let edges = self.takers.iter().map(|(edge, takers)| (*edge, takers));
        edges.filter(|(edge, _)| !self.in_loops.contains(edge))
    }

    /// The share of the inputs with this damage that pass `earlier`, and fail `later` though their
    /// seeds do not.
    fn rejected_between(&self, earlier: &Inputs, later: &Inputs, damage: Damage) -> f64 {
        let reaching = &self.children(&(earlier & later), damage) & earlier;
        // A few that pass are imagined, so that one or two inputs prove nothing.
        reaching.difference_count(later) as f64 / (reaching.count_ones(..) + 4) as f64
    }

    /// The verdict of the gate at the end of the syntax, if there is one and it mends `other`, the
    /// verdict that was found without regard to stages.
    pub fn syntax(&self, other: Option<&EdgeVerdict>) -> Option<EdgeVerdict> {
        let all = self.those(|_| true);
        let mut gates: FxHashMap<&Inputs, Vec<u32>> = FxHashMap::default();
        self.outside_loops().for_each(|(edge, takers)| gates.entry(takers).or_default().push(edge));
        let seeds = self.seeds();
        let mut gates = Vec::from_iter(gates.into_iter().filter(|(passing, edges)| {
            edges.len() >= MIN_STAGE_EDGES && share(passing, &seeds) >= 0.5
        }));
        gates.sort_by_key(|(passing, edges)| (Reverse(passing.count_ones(..)), edges[0]));

        // A lexer comes before the parser, and each has a gate.
        let mut last: Option<(&Inputs, EdgeVerdict)> = None;
        for (passing, mut success) in gates {
            let earlier = last.as_ref().map_or(&all, |(earlier, _)| earlier);
            let least = if last.is_some() { OF_SYNTAX } else { OF_SYNTAX / 2.0 };
            if passing.is_subset(earlier)
                && self.rejected_between(earlier, passing, Damage::StrayMarks) >= least
                && let Some(failure) = self.ways_out(passing, &without(&all, passing))
            {
                success.truncate(MIN_STAGE_EDGES);
                last = Some((passing, EdgeVerdict { success, failure }));
            }
        }
        let (passing, verdict) = last?;
        let Some(other) = other else { return Some(verdict) };
        let accepted = self.accepted(other);
        let is_of_syntax = |damage| self.rejected_between(passing, &accepted, damage) >= OF_SYNTAX;
        let goes_further = is_of_syntax(Damage::StrayMarks) || is_of_syntax(Damage::Tail);
        let differs = share(&(passing ^ &accepted), &all) > 0.02;
        (differs && !goes_further).then_some(verdict)
    }

    /// A few edges that between them all `failing` inputs take, and no `passing` one. A gate has
    /// them, where errors are handed back. A feature that most seeds share does not.
    fn ways_out(&self, passing: &Inputs, failing: &Inputs) -> Option<Vec<u32>> {
        const MAX_WAYS: usize = 3;
        let pure: Vec<(u32, &Inputs)> =
            self.outside_loops().filter(|(_, takers)| takers.is_disjoint(passing)).collect();
        let (mut ways, mut left) = (Vec::new(), failing.clone());
        while share(&left, failing) > 0.02 {
            let (edge, takers) =
                pure.iter().max_by_key(|(_, takers)| takers.intersection_count(&left))?;
            if ways.len() == MAX_WAYS || share(&(*takers & &left), failing) < 0.1 {
                return None;
            }
            ways.push(*edge);
            left.difference_with(takers);
        }
        Some(ways)
    }

    /// Whether most of the junk that `verdict` rejects becomes valid when a seed follows it. An error
    /// is not undone by what comes later, so such a verdict only tells whether an input has some
    /// feature, as "has a tag" does in HTML.
    pub fn is_feature(
        &self,
        verdict: &EdgeVerdict,
        tracer: &mut dyn Tracer,
    ) -> Result<bool, OracleError> {
        const TRIED: usize = 100;
        let accepted = self.accepted(verdict);
        let junk = &self.children(&accepted, Damage::Noise)
            | &self.children(&accepted, Damage::StrayMarks);
        let rejected = Vec::from_iter(junk.difference(&accepted));
        let mut mended = 0;
        for (input, seed, _) in spread(&rejected, TRIED).map(|index| &self.inputs[index]) {
            let trace = tracer.trace(&[input, &b"\n"[..], self.seeds[*seed]].concat())?;
            mended += usize::from(trace.is_some_and(|trace| trace.passes(verdict)));
        }
        Ok(2 * mended > rejected.len().min(TRIED))
    }

    /// The verdict of the last stage, if that comes after `syntax`: the edge that a wrong name takes
    /// from the most inputs.
    pub fn finish(&self, syntax: &EdgeVerdict) -> Option<EdgeVerdict> {
        let (passing, seeds) = (self.accepted(syntax), self.seeds());
        let renamed = &self.children(&passing, Damage::Rename) & &passing;
        let is_later = |takers: &Inputs| {
            takers.is_subset(&passing) && share(takers, &(&seeds & &passing)) >= 0.25
        };
        let losses = |takers: &Inputs| {
            let own = self.children(takers, Damage::Rename);
            let gained = without(&renamed, &own).intersection_count(takers);
            (&own & &renamed).difference_count(takers).saturating_sub(2 * gained)
        };
        let later = self.outside_loops().filter(|(_, takers)| is_later(takers));
        let (edge, takers) =
            later.max_by_key(|(_, takers)| (losses(takers), takers.count_ones(..)))?;
        (10 * losses(takers) > renamed.count_ones(..))
            .then(|| EdgeVerdict { success: vec![edge], failure: Vec::new() })
    }

    /// A few inputs with little damage that `verdict` judges one way, short ones if there are any.
    pub fn examples(&self, verdict: &EdgeVerdict, valid: bool) -> Vec<Example> {
        let accepted = self.accepted(verdict);
        let is_near = |index: usize| {
            self.inputs[index].2.is_none_or(|damage| Damage::LIGHT.contains(&damage))
        };
        let judged = self.those(|index| is_near(index) && accepted[index] == valid);
        let judged = judged.ones().map(|index| &self.inputs[index]);
        Example::few(judged.map(|(input, seed, _)| [&input[..], self.seeds[*seed]]).collect())
    }
}

/// An input to show to the user, and the seed that it was made from.
pub struct Example {
    pub input: Vec<u8>,
    pub seed: Vec<u8>,
}

impl Example {
    /// A few of these inputs, each with its seed. They are short ones if there are any.
    pub(super) fn few(mut all: Vec<[&[u8]; 2]>) -> Vec<Self> {
        const EXAMPLES: usize = 3;
        all.sort_by_key(|[input, _]| input.len());
        let short = all.partition_point(|[input, _]| input.len() <= 60).max(EXAMPLES);
        let example = |[input, seed]: [&[u8]; 2]| Self { input: input.into(), seed: seed.into() };
        spread(&all[..short.min(all.len())], EXAMPLES).map(example).collect()
    }
}
