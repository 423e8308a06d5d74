//! The corpus entries whose fields are known.

use crate::grammar::Grammar;
use crate::grammar::generate::Random;
use crate::grammar::layout::{Draft, LayoutParser, Strictness};
use crate::mutate::store::{Parsed, Store};

impl Parsed for Draft {
    const CAPACITY: usize = 64 << 20;
    const ALLOWANCE: usize = 12;
    const MAX_SAVED: usize = 4_000_000;

    fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    fn footprint(&self) -> usize {
        size_of::<Self>()
            + self.bytes.len()
            + size_of_val(&self.fields[..])
            + size_of_val(&self.subtrees[..])
    }
}

#[derive(Default)]
pub(super) struct Corpus {
    pub store: Store<Draft>,
    parser: LayoutParser,
}

impl Corpus {
    /// The entry of `input`, unless none of it parses or too much has been parsed lately.
    pub fn entry(&mut self, grammar: &Grammar, input: &[u8], random: &mut Random) -> Option<usize> {
        let entry = match self.store.find(input) {
            Some(known) => known,
            None => {
                let draft = self.parse(grammar, input)?;
                self.store.insert(draft, random)
            }
        };
        let draft = &self.store[entry];
        (!draft.subtrees.is_empty() || !draft.fields.is_empty()).then_some(entry)
    }

    /// Adds an edited input, with the fields that it inherited if parsing finds fewer.
    pub fn offer(&mut self, grammar: &Grammar, edited: &Draft, random: &mut Random) {
        if self.store.find(&edited.bytes).is_none() {
            let parsed = self.parse(grammar, &edited.bytes);
            let parsed = parsed.filter(|parsed| parsed.fields.len() >= edited.fields.len());
            self.store.insert(parsed.unwrap_or_else(|| edited.clone()), random);
        }
    }

    /// The reading of `input` with the most fields. One that parses whole may do so only because
    /// the grammar takes any bytes for a payload, where a partial one finds records in them.
    fn parse(&mut self, grammar: &Grammar, input: &[u8]) -> Option<Draft> {
        self.store.may_parse().then_some(())?;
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
        self.store.spend(self.parser.total_work() - before);
        Some(best)
    }
}
