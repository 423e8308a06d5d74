//! The trees of recent inputs, which also serve as the pool of subtrees to splice.

use rustc_hash::FxHashMap;

use super::input::Input;
use crate::grammar::Grammar;
use crate::grammar::parse::{Outcome, Parser};
use crate::oracle::judge::fingerprint;

/// The most memory for cached inputs and trees.
const CAPACITY: usize = 32 << 20;

/// The parser's steps for one input: this many for each byte, within the two bounds below.
const WORK_PER_BYTE: usize = 400;
const MIN_WORK: usize = 50_000;
const MAX_WORK: usize = 4_000_000;

#[derive(Default)]
pub(super) struct Cache {
    entries: Vec<(u64, Input)>,
    places: FxHashMap<u64, usize>,
    size: usize,
    parser: Parser,
}

impl Cache {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn get(&self, entry: usize) -> &Input {
        &self.entries[entry].1
    }

    pub fn contains(&self, text: &[u8]) -> bool {
        self.places.contains_key(&fingerprint(text))
    }

    /// The index of the entry for `text`, which is parsed if need be. It holds until the next call.
    pub fn entry(&mut self, grammar: &Grammar, text: &[u8]) -> usize {
        let key = fingerprint(text);
        if let Some(&entry) = self.places.get(&key) {
            return entry;
        }
        let mut input = Input { text: text.to_vec(), spans: Vec::new() };
        let budget = text.len().saturating_mul(WORK_PER_BYTE).clamp(MIN_WORK, MAX_WORK);
        if self.parser.parse(grammar, text, budget, &mut input.spans) != Outcome::Match {
            self.parser.parse_fragments(grammar, text, budget, &mut input.spans);
        }
        input.spans.shrink_to_fit();
        self.size += input.footprint();
        while self.size > CAPACITY && !self.entries.is_empty() {
            // The key is a hash, so this evicts at random.
            let victim = (key % self.entries.len() as u64) as usize;
            let (old_key, old) = self.entries.swap_remove(victim);
            self.size -= old.footprint();
            self.places.remove(&old_key);
            self.places.extend(self.entries.get(victim).map(|moved| (moved.0, victim)));
        }
        self.places.insert(key, self.entries.len());
        self.entries.push((key, input));
        self.entries.len() - 1
    }
}
