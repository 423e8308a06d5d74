//! Finds what the model wrongly allows, and takes it out.
//!
//! Say that a random sample, `f(1 + 2 = 3)`, is rejected. `faults` shrinks it to `1 = a`, and takes
//! numbers out of the slot before `=`. Where each choice is fine alone and only their combination
//! fails, `split` and `narrow` give some slots a narrower copy of a production. `prune` takes out
//! whole productions.

mod faults;
mod narrow;
mod prune;
mod split;

use std::rc::Rc;

use crate::learn::incremental::model::Model;
use crate::spread::spread;
pub use faults::{Depth, repair};
pub use prune::{drop_needless, drop_unreliable};
pub use split::fork_owner;

/// What must go on parsing when productions are dropped.
#[derive(Clone, Default)]
pub struct Required {
    /// Up to a thousand of the smaller seeds. All seeds are checked at the end.
    pub seeds: Rc<[Vec<u8>]>,
    /// The examples that have been explained.
    pub examples: Vec<Vec<u8>>,
    /// Some valid splices of the seeds, and some hints. They stand for the inputs that people write.
    pub splices: Vec<Vec<u8>>,
}

impl Required {
    /// `seeds` are in order of length.
    pub fn new(seeds: &[&[u8]]) -> Self {
        let small = &seeds[..seeds.partition_point(|seed| seed.len() < 16 << 10)];
        Self { seeds: spread(small, 1000).map(|seed| seed.to_vec()).collect(), ..Self::default() }
    }
}

/// How many random samples it takes to try most of a model.
pub fn samples_per_round(model: &Model) -> usize {
    1200 + 5 * model.reachable().len()
}
