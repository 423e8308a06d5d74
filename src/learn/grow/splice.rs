//! Makes new inputs that look like the seeds, by swapping stretches between them.
//!
//! They stand in for the inputs that users have but did not show: one that is valid and does not
//! parse reveals a combination that the model lacks.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Session;
use super::atoms::{self, Nesting, is_space};
use crate::grammar::generate::Dice;
use crate::oracle::judge::{Stop, fingerprint};

/// Longer seeds are not spliced, as they are slow to run and to reduce.
const MAX_SEED_LEN: usize = 2048;
const MAX_SEEDS: usize = 1000;

/// The most tokens in a stretch.
const MAX_STRETCH: usize = 12;

/// Splicing ends once this many valid inputs in a row have parsed.
const PATIENCE: usize = 300;

struct Donor {
    text: Vec<u8>,
    /// The first and last are empty, and stand for the ends of the text.
    tokens: Vec<Range<usize>>,
    kinds: Vec<u64>,
    nesting: Nesting,
}

impl Donor {
    /// The text between two tokens, if it is balanced.
    fn between(&self, first: usize, last: usize) -> Option<Range<usize>> {
        Some(self.tokens[first].end..self.tokens.get(last)?.start)
            .filter(|range| self.nesting.is_balanced(range))
    }
}

impl Session<'_, '_> {
    /// Learns from up to `count` splices.
    pub(super) fn splice_seeds(&mut self, seeds: &[&[u8]], count: usize) -> Result<(), Stop> {
        let usable = &seeds[..seeds.partition_point(|seed| seed.len() <= MAX_SEED_LEN)];
        let donors: Vec<Donor> = usable
            .iter()
            .step_by(usable.len().div_ceil(MAX_SEEDS).max(1))
            .map(|seed| self.donor(seed))
            .collect();
        let mut places: FxHashMap<u64, Vec<(usize, usize)>> = FxHashMap::default();
        for (index, donor) in donors.iter().enumerate() {
            donor
                .kinds
                .iter()
                .enumerate()
                .for_each(|(place, &kind)| places.entry(kind).or_default().push((index, place)));
        }
        let mut parsed_in_a_row = 0;
        for _ in 0..if donors.is_empty() { 0 } else { count } {
            // Short seeds are likelier, being cheaper to run.
            let host =
                &donors[self.random.below(donors.len()).min(self.random.below(donors.len()))];
            let first = self.random.below(host.tokens.len() - 1);
            let last =
                first + 1 + self.random.below(MAX_STRETCH.min(host.tokens.len() - 1 - first));
            let Some(hole) = host.between(first, last) else { continue };
            // The new stretch stands between the same two kinds of token in its own seed, or has
            // ends that may touch them.
            let alike = &places[&host.kinds[first]];
            let (donor, from) = alike[self.random.below(alike.len())];
            let donor = &donors[donor];
            let fits = |&to: &usize| {
                to < donor.kinds.len() && self.neighbours.has(donor.kinds[to - 1], host.kinds[last])
            };
            let stretches: Vec<Range<usize>> = (from + 1..=from + MAX_STRETCH)
                .filter(fits)
                .filter_map(|to| donor.between(from, to))
                .collect();
            let Some(stretch) = stretches.get(self.random.below(stretches.len().max(1))) else {
                continue;
            };
            let input = self.splice(&host.text, &hole, &donor.text[stretch.clone()]);
            if !self.spliced.insert(fingerprint(&input)) || !self.judge.accepts(&input)? {
                continue;
            }
            if self.parses(&input) {
                parsed_in_a_row += 1;
                if parsed_in_a_row == PATIENCE {
                    break;
                }
            } else {
                parsed_in_a_row = 0;
                self.cover(input)?;
            }
        }
        Ok(())
    }

    fn donor(&self, seed: &[u8]) -> Donor {
        let text = self.lexicon.spacing.without_comments(seed);
        let solid = atoms::words(&text).into_iter().filter(|word| !is_space(text[word.start]));
        let tokens: Vec<Range<usize>> = std::iter::once(0..0)
            .chain(solid)
            .chain(std::iter::once(text.len()..text.len()))
            .collect();
        let kinds = tokens.iter().map(|token| self.neighbours.kind(&text[token.clone()])).collect();
        Donor { nesting: Nesting::new(&text, self.lexicon.angles), text, tokens, kinds }
    }
}
