//! Making an input that a target fails on as small as it can be.

use std::time::Instant;

use crate::{Grammar, Mutator};

/// A longer input is too slow to parse, and is shrunk by bytes alone.
const MAX_LEN_FOR_GRAMMAR: usize = 8192;

/// Shrinking by the grammar ends after this many attempts in a row have failed.
const PATIENCE: u32 = 200;

/// Pairs of bytes are taken out of inputs up to this length.
const MAX_LEN_FOR_PAIRS: usize = 64;

/// Shrinks `input` by the grammar and then by bytes, until `deadline`. `still_fails` says whether a
/// smaller input has the same fault.
pub fn shrink(
    mut input: Vec<u8>,
    grammar: Option<&Grammar>,
    deadline: Instant,
    still_fails: &mut dyn FnMut(&[u8]) -> bool,
) -> Vec<u8> {
    if let Some(grammar) = grammar.filter(|_| input.len() <= MAX_LEN_FOR_GRAMMAR) {
        let (mut mutator, mut failures) = (Mutator::new(grammar.clone()), 0);
        for seed in 0.. {
            if input.len() < 2 || failures == PATIENCE || Instant::now() > deadline {
                break;
            }
            let mut smaller = input.clone();
            let len = mutator.mutate(
                &mut smaller,
                input.len(),
                input.len() - 1,
                seed,
                &mut |_, _, max| max,
            );
            smaller.truncate(len);
            (input, failures) =
                if still_fails(&smaller) { (smaller, 0) } else { (input, failures + 1) };
        }
    }
    let mut width = input.len().div_ceil(2);
    while width > 0 {
        let (len_before, mut start) = (input.len(), 0);
        while start + width <= input.len() && Instant::now() < deadline {
            let smaller = [&input[..start], &input[start + width..]].concat();
            if still_fails(&smaller) {
                input = smaller;
            } else {
                // Short stretches are tried at every offset, since tokens have no fixed places.
                start += if width <= 8 { 1 } else { width };
            }
        }
        width = match width {
            _ if input.len() < len_before => width,
            ..=8 => width - 1,
            _ => (width / 2).max(8),
        };
    }
    while let Some(smaller) = without_two_bytes(&input)
        .take_while(|_| input.len() <= MAX_LEN_FOR_PAIRS && Instant::now() < deadline)
        .find(|smaller| still_fails(smaller))
    {
        input = smaller;
    }
    input
}

/// Each way to leave two bytes out, such as a pair of brackets.
fn without_two_bytes(input: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<> {
    let (input, len) = (input.to_vec(), input.len());
    let pairs = (0..len).flat_map(move |first| (first + 2..len).map(move |last| (first, last)));
    pairs.map(move |(first, last)| {
        [&input[..first], &input[first + 1..last], &input[last + 1..]].concat()
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn bytes_take_away_short_brackets_and_the_grammar_long_ones() {
        let text = r#"arvada-fuzz grammar 1
            list = "<<" list* ">>" | "(" list* ")" | [a-z]"#;
        let grammar = Grammar::from_text(text).unwrap();
        let shrunk = |with: Option<&Grammar>| {
            let deadline = Instant::now() + Duration::from_secs(600);
            let mut fails = |input: &[u8]| grammar.accepts(input) && input.contains(&b'x');
            shrink(b"(a<<bc((x)d)>>(e))".to_vec(), with, deadline, &mut fails)
        };
        assert_eq!(shrunk(None), b"<<x>>");
        assert_eq!(shrunk(Some(&grammar)), b"x");
    }
}
