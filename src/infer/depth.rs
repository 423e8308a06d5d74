//! Checks a grammar against evidence that it was not built from.
//!
//! A verdict that is wrong makes a wrong grammar look right, so no verdict is asked here. Inputs
//! of a good grammar take the edges that the seeds take, and random bytes do not. A grammar that
//! lists its seeds would pass that test, so copies are counted as well.

use std::time::Instant;

use rand::SeedableRng;
use rustc_hash::FxHashSet;

use super::{Tracer, spread};
use crate::grammar::Symbol;
use crate::grammar::generate::{Dice, Random};
use crate::{Generator, Grammar, OracleError};

/// The least depth of a grammar that is reported as learned.
const MIN_DEPTH: f64 = 0.4;

const MAX_SEEDS: usize = 200;

/// If noise takes all but this many of the seeds' edges, the rest are left to chance.
const FEW_EDGES: usize = 8;

/// A shorter literal may well be a keyword or a magic number.
const MIN_COPY_LEN: usize = 16;

/// How far into a target a grammar's inputs get.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Depth {
    /// Of the edges that the seeds take and noise does not, the share that generated inputs take.
    pub beyond_noise: f64,
    /// The share of all the seeds' edges that generated inputs take.
    pub generated: f64,
    /// The share of them that as many inputs of random bytes take.
    pub noise: f64,
}

impl Depth {
    pub fn is_enough(&self) -> bool {
        self.beyond_noise >= MIN_DEPTH
    }
}

/// Runs `seeds`, up to `count` inputs of `grammar` of at most `max_len` bytes, and as much noise.
/// `None` if the seeds take no edge.
pub fn depth(
    grammar: &Grammar,
    seeds: &[&[u8]],
    [count, max_len]: [usize; 2],
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Option<Depth>, OracleError> {
    const LEAST_COUNT: usize = 50;
    let mut add = |edges: &mut FxHashSet<u32>, input: &[u8]| {
        tracer.trace(input).map(|trace| edges.extend(trace.iter().flat_map(|trace| trace.edges())))
    };
    let [mut by_seeds, mut by_generated, mut by_noise] = [(); 3].map(|()| FxHashSet::default());
    for seed in spread(seeds, MAX_SEEDS) {
        // The first run may take edges that set something up once.
        add(&mut FxHashSet::default(), seed)?;
        add(&mut by_seeds, seed)?;
    }
    if by_seeds.is_empty() {
        return Ok(None);
    }
    let mut random = Random::seed_from_u64(0);
    let mut inputs = Generator::new(grammar, 0).corpus(count, max_len);
    inputs.retain(|input| input.len() < MIN_COPY_LEN || !seeds.contains(&&input[..]));
    // The first inputs aim at one rule after another, and the deadline should not favour some rules.
    (1..inputs.len()).for_each(|last| inputs.swap(last, random.below(last + 1)));
    for (index, input) in inputs.iter().enumerate() {
        if index >= LEAST_COUNT && Instant::now() > deadline {
            break;
        }
        add(&mut by_generated, input)?;
        add(&mut by_noise, &noise(input.len(), &mut random))?;
    }
    let share = |part: &FxHashSet<u32>, whole: &FxHashSet<u32>| {
        whole.intersection(part).count() as f64 / whole.len() as f64
    };
    let deep = &by_seeds - &by_noise;
    Ok(Some(Depth {
        beyond_noise: share(&by_generated, if deep.len() > FEW_EDGES { &deep } else { &by_seeds }),
        generated: share(&by_generated, &by_seeds),
        noise: share(&by_noise, &by_seeds),
    }))
}

/// Random bytes, which are mostly printable so that they pass a check for UTF-8.
fn noise(len: usize, random: &mut Random) -> Vec<u8> {
    let (first, kinds) = if random.below(4) == 0 { (0, 256) } else { (usize::from(b' '), 95) };
    (0..len).map(|_| (first + random.below(kinds)) as u8).collect()
}

/// Whether most seeds are in `grammar` as copies: long literals that no other seed has make up
/// most of their bytes.
pub fn copies_seeds(grammar: &Grammar, seeds: &[&[u8]]) -> bool {
    const COMPARED: usize = 40;
    let items = grammar.rules().iter().flat_map(|rule| rule.items());
    let starts: FxHashSet<&[u8]> = (items.filter_map(|item| match &item.symbol {
        Symbol::Literal(bytes) | Symbol::Caseless(bytes) => Some(bytes.windows(MIN_COPY_LEN)),
        _ => None,
    }))
    .flatten()
    .collect();
    let seeds: Vec<&[u8]> = spread(seeds, COMPARED).collect();
    let in_grammar = |seed: &[u8]| -> Vec<&[u8]> {
        seed.windows(MIN_COPY_LEN).filter_map(|run| starts.get(run).copied()).collect()
    };
    let runs: Vec<Vec<&[u8]>> = seeds.iter().map(|seed| in_grammar(seed)).collect();
    // What all of several seeds have is a part of the format, such as a header.
    let mut shared: FxHashSet<&[u8]> = FxHashSet::default();
    if let [first, others @ ..] = &runs[..]
        && others.len() > 1
    {
        shared.extend(first);
        others.iter().for_each(|own| shared = &shared & &own.iter().copied().collect());
    }
    let is_copy = |(seed, runs): &(&&[u8], &Vec<&[u8]>)| {
        let own = runs.iter().filter(|run| !shared.contains(*run)).count();
        own > 0 && 2 * (own + MIN_COPY_LEN) > seed.len()
    };
    2 * seeds.iter().zip(&runs).filter(is_copy).count() > seeds.len()
}
