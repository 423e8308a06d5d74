//! Tells the seeds' keywords from their names.

use std::collections::BTreeMap;

use super::Session;
use super::atoms;
use super::model::Production;
use super::token::Token;
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

/// The most distinct words that are tested, commonest first.
const MAX_WORDS: usize = 600;

/// Words are looked for only in this much of each seed.
const MAX_SEED_LEN: usize = 4096;

/// The seeds' words of two or more bytes, commonest first, each with the seeds that have it.
pub(super) fn vocabulary<'s>(seeds: &[&'s [u8]]) -> Vec<(&'s [u8], Vec<&'s [u8]>)> {
    let mut users: BTreeMap<&[u8], Vec<&[u8]>> = BTreeMap::new();
    for &seed in seeds {
        for word in
            atoms::words(&seed[..seed.len().min(MAX_SEED_LEN)]).into_iter().map(|word| &seed[word])
        {
            if word.len() > 1 && word[0].is_ascii_alphabetic() {
                let users = users.entry(word).or_default();
                if !users.last().is_some_and(|last| std::ptr::eq(*last, seed)) {
                    users.push(seed);
                }
            }
        }
    }
    let mut words = Vec::from_iter(users);
    words.sort_by_key(|(_, users)| std::cmp::Reverse(users.len()));
    words.truncate(MAX_WORDS);
    words
}

/// A word of the same shape that means nothing. The first letter stays, so that different names
/// stay different.
fn misspell(word: &[u8]) -> Vec<u8> {
    let respell = |&byte: &u8| match byte {
        b'a'..=b'z' => b'q' + u8::from(byte == b'q'),
        b'A'..=b'Z' => b'Q' + u8::from(byte == b'Q'),
        other => other,
    };
    word[..1].iter().copied().chain(word[1..].iter().map(respell)).collect()
}

impl Session<'_, '_> {
    /// Marks the words that cannot be misspelt in some seed.
    pub(super) fn find_keywords(&mut self, seeds: &[&[u8]]) -> Result<(), Stop> {
        // Large seeds are slow to run, so they are used only if there is nothing else, and sparingly.
        let small = &seeds[..seeds.partition_point(|seed| seed.len() <= MAX_SEED_LEN)];
        let words = if small.is_empty() {
            vocabulary(&seeds[..1]).into_iter().take(MAX_WORDS / 10).collect()
        } else {
            vocabulary(small)
        };
        for (word, users) in words {
            let misspelt = misspell(word);
            for seed in users.iter().step_by(users.len().div_ceil(4)) {
                let places =
                    atoms::words(seed).into_iter().filter(|place| seed[place.clone()] == *word);
                if !Template::new(seed, places).takes(&misspelt, self.judge)? {
                    self.keywords.insert(word.to_vec());
                    break;
                }
            }
        }
        Ok(())
    }

    /// Reserves the keywords that do not fit where the first token for names was found.
    pub(super) fn reserve_keywords(
        &mut self,
        token: &Token,
        template: &Template,
    ) -> Result<(), Stop> {
        let is_name = |token: &Token| {
            !token.is_text && !token.first.is_empty() && token.name_letters().is_some()
        };
        if is_name(token)
            && !self.model.productions.iter().filter_map(Production::token).any(is_name)
        {
            for word in self.keywords.iter().filter(|word| token.matches(word)) {
                if !template.takes(word, self.judge)? {
                    self.lexicon.reserved.insert(word.clone());
                }
            }
        }
        Ok(())
    }

    /// Reserves the words that most places for names reject, such as `true`. The seeds that use
    /// them no longer parse, so they get productions of their own.
    pub(super) fn reserve_values(&mut self, seeds: &[&[u8]]) -> Result<(), Stop> {
        const SLOTS: usize = 4;
        let is_name = |id: usize| self.model.productions[id].is_name();
        let narrow = self
            .classes(None)
            .into_iter()
            .rev()
            .filter(|(class, _)| class.len() < 3 && class.iter().any(is_name));
        let slots: Vec<_> = narrow
            .flat_map(|(class, slots)| slots.into_iter().map(move |slot| (class, slot)))
            .collect();
        let slots: Vec<_> = slots.iter().step_by(slots.len().div_ceil(SLOTS).max(1)).collect();
        let parts = self.model.productions.iter().flat_map(|production| &production.parts);
        let literals: Vec<Vec<u8>> =
            parts.filter_map(|part| Some(part.literal()?.to_ascii_lowercase())).collect();
        for (word, _) in vocabulary(seeds).into_iter().filter(|(word, users)| {
            users.len() > 1 && !literals.contains(&word.to_ascii_lowercase())
        }) {
            let (mut tried, mut rejected) = (0, 0);
            for &&(class, slot) in &slots {
                if class
                    .iter()
                    .filter_map(|id| self.model.productions[id].token())
                    .any(|token| token.matches(word))
                {
                    let template = self.template(slot, 0)?.clone();
                    // A slot that was learned by mistake rejects every name, and says nothing.
                    if template.takes(word, self.judge)? {
                        tried += 1;
                    } else if template.takes(&misspell(word), self.judge)? {
                        (tried, rejected) = (tried + 1, rejected + 1);
                    }
                }
            }
            if 2 * rejected > tried {
                self.lexicon.reserved.insert(word.to_vec());
            }
        }
        Ok(())
    }
}
