//! The trees of corpus entries, which also serve as the pool of subtrees to splice.

use super::input::Input;
use super::store::{Parsed, Store};
use crate::grammar::generate::{Dice, Random};
use crate::grammar::parse::{Outcome, Parser};
use crate::grammar::tree::Span;
use crate::grammar::{Grammar, RuleId};
use crate::spread::spread;

/// The parser's steps for one input: this many for each byte, within the two bounds below.
const WORK_PER_BYTE: usize = 400;
const MIN_WORK: usize = 50_000;
const MAX_WORK: usize = 2_000_000;

/// The most steps for the parts of an input that does not parse. Every rule is tried at every byte,
/// so a long one would use up what hundreds of valid inputs need.
const MAX_FRAGMENT_WORK: usize = 100_000;

/// How many subtrees the pool has of each rule, and how many one input offers to it.
const POOL_LEN: usize = 256;
const OFFERED: usize = 64;

impl Parsed for Input {
    const CAPACITY: usize = 32 << 20;
    const ALLOWANCE: usize = 10;
    const MAX_SAVED: usize = 5_000_000;

    fn bytes(&self) -> &[u8] {
        &self.text
    }

    fn footprint(&self) -> usize {
        128 + self.text.capacity() + self.spans.capacity() * size_of::<Span>()
    }
}

#[derive(Default)]
pub(super) struct Cache {
    pub store: Store<Input>,
    /// For each rule, entries and spans that were of it. Eviction may have made some stale.
    pool: Vec<Vec<[u32; 2]>>,
    parser: Parser,
}

impl Cache {
    /// An input and the index of a span of this rule in it.
    pub fn subtree(&self, rule: RuleId, random: &mut Random) -> Option<(&Input, usize)> {
        let pool = self.pool.get(rule.index())?;
        let [entry, span] = pool.get(random.below(pool.len().max(1)))?.map(|index| index as usize);
        let input = self.store.get(entry)?;
        (input.spans.get(span)?.rule == rule).then_some((input, span))
    }

    /// The index of the entry for `text`, which holds until the next change to the cache. It is
    /// parsed if need be, unless too much has been parsed lately.
    pub fn entry(&mut self, grammar: &Grammar, text: &[u8], random: &mut Random) -> Option<usize> {
        if let Some(entry) = self.store.find(text) {
            return Some(entry);
        }
        if !self.store.may_parse() {
            return None;
        }
        let mut input = Input { text: text.to_vec(), spans: Vec::new() };
        let budget = text.len().saturating_mul(WORK_PER_BYTE).clamp(MIN_WORK, MAX_WORK);
        let before = self.parser.total_work();
        if self.parser.parse(grammar, text, budget, &mut input.spans) != Outcome::Match {
            let budget = budget.min(MAX_FRAGMENT_WORK);
            self.parser.parse_fragments(grammar, text, budget, &mut input.spans);
        }
        self.store.spend(self.parser.total_work() - before);
        input.spans.shrink_to_fit();
        Some(self.insert(input, random))
    }

    /// Adds an input that is not in the cache.
    pub fn insert(&mut self, input: Input, random: &mut Random) -> usize {
        let entry = self.store.insert(input, random);
        for (index, span) in spread(self.store[entry].spans.iter().enumerate(), OFFERED) {
            self.pool.resize_with(self.pool.len().max(span.rule.index() + 1), Vec::new);
            let (pool, offer) = (&mut self.pool[span.rule.index()], [entry as u32, index as u32]);
            if pool.len() < POOL_LEN {
                pool.push(offer)
            } else {
                pool[random.below(POOL_LEN)] = offer
            }
        }
        entry
    }
}
