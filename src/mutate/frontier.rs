//! The inputs that were the first to take an edge.
//!
//! Most of a libFuzzer corpus only repeats known edges a new number of times. These few are where
//! the next edge is likeliest to be found, and the latest of them most of all.
//!
//! A text gives way to any shorter mutation of it that takes the same new edges. `f(1); g(2)` thus
//! becomes `g(2)` if only the call of `g` was new, and later edits fall on the part that matters.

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

/// An input with more new edges than this is not shortened. It is most likely a seed.
const MAX_EDGES: usize = 64;

/// The first mutations of an entry aim at a shorter one, until this many have failed or it is short.
const SHORTENING_TRIES: usize = 16;
const SHORT: usize = 8;

#[derive(Default)]
pub(super) struct Frontier {
    /// The latest first.
    entries: VecDeque<Entry>,
    /// How many entries there have ever been.
    added: usize,
    /// How many of the entries have not been examined.
    unexamined: usize,
    size: usize,
    fruitless: usize,
}

/// Names an entry for as long as that is kept.
#[derive(Clone, Copy)]
pub(super) struct EntryId(usize);

struct Entry {
    input: Vec<u8>,
    is_valid: bool,
    /// The edges that it was the first to take, or none if it must stay as it is.
    edges: Vec<u32>,
    shortening_tries: usize,
    /// Whether it has been run to see what the target compares.
    is_examined: bool,
}

impl Entry {
    fn size(&self) -> usize {
        self.input.len() + size_of_val(&self.edges[..])
    }
}

impl Frontier {
    pub fn add(&mut self, input: &[u8], is_valid: bool, edges: Vec<u32>) {
        let edges = if edges.len() <= MAX_EDGES { edges } else { Vec::new() };
        let shortening_tries = if edges.is_empty() { 0 } else { SHORTENING_TRIES };
        let entry =
            Entry { input: input.to_vec(), is_valid, edges, shortening_tries, is_examined: false };
        (self.size, self.fruitless) = (self.size + entry.size(), 0);
        (self.added, self.unexamined) = (self.added + 1, self.unexamined + 1);
        self.entries.push_front(entry);
        while self.size > CAPACITY
            && let Some(oldest) = self.entries.pop_back()
        {
            self.size -= oldest.size();
            self.unexamined -= usize::from(!oldest.is_examined);
        }
    }

    /// Whether the next chain should begin here, and not with the fuzzer's own pick.
    pub fn has_turn(&mut self, random: &mut Random) -> bool {
        self.fruitless += 1;
        random.below(10) < SHARES[usize::from(self.fruitless > PATIENCE)]
    }

    /// One of the entries, most often a recent one that is valid. Only those get past the parser.
    pub fn draw(&self, random: &mut Random) -> Option<(EntryId, &[u8])> {
        let mut draw = || {
            let reach = (self.entries.len() >> random.below(4)).max(1);
            let index = random.below(reach);
            Some((index, self.entries.get(index)?))
        };
        let valid = (0..VALID_DRAWS).filter_map(|_| draw()).find(|(_, entry)| entry.is_valid);
        let (index, entry) = valid.or_else(draw)?;
        Some((EntryId(self.added - index), &entry.input))
    }

    /// Any of the inputs, however old.
    pub fn any(&self, random: &mut Random) -> Option<&[u8]> {
        self.entries.get(random.below(self.entries.len().max(1))).map(|entry| &entry.input[..])
    }

    /// The latest input that has not been examined. From now on it counts as examined.
    pub fn take_unexamined(&mut self) -> Option<&[u8]> {
        self.unexamined = self.unexamined.checked_sub(1)?;
        let entry = self.entries.iter_mut().find(|entry| !entry.is_examined)?;
        entry.is_examined = true;
        Some(&entry.input)
    }

    /// Whether the next mutation of an entry should aim at a shorter one.
    pub fn wants_shorter(&self, id: EntryId) -> bool {
        self.entries
            .get(self.added - id.0)
            .is_some_and(|entry| entry.shortening_tries > 0 && entry.input.len() > SHORT)
    }

    /// Offers a mutation that has just been run in place of its entry, and says whether it is taken.
    pub fn offer(
        &mut self,
        id: EntryId,
        input: &[u8],
        is_valid: bool,
        was_taken: impl Fn(u32) -> bool,
    ) -> bool {
        let Some(entry) = self.entries.get_mut(self.added - id.0) else { return false };
        let is_better = (1..entry.input.len()).contains(&input.len())
            && is_valid >= entry.is_valid
            && !entry.edges.is_empty()
            && entry.edges.iter().all(|&edge| was_taken(edge));
        if is_better {
            self.size -= entry.input.len() - input.len();
            (entry.input, entry.is_valid) = (input.to_vec(), is_valid);
        } else {
            entry.shortening_tries = entry.shortening_tries.saturating_sub(1);
        }
        is_better
    }
}
