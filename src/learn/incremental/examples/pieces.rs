//! Finds small valid inputs inside large seeds. They teach nearly as much, and cost far less.
//!
//! A script of a thousand statements has lines that are valid by themselves, and a large JSON file
//! has small objects that are.

use super::reduce::replace_range;
use crate::learn::incremental::lexical::{Lexicon, Nesting, atoms};
use crate::oracle::judge::{Judge, Stop};

/// Seeds longer than this are cut up, and pieces are no longer than it.
const LARGE: usize = 2048;

/// The most candidates of each kind that are tried, over all seeds.
const CANDIDATES: usize = 300;

/// The most seeds that are cut up.
const MAX_SEEDS: usize = 30;

/// The lines, paragraphs and bracketed groups of large seeds that are valid by themselves.
pub fn find_pieces<'s>(
    seeds: &[&'s [u8]],
    angles: bool,
    judge: &mut Judge,
    found: &mut Vec<&'s [u8]>,
) -> Result<(), Stop> {
    let large = &seeds[seeds.partition_point(|seed| seed.len() <= LARGE)..];
    for seed in large.iter().step_by(large.len().div_ceil(MAX_SEEDS).max(1)) {
        let nesting = Nesting::new(seed, angles);
        let line_starts: Vec<usize> = (0..=seed.len())
            .filter(|&at| at == 0 || at == seed.len() || seed[at - 1] == b'\n')
            .collect();
        // From each line to the first line end where its brackets are closed, and to an empty line.
        let until = |is_end: fn(&[u8]) -> bool| {
            let (nesting, line_starts) = (&nesting, &line_starts);
            move |index: usize| {
                let start = line_starts[index];
                let mut ends =
                    line_starts[index + 1..].iter().take_while(|&&end| end - start <= LARGE);
                ends.find(|&&end| nesting.is_balanced(&(start..end)) && is_end(&seed[end..]))
                    .map(|&end| start..end)
            }
        };
        let share = CANDIDATES.div_ceil(large.len().min(MAX_SEEDS));
        let spread = |count: usize| (0..count).step_by(count.div_ceil(share).max(1));
        let lines = spread(line_starts.len()).filter_map(until(|_| true));
        let paragraphs = spread(line_starts.len())
            .filter_map(until(|rest| rest.first().is_none_or(|byte| b"\r\n".contains(byte))));
        let groups =
            spread(seed.len()).filter_map(|at| nesting.group_at(nesting.open_at(at).next()?));
        let candidates: Vec<&[u8]> = lines
            .chain(paragraphs)
            .chain(groups)
            .filter(|range| range.len() <= LARGE)
            .map(|range| &seed[range])
            .collect();
        let valid = judge.accepts_each(&candidates)?;
        found.extend(
            candidates.into_iter().zip(valid).filter(|(_, valid)| *valid).map(|(piece, _)| piece),
        );
    }
    Ok(())
}

/// A valid `line` with stretches taken out of its middle, until it has at most `max_len` bytes or no
/// more can go. Only tokens that are neighbours in the seeds come together, so it stays a usual line.
pub fn shorten(
    line: &[u8],
    max_len: usize,
    lexicon: &Lexicon,
    judge: &mut Judge,
) -> Result<Vec<u8>, Stop> {
    /// How many stretches are tried after each token, the longest first.
    const TRIES: usize = 8;
    let mut line = line.to_vec();
    for first in 1.. {
        // The first and the last of these are empty, and stand for the ends of the line.
        let (tokens, nesting) = (atoms::tokens(&line), Nesting::new(&line, lexicon.angles));
        if line.len() <= max_len || first >= tokens.len() {
            break;
        }
        let text = |index: usize| &line[tokens[index].clone()];
        let lasts = (first + 2..tokens.len() - 1).rev();
        let shorter = lasts
            .filter(|&last| lexicon.neighbours.is_usual(text(first), text(last)))
            .map(|last| tokens[first].end..tokens[last].start)
            .filter(|stretch| nesting.is_balanced(stretch))
            .map(|stretch| replace_range(lexicon, &line, &stretch, b""));
        for candidate in Vec::from_iter(shorter.take(TRIES)) {
            if judge.accepts(&candidate)? {
                line = candidate;
                break;
            }
        }
    }
    Ok(line)
}
