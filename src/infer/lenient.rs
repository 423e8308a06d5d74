//! Tells a verdict that only marks how an input begins, or that it has one good part.
//!
//! A parser of HTML or CSS goes on after any error. "Starts with a tag" or "has a rule" can then look
//! like success, but junk after a seed passes that verdict although the target has read it.

use super::{Tracer, spread};
use crate::OracleError;

const JUNK: [&[u8]; 4] = [b"]x;)'1 @{", b"1#=a}&:(", b"a)b\"c,*[;", b"=>!a 2.}{%"];

const MAX_SEEDS: usize = 12;

/// A parser that stops after one value may take a few edges as it looks at the next token.
const FEW_EDGES: usize = 8;

/// Whether the target mostly reads the junk after valid `seeds`, and the verdict accepts it there.
pub fn overlooks_junk(seeds: &[&[u8]], tracer: &mut dyn Tracer) -> Result<bool, OracleError> {
    let (mut overlooked, mut tried) = (0, 0);
    for seed in spread(seeds, MAX_SEEDS) {
        let line = [seed, b"\n"].concat();
        let Some(plain) = tracer.trace(&line)? else { continue };
        let known = Vec::from_iter(plain.edges());
        for junk in JUNK {
            let Some(trace) = tracer.trace(&[&line, junk].concat())? else { continue };
            let new = trace.edges().filter(|edge| known.binary_search(edge).is_err());
            overlooked += usize::from(trace.is_valid && new.count() > FEW_EDGES);
            tried += 1;
        }
    }
    Ok(2 * overlooked > tried)
}

#[cfg(test)]
mod tests {
    use super::super::testing::Traced;
    use super::*;

    /// Reads the first `lines` lines, and says whether the first `needed` of them are words.
    fn words(input: &[u8], lines: usize, needed: usize, take: &mut dyn FnMut(u32)) -> Option<()> {
        let read = Vec::from_iter(input.split(|byte| *byte == b'\n').take(lines));
        read.concat()
            .into_iter()
            .for_each(|byte| (0..2).for_each(|at| take(u32::from(byte) << 1 | at)));
        read.iter().take(needed).all(|line| line.iter().all(u8::is_ascii_alphabetic)).then_some(())
    }

    #[test]
    fn only_junk_that_is_read_and_accepted_counts() {
        let overlooks =
            |mut target: Traced| overlooks_junk(&[b"one", b"two"], &mut target).unwrap();
        assert!(overlooks(Traced(|input, take| words(input, 9, 1, take))));
        assert!(!overlooks(Traced(|input, take| words(input, 9, 9, take))));
        assert!(!overlooks(Traced(|input, take| words(input, 1, 1, take))));
    }
}
