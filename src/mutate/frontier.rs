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

/// How many inputs are drawn to find a valid one.
const VALID_DRAWS: usize = 2;

#[derive(Default)]
pub(super) struct Frontier {
    /// The latest first.
    inputs: VecDeque<Entry>,
    /// How many of the inputs have not been examined.
    unexamined: usize,
    size: usize,
    fruitless: usize,
}

struct Entry {
    input: Vec<u8>,
    is_valid: bool,
    /// Whether it has been run to see what the target compares.
    is_examined: bool,
}

impl Frontier {
    pub fn add(&mut self, input: &[u8], is_valid: bool) {
        self.inputs.push_front(Entry { input: input.to_vec(), is_valid, is_examined: false });
        self.unexamined += 1;
        (self.size, self.fruitless) = (self.size + input.len(), 0);
        while self.size > CAPACITY
            && let Some(oldest) = self.inputs.pop_back()
        {
            self.size -= oldest.input.len();
            self.unexamined -= usize::from(!oldest.is_examined);
        }
    }

    /// Whether the next chain should begin here, and not with the fuzzer's own pick.
    pub fn has_turn(&mut self, random: &mut Random) -> bool {
        self.fruitless += 1;
        let share = SHARES[usize::from(self.fruitless > PATIENCE)];
        random.below(10) < share
    }

    /// One of the inputs, most often a recent one that is valid. Only those get past the parser.
    pub fn draw(&self, random: &mut Random) -> Option<&[u8]> {
        let mut draw = || {
            let reach = (self.inputs.len() >> random.below(4)).max(1);
            self.inputs.get(random.below(reach))
        };
        let valid = (0..VALID_DRAWS).filter_map(|_| draw()).find(|entry| entry.is_valid);
        valid.or_else(draw).map(|entry| &entry.input[..])
    }

    /// Any of the inputs, however old.
    pub fn any(&self, random: &mut Random) -> Option<&[u8]> {
        self.inputs.get(random.below(self.inputs.len().max(1))).map(|entry| &entry.input[..])
    }

    /// The latest input that has not been examined. From now on it counts as examined.
    pub fn take_unexamined(&mut self) -> Option<&[u8]> {
        self.unexamined = self.unexamined.checked_sub(1)?;
        let entry = self.inputs.iter_mut().find(|entry| !entry.is_examined)?;
        entry.is_examined = true;
        Some(&entry.input)
    }
}
