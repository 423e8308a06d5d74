//! Making an input that a target fails on as small as it can be.

use std::time::Instant;

use crate::{Grammar, Mutator};

/// Shrinking by the grammar ends after this many attempts in a row have failed.
const PATIENCE: u32 = 200;

/// Shrinks `input` by the grammar and then by bytes, until `deadline`. `still_fails` says whether a
/// smaller input has the same fault.
pub fn shrink(
    mut input: Vec<u8>,
    grammar: Option<&Grammar>,
    deadline: Instant,
    still_fails: &mut dyn FnMut(&[u8]) -> bool,
) -> Vec<u8> {
    if let Some(grammar) = grammar {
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
    input
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_grammar_takes_away_pairs_that_no_stretch_of_bytes_holds() {
        let text = "arvada-fuzz grammar 1\nlist = \"(\" list* \")\" | [a-z]";
        let grammar = Grammar::from_text(text).unwrap();
        let shrunk = |with: Option<&Grammar>| {
            let deadline = Instant::now() + Duration::from_secs(600);
            let mut fails = |input: &[u8]| grammar.accepts(input) && input.contains(&b'x');
            shrink(b"(a(bc((x)d))(e))".to_vec(), with, deadline, &mut fails)
        };
        assert_eq!(shrunk(None), b"((((x))))");
        assert_eq!(shrunk(Some(&grammar)), b"x");
    }
}
