//! Mutation and crossover of inputs along a grammar.
//!
//! libFuzzer picks a corpus entry and mutates it a few times in a *chain*, running each result. The
//! chain ends early when a result joins the corpus, which is how the mutator hears of its finds.

mod cache;
mod descend;
mod frontier;
mod growth;
mod input;
mod mix;
mod operators;
mod pace;
mod tokens;
mod trees;

use rand::SeedableRng;

use crate::grammar::Grammar;
use crate::grammar::generate::{Deriver, Dice, Random};
use crate::oracle::judge::fingerprint;
use cache::Cache;
use frontier::Frontier;
use growth::Growth;
use input::Input;
use mix::Mix;
use operators::{FUZZING, Operator, SHRINKING};
use pace::Pace;
use tokens::TokenEditor;
use trees::TreeEditor;

/// A mutation of plain bytes with the signature of libFuzzer's: it gets a buffer, the size of the
/// input at its start and the most that the result may be, and returns the new size.
pub type ByteMutation<'a> = &'a mut dyn FnMut(&mut [u8], usize, usize) -> usize;

/// How many operators are tried before the bytes are mutated instead.
const ATTEMPTS: usize = 4;

/// libFuzzer's default `-mutate_depth`.
const CHAIN_LEN: usize = 5;

/// What a find without a new edge is worth, such as a shorter input or a new count for a loop.
const SMALL_REWARD: f32 = 0.02;

/// Changes inputs by editing their parse trees.
///
/// Inputs need not parse: the parts that do are edited. Trees are cached, and an edit updates the
/// tree along with the text, so a fuzzer's usual inputs are never parsed twice.
///
/// ```
/// use arvada_fuzz::{Grammar, Mutator};
///
/// let grammar = Grammar::from_text("arvada-fuzz grammar 1\nsum = [0-9]+ (\"+\" [0-9]+)*")?;
/// let mut mutator = Mutator::new(grammar.clone());
/// let mut buffer = *b"1+2_____________";
/// let size = mutator.mutate(&mut buffer, 3, 16, 42, &mut |_, size, _| size);
/// assert!(grammar.accepts(&buffer[..size]));
/// # Ok::<(), arvada_fuzz::ReadError>(())
/// ```
pub struct Mutator {
    grammar: Grammar,
    words: Vec<Vec<u8>>,
    new_edges: Option<fn() -> usize>,
    pace: Option<Pace>,
    cache: Cache,
    mix: Mix,
    frontier: Frontier,
    growth: Growth,
    chain: Chain,
    /// The chain's latest input that has a tree, if `chain.has_tree`.
    tree: Input,
    pieces: [Input; 2],
    deriver: Deriver,
    bytes: Vec<u8>,
}

#[derive(Default)]
struct Chain {
    first: Vec<u8>,
    /// The fingerprint of `first`, if runs are timed.
    key: u64,
    latest: Vec<u8>,
    len: usize,
    has_tree: bool,
    /// The index of the operator that made the latest input.
    operator: Option<usize>,
}

impl Mutator {
    /// Makes a mutator for inputs of `grammar`.
    pub fn new(grammar: Grammar) -> Self {
        Self {
            grammar,
            words: Vec::new(),
            new_edges: None,
            pace: None,
            cache: Cache::default(),
            mix: Mix::new(|operator| !matches!(operator, Operator::Token(_))),
            frontier: Frontier::default(),
            growth: Growth::default(),
            chain: Chain::default(),
            tree: Input::default(),
            pieces: Default::default(),
            deriver: Deriver::default(),
            bytes: Vec::new(),
        }
    }

    /// Adds edits of whole tokens that pay no heed to the grammar, and so find what it lacks. Some
    /// of them put in one of `words`, the first ones most often.
    pub fn with_words(self, words: Vec<Vec<u8>>) -> Self {
        Self { words, mix: Mix::new(|_| true), ..self }
    }

    /// For the harness: the caller mutates in libFuzzer's chains, and `new_edges` counts the edges
    /// that the latest run was the first to take. If the runs are timed, equal seeds no longer give
    /// equal mutations.
    #[doc(hidden)]
    pub fn with_feedback(self, new_edges: fn() -> usize, is_timed: bool) -> Self {
        Self { new_edges: Some(new_edges), pace: is_timed.then(Pace::new), ..self }
    }

