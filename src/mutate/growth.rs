//! How long a mutated input may be. A custom mutator turns libFuzzer's own control of this off.

use crate::grammar::generate::{Dice, Random};

/// The limit rises after this many mutations without a new edge, for each of its bits, as libFuzzer's does.
const PATIENCE: usize = 100;

/// The limit for edits. It starts higher than libFuzzer's, since they put in whole phrases.
pub(super) struct Growth {
    limit: usize,
    fruitless: usize,
    /// How many mutations must pass before the next may be stretched past the limit.
    wait: usize,
}

impl Default for Growth {
    fn default() -> Self {
        Self { limit: 128, fruitless: 0, wait: 0 }
    }
}

impl Growth {
    pub fn note_find(&mut self) {
        self.fruitless = 0;
    }

    pub fn may_stretch(&self) -> bool {
        self.wait == 0
    }

    /// A stretched input costs one mutation of waiting for each byte, so that all of them together
    /// take a small share of the time.
    pub fn note_stretch(&mut self, size: usize) {
        self.wait = size;
    }

    /// The most bytes for the next mutation of an input of `size` bytes.
    pub fn allow(&mut self, size: usize, random: &mut Random) -> usize {
        let bits = self.limit.ilog2() as usize;
        (self.fruitless, self.wait) = (self.fruitless + 1, self.wait.saturating_sub(1));
        if self.fruitless > PATIENCE * bits {
            (self.limit, self.fruitless) = (self.limit + bits, 0);
        }
        // A long seed may still change, and inputs seldom grow in leaps.
        let step = size.max(if random.below(8) == 0 { 1024 } else { 128 });
        self.limit.max(size + 16).min(size + step)
    }
}

/// libFuzzer's own limit, as it is with the default `-len_control`.
pub(super) struct PlainGrowth {
    limit: usize,
    fruitless: usize,
}

impl Default for PlainGrowth {
    fn default() -> Self {
        Self { limit: 4, fruitless: 0 }
    }
}

impl PlainGrowth {
    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn note_seed(&mut self, size: usize) {
        self.limit = self.limit.max(size);
    }

    /// Any input that joins the corpus holds the limit back, even one without a new edge.
    pub fn note_run(&mut self, has_joined: bool) {
        let bits = self.limit.ilog2() as usize;
        self.fruitless = if has_joined { 0 } else { self.fruitless + 1 };
        if self.fruitless > PATIENCE * bits {
            (self.limit, self.fruitless) = (self.limit + bits, 0);
        }
    }
}
