//! Finds the words that a target knows, by trying them where its seeds have words.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::{Tracer, spread};
use crate::OracleError;
use crate::grammar::is_word;

/// How many places in the seeds each word is tried in, besides standing alone.
const PLACES: usize = 3;

/// How many misspelt candidates show what an unknown word does in a place.
const CONTROLS: usize = 300;

const MAX_SEED_LEN: usize = 200;

/// A seed and the range of a word in it.
type Place<'s> = (&'s [u8], Range<usize>);

/// The candidates that take an edge which unknown words do not. Those that were the first to take
/// one come first. `seeds` are valid, and shortest first.
pub fn known_words(
    candidates: &[Vec<u8>],
    seeds: &[&[u8]],
    tracer: &mut dyn Tracer,
    deadline: Instant,
) -> Result<Vec<Vec<u8>>, OracleError> {
    let mut ranks: BTreeMap<usize, bool> = BTreeMap::new();
    for place in [(&[][..], 0..0)].into_iter().chain(places(seeds, tracer)?) {
        let mut unknown = FxHashSet::default();
        for candidate in spread(&Vec::from_iter(candidates), CONTROLS) {
            unknown.extend(edges(&place, &misspell(candidate), tracer)?);
        }
        let mut reached = unknown.clone();
        for (index, candidate) in
            candidates.iter().enumerate().take_while(|_| Instant::now() < deadline)
        {
            let taken = edges(&place, candidate, tracer)?;
            if taken.iter().all(|edge| unknown.contains(edge)) {
                continue;
            }
            // Its marks or its shape may be all that is unusual about it.
            let alike = edges(&place, &misspell(candidate), tracer)?;
            let own: Vec<u32> = taken
                .into_iter()
                .filter(|edge| !unknown.contains(edge) && !alike.contains(edge))
                .collect();
            if !own.is_empty() {
                *ranks.entry(index).or_default() |= own.iter().any(|edge| !reached.contains(edge));
                reached.extend(own);
            }
        }
    }
    let mut ranked = Vec::from_iter(ranks);
    ranked.sort_by_key(|(_, was_first)| !was_first);
    Ok(ranked.into_iter().map(|(index, _)| candidates[index].clone()).collect())
}

fn edges(
    (seed, range): &Place,
    word: &[u8],
    tracer: &mut dyn Tracer,
) -> Result<Vec<u32>, OracleError> {
    let counts = tracer.trace(&[&seed[..range.start], word, &seed[range.end..]].concat())?;
    Ok(counts.into_iter().flatten().map(|(edge, _)| edge).collect())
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