    /// Mutates `data[..size]` in place and returns the new size, which is at most `max_size`.
    ///
    /// Some of the work goes to `mutate_bytes`, since bugs also hide behind invalid inputs. If
    /// `max_size` is below `size`, the input is shrunk.
    ///
    /// # Panics
    ///
    /// If `data` is shorter than `size` or `max_size`.
    pub fn mutate(
        &mut self,
        data: &mut [u8],
        size: usize,
        max_size: usize,
        seed: u32,
        mutate_bytes: ByteMutation,
    ) -> usize {
        assert!(
            size.max(max_size) <= data.len(),
            "the buffer must hold `size` and `max_size` bytes"
        );
        let random = &mut Random::seed_from_u64(seed.into());
        let is_shrinking = max_size < size;
        // While it minimises, libFuzzer passes the last output with the old size, and so an old tail.
        let latest = &self.chain.latest;
        let is_stale = is_shrinking
            && !latest.is_empty()
            && data[..size].starts_with(latest)
            && !self.cache.contains(&data[..size]);
        let size = if is_stale { latest.len() } else { size };
        self.follow(&data[..size], random);
        let size =
            if is_shrinking { size } else { self.choose_base(&mut data[..max_size], random) };
        let limit = max_size.min(self.growth.allow(size, random).max(self.grammar.shortest_len()));
        for _ in 0..ATTEMPTS {
            let index = (!is_shrinking).then(|| self.mix.draw(random));
            let operator = index
                .map_or_else(|| SHRINKING[random.below(SHRINKING.len())], |index| FUZZING[index].0);
            if let Some(size) = self.apply(operator, data, limit, random, mutate_bytes) {
                return self.deliver(&data[..size], index);
            }
        }
        let size = self
            .apply(Operator::Bytes, data, limit, random, mutate_bytes)
            .unwrap_or(size.min(limit));
        self.deliver(&data[..size], (!is_shrinking).then_some(0))
    }

    /// Writes `first` to `out` with one subtree replaced by one of the same rule from `second`.
    /// Returns the size, or 0 if there are no such subtrees that fit.
    pub fn crossover(&mut self, first: &[u8], second: &[u8], out: &mut [u8], seed: u32) -> usize {
        let random = &mut Random::seed_from_u64(seed.into());
        self.follow(first, random);
        let limit = out.len().min(self.growth.allow(first.len(), random));
        let crossed = self.load_tree(random).and_then(|()| {
            let donor = self.cache.entry(&self.grammar, second, random)?;
            let mut editor = self.tree_editor(limit, random);
            (0..ATTEMPTS).find_map(|_| editor.splice_from(donor))?;
            copy_out(&self.tree.text, out)
        });
        crossed.map_or(0, |size| self.deliver(&out[..size], None))
    }

    /// Goes on with the chain if `input` is its latest, or else begins a new one.
    fn follow(&mut self, input: &[u8], random: &mut Random) {
        self.cache.earn();
        let goes_on = self.chain.latest == input;
        let has_joined = !goes_on && (1..CHAIN_LEN).contains(&self.chain.len);
        let operator = self.chain.operator.take();
        operator.inspect(|&operator| self.charge_latest_run(operator, has_joined));
        if goes_on {
            return;
        }
        if let Some(new_edges) = self.new_edges.filter(|_| has_joined) {
            let is_new = new_edges() > 0;
            let reward = if is_new { 1.0 } else { SMALL_REWARD };
            operator.inspect(|&operator| self.mix.reward(operator, reward));
            if is_new {
                self.growth.note_find();
                self.frontier.add(&self.chain.latest);
            }
            if self.chain.has_tree
                && self.tree.text == self.chain.latest
                && !self.cache.contains(&self.tree.text)
            {
                self.cache.insert(self.tree.clone(), random);
            }
        }
        for text in [&mut self.chain.first, &mut self.chain.latest] {
            text.clear();
            text.extend_from_slice(input);
        }
        (self.chain.len, self.chain.has_tree) = (0, false);
    }

