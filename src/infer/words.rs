//! Finds the words that a target knows, by trying them where its seeds have words.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Trace, Tracer, spread};
use crate::OracleError;
use crate::grammar::is_word;

/// How many places in the seeds each word is tried in, besides standing alone.
const PLACES: usize = 8;

/// How many misspelt candidates show what an unknown word does in a place.
const CONTROLS: usize = 300;

const MAX_SEED_LEN: usize = 200;

/// A seed and the range of a word in it.
type Place<'s> = (&'s [u8], Range<usize>);

/// What came of trying candidates, which are given by their indices.
#[derive(Default)]
pub struct Vocabulary {
    /// The words that take an edge which unknown words do not.
    pub known: BTreeSet<usize>,
    /// Those among them that were the first to take an edge.
    pub telling: BTreeSet<usize>,
    /// Those that did so at the start of an input, and are not valid alone.
    pub leading: BTreeSet<usize>,
    /// The seeds with a known word in place of one of their own, where that is valid.
    pub inputs: Vec<Vec<u8>>,
}

/// `seeds` are likely to be valid, and are shortest first.
pub fn vocabulary(
    candidates: &[&[u8]],
    seeds: &[&[u8]],
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Vocabulary, OracleError> {
    let mut found = Vocabulary::default();
    for place in [(&[][..], 0..0)].into_iter().chain(places(seeds, tracer)?) {
        let mut takers: FxHashMap<u32, usize> = FxHashMap::default();
        for candidate in spread(candidates, CONTROLS) {
            let taken = edges(&place, &misspell(candidate), tracer)?;
            taken.into_iter().for_each(|edge| *takers.entry(edge).or_default() += 1);
        }
        // A misspelling may be a word by chance.
        let unknown: FxHashSet<u32> =
            takers.into_iter().filter(|(_, count)| *count > 3).map(|(edge, _)| edge).collect();
        let mut reached = unknown.clone();
        for (index, candidate) in
            candidates.iter().enumerate().take_while(|_| Instant::now() < deadline)
        {
            let input = fill(&place, candidate);
            let Some(trace) = tracer.trace(&input)? else { continue };
            let mut own: Vec<u32> = trace.edges().filter(|edge| !unknown.contains(edge)).collect();
            // Its letters or its shape may be all that is unusual about it.
            for alike in anagrams(candidate).chain([misspell(candidate)]) {
                if !own.is_empty() {
                    let theirs = edges(&place, &alike, tracer)?;
                    own.retain(|edge| theirs.binary_search(edge).is_err());
                }
            }
            if own.is_empty() {
                continue;
            }
            found.known.insert(index);
            found.inputs.extend(trace.is_valid.then_some(input));
            if own.iter().any(|edge| !reached.contains(edge)) {
                found.telling.insert(index);
                found.leading.extend((place.0.is_empty() && !trace.is_valid).then_some(index));
                reached.extend(own);
            }
        }
    }
    Ok(found)
}

fn fill((seed, range): &Place, word: &[u8]) -> Vec<u8> {
    [&seed[..range.start], word, &seed[range.end..]].concat()
}

fn edges(place: &Place, word: &[u8], tracer: &mut dyn Tracer) -> Result<Vec<u32>, OracleError> {
    Ok(tracer.trace(&fill(place, word))?.iter().flat_map(Trace::edges).collect())
}

/// The same bytes, with those after the first in other orders.
fn anagrams(word: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let swaps = (1..word.len() - 1).filter(|&at| !word[at].eq_ignore_ascii_case(&word[at + 1]));
    swaps.take(2).map(|at| [&word[..at], &[word[at + 1], word[at]], &word[at + 2..]].concat())
}

/// The same shape and first letter, with all other letters changed.
fn misspell(word: &[u8]) -> Vec<u8> {
    let other = |(index, &byte): (usize, &u8)| match byte {
        b'a'..=b'z' if index > 0 => b'q' + u8::from(byte == b'q'),
        b'A'..=b'Z' if index > 0 => b'Q' + u8::from(byte == b'Q'),
        _ => byte,
    };
    word.iter().enumerate().map(other).collect()
}

/// The places where spelling matters, each for a reason that the others do not share.
fn places<'s>(seeds: &[&'s [u8]], tracer: &mut dyn Tracer) -> Result<Vec<Place<'s>>, OracleError> {
    let mut tried: Vec<(Place, Vec<u32>)> = Vec::new();
    let mut seen = FxHashSet::default();
    for &seed in seeds.iter().filter(|seed| seed.len() <= MAX_SEED_LEN) {
        let mut end = 0;
        for word in seed.chunk_by(|a, b| is_word(*a) && is_word(*b)) {
            end += word.len();
            if word.len() > 1
                && word[0].is_ascii_alphabetic()
                && seen.len() < CONTROLS
                && seen.insert(word)
            {
                let place = (seed, end - word.len()..end);
                let (mut lost, misspelt) =
                    (edges(&place, word, tracer)?, edges(&place, &misspell(word), tracer)?);
                lost.retain(|edge| misspelt.binary_search(edge).is_err());
                tried.push((place, lost));
            }
        }
    }
    let mut places = Vec::new();
    while places.len() < PLACES
        && let Some((place, lost)) = tried.iter().rev().max_by_key(|(_, lost)| lost.len()).cloned()
        && !lost.is_empty()
    {
        tried
            .iter_mut()
            .for_each(|(_, others)| others.retain(|edge| lost.binary_search(edge).is_err()));
        places.push(place);
    }
    Ok(places)
}
