//! Tells the seeds' keywords from their names.

use std::collections::BTreeMap;

use super::Session;
use super::atoms;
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
        for word in atoms::words(&seed[..seed.len().min(MAX_SEED_LEN)]).into_iter().map(|word| &seed[word]) {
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

impl Session<'_, '_> {
    /// Marks the words that cannot be misspelt in some seed.
    pub(super) fn find_keywords(&mut self, seeds: &[&[u8]]) -> Result<(), Stop> {
        for (word, users) in vocabulary(seeds) {
            let respell = |&byte: &u8| match byte {
                b'a'..=b'z' => b'q' + u8::from(byte == b'q'),
                b'A'..=b'Z' => b'Q' + u8::from(byte == b'Q'),
                other => other,
            };
            // The first letter stays, so that different names stay different.
            let misspelt: Vec<u8> = word[..1].iter().copied().chain(word[1..].iter().map(respell)).collect();
            for seed in users.iter().step_by(users.len().div_ceil(4)) {
                let places = atoms::words(seed).into_iter().filter(|place| seed[place.clone()] == *word);
                if !Template::new(seed, places).takes(&misspelt, self.judge)? {
                    self.lexicon.keywords.insert(word.to_vec());
                    break;
                }
            }
        }
        Ok(())
    }

    /// Marks the words that fit where values do but not everywhere that names do, such as `true`.
    /// Says whether there were any.
    pub(super) fn find_values(&mut self, seeds: &[&[u8]]) -> Result<bool, Stop> {
        const SLOTS_PER_TOKEN: usize = 3;
        let mut found = false;
        let classes = self.classes(None);
        for id in self.model.reachable().iter() {
            let Some(token) = self.model.productions[id].token().filter(|token| !token.is_text).cloned() else { continue };
            let narrow = classes.iter().rev().filter(|(class, _)| class.contains(id)).map(|(_, slots)| slots[0]);
            let narrow: Vec<_> = narrow.take(SLOTS_PER_TOKEN).collect();
            for (word, _) in vocabulary(seeds).into_iter().filter(|(word, users)| users.len() > 1 && token.matches(word)) {
                for &slot in &narrow {
                    let input = self.template(slot, 0)?.fill(word);
                    if !self.values.contains(word) && !self.judge.accepts(&input)? {
                        self.values.insert(word.to_vec());
                        found |= self.lexicon.keywords.insert(word.to_vec());
                    }
                }
            }
        }
        Ok(found)
    }
}
