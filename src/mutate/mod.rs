//! Mutation and crossover of inputs along a grammar.

mod cache;
mod input;
mod operators;

use rand::SeedableRng;

use crate::grammar::Grammar;
use crate::grammar::generate::{Deriver, Dice, Random};
use cache::Cache;
use input::Input;
use operators::{Editor, Operator};

/// A mutation of plain bytes with the signature of libFuzzer's: it gets a buffer, the size of the
/// input at its start and the most that the result may be, and returns the new size.
pub type ByteMutation<'a> = &'a mut dyn FnMut(&mut [u8], usize, usize) -> usize;

/// How many operators are tried before the bytes are mutated instead.
const ATTEMPTS: usize = 4;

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
    cache: Cache,
    /// The latest output, which libFuzzer usually hands straight back.
    current: Input,
    piece: Input,
    deriver: Deriver,
    bytes: Vec<u8>,
}

impl Mutator {
    /// Makes a mutator for inputs of `grammar`.
    pub fn new(grammar: Grammar) -> Self {
        let (current, piece) = Default::default();
        Self {
            grammar,
            cache: Cache::default(),
            current,
            piece,
            deriver: Deriver::default(),
            bytes: Vec::new(),
        }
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
        let mut random = Random::seed_from_u64(seed.into());
        let shrinking = max_size < size;
        // While it minimises, libFuzzer passes the last output with the old size, and so an old tail.
        let stale_tail =
            shrinking && !self.current.text.is_empty() && !self.cache.contains(&data[..size]);
        if !(stale_tail && data[..size].starts_with(&self.current.text)) {
            self.load(&data[..size]);
        }
        let mut editor = self.editor(max_size, &mut random);
        let edited = (0..ATTEMPTS).any(|_| {
            let operator = Operator::draw(shrinking, editor.random);
            editor.apply(operator, mutate_bytes)
        });
        if !edited {
            editor.apply(Operator::Bytes, mutate_bytes);
        }
        self.deliver(&mut data[..max_size])
    }

    /// Writes `first` to `out` with one subtree replaced by one of the same rule from `second`.
    /// Returns the size, or 0 if there are no such subtrees that fit.
    pub fn crossover(&mut self, first: &[u8], second: &[u8], out: &mut [u8], seed: u32) -> usize {
        let mut random = Random::seed_from_u64(seed.into());
        self.load(first);
        let donor = self.cache.entry(&self.grammar, second);
        let mut editor = self.editor(out.len(), &mut random);
        if (0..ATTEMPTS).any(|_| editor.splice_from(donor)) { self.deliver(out) } else { 0 }
    }

    fn load(&mut self, text: &[u8]) {
        if self.current.text != text || self.current.spans.is_empty() {
            let entry = self.cache.entry(&self.grammar, text);
            self.current.copy_from(self.cache.get(entry));
        }
    }

    fn editor<'m>(&'m mut self, max_size: usize, random: &'m mut Random) -> Editor<'m> {
        // A custom mutator turns libFuzzer's length control off, so inputs must not grow in leaps.
        let size = self.current.text.len();
        let growth = (size / 2).max(32 << random.below(3));
        Editor {
            grammar: &self.grammar,
            cache: &self.cache,
            input: &mut self.current,
            piece: &mut self.piece,
            deriver: &mut self.deriver,
            bytes: &mut self.bytes,
            random,
            max_size: max_size.min((size + growth).max(self.grammar.shortest_len())),
        }
    }

    fn deliver(&mut self, out: &mut [u8]) -> usize {
        if self.current.text.len() > out.len() {
            self.piece.clear();
            self.piece.text.extend_from_slice(&self.current.text[..out.len()]);
            self.current.rewrite(&self.piece.text);
        }
        let text = &self.current.text;
        out[..text.len()].copy_from_slice(text);
        text.len()
    }
}