    fn charge_latest_run(&mut self, operator: usize, has_joined: bool) {
        let cost = match self.pace.as_mut().map(|pace| (pace.lap(), pace)) {
            // Most of that time went into writing the file.
            Some((_, pace)) if has_joined => pace.typical(),
            Some((time, pace)) => pace.note(self.chain.key, time),
            None => 100.0 + self.chain.latest.len() as f32,
        };
        self.mix.charge(operator, cost);
    }

    /// May put a more promising input in place of the chain's latest, and returns the size.
    fn choose_base(&mut self, data: &mut [u8], random: &mut Random) -> usize {
        let chain = &mut self.chain;
        if chain.len == 0 {
            let mut is_replaced = self.frontier.has_turn(random);
            for _ in 0..ATTEMPTS {
                let other = is_replaced.then(|| self.frontier.draw(random)).flatten();
                if let Some(other) = other.filter(|other| other.len() <= data.len()) {
                    chain.first.clear();
                    chain.first.extend_from_slice(other);
                    chain.has_tree = false;
                }
                let Some(pace) = &self.pace else { break };
                chain.key = fingerprint(&chain.first);
                is_replaced = !pace.admits(chain.key, random);
                if !is_replaced {
                    break;
                }
            }
        } else if self.new_edges.is_none() || random.below(2) == 0 {
            // Stacked edits reach further, but each one may undo what made the entry worth keeping.
            return chain.latest.len();
        }
        if let Some(data) = data.get_mut(..chain.first.len()) {
            data.copy_from_slice(&chain.first);
            chain.latest.clone_from(&chain.first);
        }
        chain.latest.len()
    }

    /// Mutates the chain's latest input, which `data` holds, and returns the new size.
    fn apply(
        &mut self,
        operator: Operator,
        data: &mut [u8],
        limit: usize,
        random: &mut Random,
        mutate_bytes: ByteMutation,
    ) -> Option<usize> {
        match operator {
            Operator::Bytes if limit == 0 => None,
            Operator::Bytes => {
                let size = mutate_bytes(data, self.chain.latest.len(), limit).min(limit);
                (data[..size] != self.chain.latest).then_some(size)
            }
            Operator::Token(edit) => {
                let Self { grammar, cache, words, deriver, bytes: out, .. } = self;
                TokenEditor { grammar, cache, words, deriver, random, out }
                    .apply(edit, &self.chain.latest)?;
                copy_out(
                    Some(&self.bytes).filter(|new| **new != self.chain.latest)?,
                    &mut data[..limit],
                )
            }
            // This passes over the chain's edits of bytes and tokens, which mostly spoil an input.
            Operator::Tree(edit) => {
                self.load_tree(random)?;
                self.tree_editor(limit, random).apply(edit, mutate_bytes)?;
                copy_out(&self.tree.text, &mut data[..limit])
            }
        }
    }

    fn load_tree(&mut self, random: &mut Random) -> Option<()> {
        if !self.chain.has_tree {
            let entry = self.cache.entry(&self.grammar, &self.chain.first, random)?;
            self.tree.copy_from(self.cache.get(entry));
            self.chain.has_tree = true;
        }
        Some(())
    }

    fn tree_editor<'m>(&'m mut self, max_size: usize, random: &'m mut Random) -> TreeEditor<'m> {
        let Self { grammar, cache, tree: input, pieces: [piece, spare], deriver, bytes, .. } = self;
        TreeEditor { grammar, cache, input, piece, spare, deriver, bytes, random, max_size }
    }

    fn deliver(&mut self, output: &[u8], operator: Option<usize>) -> usize {
        self.chain.latest.clear();
        self.chain.latest.extend_from_slice(output);
        (self.chain.len, self.chain.operator) = (self.chain.len + 1, operator);
        output.len()
    }
}

/// Copies a text that fits. An empty one is refused, as libFuzzer takes that for a failure.
fn copy_out(text: &[u8], out: &mut [u8]) -> Option<usize> {
    out.get_mut(..text.len()).filter(|out| !out.is_empty())?.copy_from_slice(text);
    Some(text.len())
}
