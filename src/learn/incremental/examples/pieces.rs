//! Finds small valid inputs inside large seeds. They teach nearly as much, and cost far less.
//!
//! A script of a thousand statements has lines that are valid by themselves, and a large JSON file
//! has small objects that are.

use crate::learn::incremental::lexical::Nesting;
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
