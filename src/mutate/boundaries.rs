//! Puts boundary values into each text that took a new edge.
//!
//! No edge leads from `1 + 2` to `9223372036854775807 + 2`, or from `"ab"` to `"é€"`, so random
//! edits seldom put such a value into the one input that reaches the code which it breaks. Here
//! each find gets them at a few places. A place is known by the tokens around it, and one that
//! earlier finds had as well is passed over.

use std::hash::Hasher;
use std::ops::Range;

use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHasher;

use super::patches::Patches;
use super::tokens::joins;
use crate::grammar::encoding::Fields;
use crate::grammar::generate::Random;
use crate::grammar::is_word;

/// What is put in place of a number.
const NUMBERS: [&str; 7] = [
    "0",
    "-1",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "340282366920938463463374607431768211456",
    "2147483647",
];

/// What is put in place of a word, which may be a name or the content of a string.
const WORDS: [&str; 5] = ["", "é€𐀀", "0", "-1", "9223372036854775807"];

/// What is put before a token.
const CHARACTERS: [&str; 3] = ["é", "€", "𐀀"];

/// The most places of each kind in one text.
const MAX_PLACES: usize = 4;

/// How often all the numbers of a text are replaced at once.
const MIXTURES: usize = 4;

/// Only this many tokens at the start of a text are looked at.
const MAX_TOKENS: usize = 512;

/// How many places are remembered. Of those that hash alike, the latest is.
const MEMORY: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Number,
    Word,
    /// The start of any token.
    Start,
}

#[derive(Default)]
pub(super) struct Boundaries {
    pub patches: Patches,
    /// The hashes of the places that have been tried.
    tried: Vec<u32>,
}

impl Boundaries {
    /// Makes the patches of a find. Only a valid one gets past the parser to the code that uses its
    /// values, so an invalid one gets characters alone.
    pub fn begin(
        &mut self,
        input: &[u8],
        is_valid: bool,
        fields: Option<&Fields>,
        random: &mut Random,
    ) {
        self.patches.begin(input);
        let text = &self.patches.text(fields).into_owned();
        let tokens = tokens_of(text);
        if is_valid {
            let numbers = self.untried(Kind::Number, text, &tokens, random);
            let words = self.untried(Kind::Word, text, &tokens, random);
            for (places, values) in [(&numbers, &NUMBERS[..]), (&words, &WORDS)] {
                for place in places {
                    values.iter().for_each(|new| self.patches.add(place.clone(), new.as_bytes()));
                }
            }
            if !numbers.is_empty() {
                (0..MIXTURES).for_each(|_| self.mix_numbers(text, &tokens, random));
            }
        }
        for Range { start, .. } in self.untried(Kind::Start, text, &tokens, random) {
            CHARACTERS.choose(random).inspect(|new| self.patches.add(start..start, new.as_bytes()));
        }
    }

    /// A few tokens of one kind whose places have not been tried. From now on they have been.
    fn untried(
        &mut self,
        kind: Kind,
        text: &[u8],
        tokens: &[Range<usize>],
        random: &mut Random,
    ) -> Vec<Range<usize>> {
        self.tried.resize(MEMORY, 0);
        let mut indices = Vec::from_iter(0..tokens.len());
        indices.retain(|&index| kind == Kind::Start || kind == kind_of(text[tokens[index].start]));
        indices.shuffle(random);
        let is_new = |&index: &usize| {
            // What is done with a value shows further from it than how a character is read.
            let (before, after) = if kind == Kind::Start { (2, 0) } else { (3, 3) };
            let mut hasher = FxHasher::with_seed(kind as usize);
            for near in index.saturating_sub(before)..tokens.len().min(index + after + 1) {
                let token = &text[tokens[near].clone()];
                let is_value =
                    kind_of(token[0]) == Kind::Number || near == index && is_word(token[0]);
                hasher.write(if is_value { b"" } else { token });
            }
            let (slot, hash) = (hasher.finish() as usize % MEMORY, (hasher.finish() >> 32) as u32);
            std::mem::replace(&mut self.tried[slot], hash) != hash
        };
        let new = indices.into_iter().filter(is_new).take(MAX_PLACES);
        new.map(|index| tokens[index].clone()).collect()
    }

    /// Adds a patch of all the numbers, if there are several. `MIN / -1` needs two at once.
    fn mix_numbers(&mut self, text: &[u8], tokens: &[Range<usize>], random: &mut Random) {
        let (mut new, mut end, mut count) = (Vec::new(), 0, 0);
        for number in tokens.iter().filter(|token| kind_of(text[token.start]) == Kind::Number) {
            new.extend(&text[end..number.start]);
            new.extend(NUMBERS[..4].choose(random).into_iter().flat_map(|value| value.bytes()));
            (end, count) = (number.end, count + 1);
        }
        if count > 1 {
            self.patches.add(0..end, &new);
        }
    }
}

/// The kind of a token, by its first byte.
fn kind_of(first: u8) -> Kind {
    match first {
        b'0'..=b'9' => Kind::Number,
        _ if is_word(first) => Kind::Word,
        _ => Kind::Start,
    }
}

/// The tokens at the start of a text, without its spaces. A number ends at its last digit, so that
/// it keeps a suffix such as a unit.
fn tokens_of(text: &[u8]) -> Vec<Range<usize>> {
    let is_joined = |&before: &u8, &after: &u8| {
        joins(before, after) && before.is_ascii_digit() == after.is_ascii_digit()
    };
    let mut end = 0;
    let ranges = text.chunk_by(is_joined).map(|token| {
        end += token.len();
        end - token.len()..end
    });
    ranges.filter(|token| !text[token.start].is_ascii_whitespace()).take(MAX_TOKENS).collect()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    fn patched(boundaries: &mut Boundaries, text: &str, is_valid: bool) -> Vec<String> {
        boundaries.begin(text.as_bytes(), is_valid, None, &mut Random::seed_from_u64(0));
        let next = || Some(String::from_utf8(boundaries.patches.next(None)?.into()).unwrap());
        std::iter::from_fn(next).collect()
    }

    #[test]
    fn each_place_gets_its_values_once() {
        let boundaries = &mut Boundaries::default();
        let first = patched(boundaries, "cut('ab', 12px)", true);
        for text in ["cut('ab', -1px)", "cut('', 12px)", "cut('é€𐀀', 12px)"] {
            assert!(first.contains(&text.into()), "{text} is not in {first:?}");
        }
        let has_new_number = |texts: Vec<String>| texts.iter().any(|text| text.contains("-1px"));
        assert!(!has_new_number(patched(boundaries, "cut('ab', 7px)", true)));
        assert!(has_new_number(patched(boundaries, "7px + 1", true)));
    }

    #[test]
    fn an_invalid_text_gets_only_characters_and_stays_utf_8() {
        let texts = patched(&mut Boundaries::default(), "ü\\1", false);
        let without_new = |text: &String| text.replace(['é', '€', '𐀀'], "");
        assert_eq!(Vec::from_iter(texts.iter().map(without_new)), ["ü\\1"; 3], "{texts:?}");
    }
}
