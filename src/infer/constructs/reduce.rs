//! Takes tokens out of an input for as long as it still takes some edge.

use super::Runner;
use crate::OracleError;

/// An edge that needs more tokens than this is about the size of an input, not about its syntax.
const MAX_TOKENS: usize = 40;

/// Numbers, words and single characters.
pub fn tokens(mut text: &[u8]) -> Vec<&[u8]> {
    let mut tokens = Vec::new();
    while let [first, rest @ ..] = text {
        let goes_on = |byte: &&u8| match first {
            b'0'..=b'9' => byte.is_ascii_digit(),
            b'a'..=b'z' | b'A'..=b'Z' => byte.is_ascii_alphanumeric(),
            0xc0.. => (0x80..0xc0).contains(*byte),
            _ => false,
        };
        let token;
        (token, text) = text.split_at(1 + rest.iter().take_while(goes_on).count());
        tokens.push(token);
    }
    tokens
}

/// A part of `input` that takes `edge`, and from which no few tokens in a row can be taken.
pub fn reduce(
    input: &[u8],
    edge: u32,
    runner: &mut Runner,
) -> Result<Option<Vec<u8>>, OracleError> {
    let mut kept = tokens(input);
    let mut size = kept.len() / 2;
    while size > 3 {
        drop_runs(&mut kept, size, size, edge, runner)?;
        size /= 2;
    }
    for round in 0..3 {
        let before = kept.len();
        // Two tokens may go only together, as the brackets of `()` do.
        for size in [1, 2, 3] {
            if size == 1 || kept.len() <= 2 * MAX_TOKENS {
                drop_runs(&mut kept, size, 1, edge, runner)?;
            }
        }
        if kept.len() == before || round > 0 && kept.len() > MAX_TOKENS {
            break;
        }
    }
    Ok((1..=MAX_TOKENS).contains(&kept.len()).then(|| kept.concat()))
}

/// Tries to drop `size` tokens at every `step`th place.
fn drop_runs(
    kept: &mut Vec<&[u8]>,
    size: usize,
    step: usize,
    edge: u32,
    runner: &mut Runner,
) -> Result<(), OracleError> {
    let is_word =
        |token: Option<&&[u8]>| token.is_some_and(|token| token[0].is_ascii_alphanumeric());
    let mut start = 0;
    while start + size <= kept.len() {
        let (before, after) = (&kept[..start], &kept[start + size..]);
        // Two words would become one that no seed has.
        let joins = is_word(before.last()) && is_word(after.first());
        if !joins && runner.run(&[before, after].concat().concat())?.of(edge) > 0 {
            kept.drain(start..start + size);
        } else {
            start += step;
        }
    }
    Ok(())
}
