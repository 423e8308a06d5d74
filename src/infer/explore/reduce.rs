//! Takes tokens out of an input for as long as it passes a test.
//!
//! If the test asks for a valid input with `...`, then `f(a, [1, ...b]); g()` becomes the inside of
//! its brackets, `a, [1, ...b]`, and then `[...b]`.

use std::ops::Range;

use super::place::depth_change;
use crate::OracleError;
use crate::grammar::is_word;
use crate::infer::damage::tokens;

/// How many of the shortest stretches from each token are tried. Of the longer ones, only a few are.
const SHORTEST: usize = 5;

type Test<'t> = &'t mut dyn FnMut(&[u8]) -> Result<bool, OracleError>;

pub fn reduce(input: &[u8], passes: Test) -> Result<Vec<u8>, OracleError> {
    let mut kept = input.to_vec();
    loop {
        let len = kept.len();
        // A line or the inside of brackets may do by itself, which saves most of the work.
        for attempt in [part_alone, without_stretch] {
            let (mut spans, mut first) = (tokens(&kept), 0);
            while first < spans.len() {
                match first_to_pass(attempt(&kept, &spans, first), passes)? {
                    Some(shorter) => (spans, kept) = (tokens(&shorter), shorter),
                    None => first += 1,
                }
            }
        }
        if kept.len() == len {
            return Ok(kept);
        }
    }
}

fn first_to_pass(inputs: Vec<Vec<u8>>, passes: Test) -> Result<Option<Vec<u8>>, OracleError> {
    for input in inputs {
        if passes(&input)? {
            return Ok(Some(input));
        }
    }
    Ok(None)
}

/// The text from the token `first` to the end of its brackets, if it begins a line or follows an opener.
fn part_alone(text: &[u8], spans: &[Range<usize>], first: usize) -> Vec<Vec<u8>> {
    let before = first.checked_sub(1).map(|before| text[spans[before].start]);
    let begins = before.is_some_and(|byte| byte == b'\n' || depth_change(byte) > 0);
    let end = begins.then(|| balanced_ends(text, spans, first).pop()).flatten();
    Vec::from_iter(end.map(|end| text[spans[first].start..spans[end - 1].end].to_vec()))
}

/// The text without each of several stretches that begin at the token `first`, longest first.
fn without_stretch(text: &[u8], spans: &[Range<usize>], first: usize) -> Vec<Vec<u8>> {
    let all = balanced_ends(text, spans, first);
    // Whole lines, or whole items of a list, begin and end after the same token.
    let before = |index: usize| match index.checked_sub(1).map(|index| &text[spans[index].clone()])
    {
        None | Some([..b' ']) => b"\n",
        Some(token) => token,
    };
    let alike = Vec::from_iter(all.iter().copied().filter(|&end| before(end) == before(first)));
    let long = [alike.first(), alike.get(alike.len() / 2), alike.last(), all.last()];
    let mut ends = Vec::from_iter(long.into_iter().flatten().copied());
    // A bracket in a string has no partner.
    ends.extend(all.iter().take(SHORTEST).chain([&(first + 1)]));
    ends.sort_unstable_by(|a, b| b.cmp(a));
    ends.dedup();
    let offset = |index: usize| spans.get(index).map_or(text.len(), |span| span.start);
    let shorter = ends.into_iter().map(|end| without(text, offset(first)..offset(end)));
    shorter.filter(|shorter| shorter.len() < text.len()).collect()
}

/// The index after the last token of each stretch from `first` whose brackets pair up.
fn balanced_ends(text: &[u8], spans: &[Range<usize>], first: usize) -> Vec<usize> {
    let depths = spans[first..].iter().scan(0, |depth, span| {
        *depth += depth_change(text[span.start]);
        (*depth >= 0).then_some(*depth)
    });
    depths.zip(first + 1..).filter(|(depth, _)| *depth == 0).map(|(_, end)| end).collect()
}

/// `text` without a range, but with a space there if two words would otherwise become one.
fn without(text: &[u8], range: Range<usize>) -> Vec<u8> {
    let (before, after) = (&text[..range.start], &text[range.end..]);
    let joins = before.last().zip(after.first()).is_some_and(|(&a, &b)| is_word(a) && is_word(b));
    let before = before.strip_suffix(b" ").filter(|_| after.is_empty()).unwrap_or(before);
    [before, if joins { b" " } else { b"" }, after].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_item_is_taken_out_of_a_long_list_in_few_tests() {
        let items = "[1, {\"a\": [2, 3]}], ".repeat(100);
        let (input, mut tests) = (format!("[{items}[4, [true, 5]], {items}6]"), 0);
        let reduced = reduce(input.as_bytes(), &mut |text| {
            tests += 1;
            let is_json = serde_json::from_slice::<serde_json::Value>(text).is_ok();
            Ok(is_json && text.windows(5).any(|bytes| bytes == b"[true"))
        });
        assert_eq!(reduced.unwrap(), b"[true]");
        assert!(tests < 1000, "{tests}");
    }
}
