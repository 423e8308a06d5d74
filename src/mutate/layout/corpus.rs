//! The corpus entries whose fields are known.

use rustc_hash::FxHashMap;

use crate::grammar::Grammar;
use crate::grammar::generate::{Dice, Random};
use crate::grammar::layout::{Draft, LayoutParser, Strictness};
use crate::oracle::judge::fingerprint;

/// The most memory that the entries take, in bytes.
const MAX_WEIGHT: usize = 64 << 20;

/// The steps that each mutation earns for parsing, and the most that can be saved up. However
/// costly the layout, parsing then takes only a small share of a campaign.
const ALLOWANCE: usize = 12;
const MAX_SAVED: usize = 4_000_000;

#[derive(Default)]
pub(super) struct Corpus {
    entries: Vec<Draft>,
    places: FxHashMap<u64, usize>,
    weight: usize,
    parser: LayoutParser,
    /// The steps that have been spent on parsing and not yet earned back.
    debt: usize,
}

impl Corpus {
    pub fn get(&self, entry: usize) -> &Draft {
        &self.entries[entry]
    }

    pub fn contains(&self, input: &[u8]) -> bool {
        self.places.contains_key(&fingerprint(input))
    }

    /// Any entry. There must be one.
    pub fn draw(&self, random: &mut Random) -> &Draft {
        &self.entries[random.below(self.entries.len())]
    }

    /// Notes a mutation, which pays for some parsing.
    pub fn earn(&mut self) {
        self.debt = self.debt.saturating_sub(ALLOWANCE);
    }

    /// The entry of `input`, unless none of it parses or too much has been parsed lately.
    pub fn entry(&mut self, grammar: &Grammar, input: &[u8], random: &mut Random) -> Option<usize> {
        let entry = match self.places.get(&fingerprint(input)) {
            Some(&known) => known,
            None => {
                let draft = self.parse(grammar, input)?;
                self.insert(draft, random)
            }
        };
        let draft = &self.entries[entry];
        (!draft.subtrees.is_empty() || !draft.fields.is_empty()).then_some(entry)
    }

    /// Adds an edited input, with the fields that it inherited if parsing finds fewer.
    pub fn offer(&mut self, grammar: &Grammar, edited: &Draft, random: &mut Random) {
        if !self.contains(&edited.bytes) {
            let parsed = self.parse(grammar, &edited.bytes);
            let parsed = parsed.filter(|parsed| parsed.fields.len() >= edited.fields.len());
            self.insert(parsed.unwrap_or_else(|| edited.clone()), random);
        }
    }

    /// The reading of `input` with the most fields. One that parses whole may do so only because
    /// the grammar takes any bytes for a payload, where a partial one finds records in them.
    fn parse(&mut self, grammar: &Grammar, input: &[u8]) -> Option<Draft> {
        (self.debt <= MAX_SAVED).then_some(())?;
        let before = self.parser.total_work();
        let budget = 20_000 + 100 * input.len().min(1 << 16);
        let mut best = Draft { bytes: input.to_vec(), ..Draft::default() };
        for strictness in [Strictness::Partial, Strictness::Unchecked] {
            if self.parser.parse(grammar, input, strictness, budget).is_ok() {
                let mut draft = Draft::default();
                self.parser.fill(grammar, input, &mut draft);
                if draft.fields.len() >= best.fields.len() {
                    best = draft;
                }
            }
        }
        self.debt += self.parser.total_work() - before;
        Some(best)
    }

    fn insert(&mut self, draft: Draft, random: &mut Random) -> usize {
        self.weight += weight(&draft);
        while self.weight > MAX_WEIGHT && !self.entries.is_empty() {
            let place = random.below(self.entries.len());
            let dropped = self.entries.swap_remove(place);
            self.weight -= weight(&dropped);
            self.places.remove(&fingerprint(&dropped.bytes));
            self.places
                .extend(self.entries.get(place).map(|moved| (fingerprint(&moved.bytes), place)));
        }
        self.places.insert(fingerprint(&draft.bytes), self.entries.len());
        self.entries.push(draft);
        self.entries.len() - 1
    }
}

fn weight(draft: &Draft) -> usize {
    size_of::<Draft>()
        + draft.bytes.len()
        + size_of_val(&draft.fields[..])
        + size_of_val(&draft.subtrees[..])
}
