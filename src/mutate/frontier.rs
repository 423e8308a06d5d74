//! The inputs that were the first to take an edge.
//!
//! Most of a libFuzzer corpus only repeats known edges a new number of times. These few are where
//! the next edge is likeliest to be found, and the latest of them most of all.

use std::collections::VecDeque;

use crate::grammar::generate::{Dice, Random};

/// The most bytes that are kept.
const CAPACITY: usize = 4 << 20;

/// Of ten chains, how many begin here while edges are being found, and how many after that.
const SHARES: [usize; 2] = [7, 3];

/// Finding is taken to have stopped after this many chains without a new edge.
const PATIENCE: usize = 20_000;

#[derive(Default)]
pub(super) struct Frontier {
    /// The latest first.
    inputs: VecDeque<Vec<u8>>,
    size: usize,
    fruitless: usize,
}

impl Frontier {
    pub fn add(&mut self, input: &[u8]) {
        self.inputs.push_front(input.to_vec());
        (self.size, self.fruitless) = (self.size + input.len(), 0);
        while self.size > CAPACITY
            && let Some(oldest) = self.inputs.pop_back()
        {
            self.size -= oldest.len();
        }
    }

    /// Whether the next chain should begin here, and not with the fuzzer's own pick.
    pub fn has_turn(&mut self, random: &mut Random) -> bool {
        self.fruitless += 1;
        let share = SHARES[usize::from(self.fruitless > PATIENCE)];
        random.below(10) < share
    }

    pub fn draw(&self, random: &mut Random) -> Option<&[u8]> {
        let reach = (self.inputs.len() >> random.below(4)).max(1);
        self.inputs.get(random.below(reach)).map(Vec::as_slice)
    }
}
