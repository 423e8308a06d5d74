//! Uniform samples, by which precision is measured.

use rand::SeedableRng;
use rustc_hash::FxHashSet;

use super::{Bnf, BnfRule, Term};
use crate::grammar::generate::{Dice, Random};
use crate::grammar::{Generator, Grammar};

impl Grammar {
    /// The inputs whose acceptance is the grammar's *precision*, drawn as the Arvada artifact draws
    /// them: up to `count` distinct ones of at most 300 bytes, from the plain BNF, without regard
    /// to weights, `same:` or `unique:`. BNF cannot say fields, so a grammar that has them is
    /// sampled by a [`Generator`] with equal weights.
    pub fn precision_samples(&self, count: usize, seed: u64) -> Vec<Vec<u8>> {
        const MAX_LEN: usize = 300;
        if self.has_layout() {
            let mut rules = self.rules().to_vec();
            rules
                .iter_mut()
                .flat_map(|rule| &mut rule.alternatives)
                .for_each(|each| each.weight = 1.0);
            let max_len = MAX_LEN.max(self.shortest_len().saturating_mul(2)).min(1 << 20);
            return Generator::new(&self.with_weights(rules), seed).corpus(count, max_len);
        }
        Bnf::new(self).sample(count, MAX_LEN, seed)
    }
}

impl Bnf {
    /// Up to `count` distinct inputs of at most `max_len` bytes, drawn as the Arvada artifact does
    /// to measure precision: uniformly, but from depth 5 on without rules where that is possible.
    fn sample(&self, count: usize, max_len: usize, seed: u64) -> Vec<Vec<u8>> {
        let mut random = Random::seed_from_u64(seed);
        let flat = |rule: &BnfRule| -> Vec<usize> {
            let is_flat = |terms: &[Term]| !terms.iter().any(|term| matches!(term, Term::Rule(_)));
            (0..rule.alternatives.len())
                .filter(|&index| is_flat(&rule.alternatives[index]))
                .collect()
        };
        let flat: Vec<Vec<usize>> = self.rules.iter().map(flat).collect();
        let mut seen = FxHashSet::default();
        let draws = (0..count * 100).filter_map(|_| self.draw(&flat, max_len, &mut random));
        draws.filter(|input| seen.insert(input.clone())).take(count).collect()
    }

    fn draw(&self, flat: &[Vec<usize>], max_len: usize, random: &mut Random) -> Option<Vec<u8>> {
        const CLOSING_DEPTH: usize = 5;
        let mut text = Vec::new();
        let mut pending = vec![(&Term::Rule(0), 0)];
        for _ in 0..max_len * 50 + 1000 {
            match pending.pop() {
                None => return Some(text),
                Some((Term::Bytes(bytes), _)) => text.extend_from_slice(bytes),
                Some((Term::Set(set), _)) => text.push(set.nth(random.below(set.len()))),
                Some((&Term::Rule(rule), depth)) => {
                    let alternatives = &self.rules[rule].alternatives;
                    let index = match &flat[rule][..] {
                        flat @ [_, ..] if depth >= CLOSING_DEPTH => flat[random.below(flat.len())],
                        _ => random.below(alternatives.len()),
                    };
                    pending.extend(alternatives[index].iter().rev().map(|term| (term, depth + 1)));
                }
            }
            if text.len() > max_len {
                break;
            }
        }
        None
    }
}
