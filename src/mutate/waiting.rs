//! The inputs that wait for boundary values.

use std::collections::VecDeque;

use crate::grammar::generate::{Dice, Random};

/// The most inputs of each kind that wait, and the most bytes that each may have.
const MAX_WAITING: usize = 1024;
const MAX_LEN: usize = 4096;

/// While both kinds wait, one input in this many is a seed.
const SEED_ONE_IN: usize = 4;

#[derive(Default)]
pub(super) struct Waiting {
    /// The oldest first.
    finds: VecDeque<Waiter>,
    /// All that took a new edge but that the mutator did not make.
    seeds: VecDeque<Waiter>,
}

pub(super) struct Waiter {
    pub input: Vec<u8>,
    pub is_valid: bool,
    /// For a find, where it begins to differ from the input that it was made from.
    pub changed: Option<usize>,
}

impl Waiting {
    /// Adds an input, with the one that it was made from unless it is a seed.
    pub fn add(&mut self, input: &[u8], is_valid: bool, parent: Option<&[u8]>) {
        if input.len() > MAX_LEN {
            return;
        }
        let shared = |parent: &[u8]| input.iter().zip(parent).take_while(|(a, b)| a == b).count();
        let queue = if parent.is_some() { &mut self.finds } else { &mut self.seeds };
        queue.drain(..queue.len().saturating_sub(MAX_WAITING - 1));
        queue.push_back(Waiter { input: input.to_vec(), is_valid, changed: parent.map(shared) });
    }

    pub fn is_empty(&self) -> bool {
        self.finds.is_empty() && self.seeds.is_empty()
    }

    /// The oldest find, or any seed. In a fixed order, each new process would do the same seeds.
    pub fn next(&mut self, random: &mut Random) -> Option<Waiter> {
        if !self.seeds.is_empty() && (self.finds.is_empty() || random.below(SEED_ONE_IN) == 0) {
            return self.seeds.swap_remove_back(random.below(self.seeds.len()));
        }
        self.finds.pop_front()
    }
}
