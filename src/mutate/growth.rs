//! How long a mutated input may be. A custom mutator turns libFuzzer's own control of this off.

/// The limit rises after this many fruitless mutations for each of its bits, as libFuzzer's does.
const PATIENCE: usize = 100;

pub(super) struct Growth {
    limit: usize,
    fruitless: usize,
}

impl Default for Growth {
    fn default() -> Self {
        Self { limit: 128, fruitless: 0 }
    }
}

impl Growth {
    pub fn note_find(&mut self) {
        self.fruitless = 0;
    }

    /// The most bytes for the next mutation of an input of `size` bytes.
    pub fn allow(&mut self, size: usize) -> usize {
        let bits = self.limit.ilog2() as usize;
        self.fruitless += 1;
        if self.fruitless > PATIENCE * bits {
            (self.limit, self.fruitless) = (self.limit + bits, 0);
        }
        // A long seed may still change, and no input grows in leaps.
        self.limit.max(size + 16).min(size + size.max(128))
    }
}
