//! Arvada, as in Kulkarni, Lemieux and Sen, *Learning Highly Recursive Input Grammars*, ASE 2021.
//!
//! Seeds start as flat trees of tokens. A *bubble* wraps a run of siblings in a new node, and is
//! kept if its label can *merge* with another: each can replace the other in the seeds. The
//! grammar is the one that the final trees induce.

mod bubbles;
mod expand;
mod forest;
mod merge;
mod tree;

use rand::seq::SliceRandom;

use super::tidy;
use crate::grammar::Grammar;
use crate::grammar::generate::Random;
use crate::oracle::OracleError;
use crate::oracle::judge::{Judge, Stop};
use forest::Forest;

pub(super) fn learn(
    seeds: &[&[u8]],
    judge: &mut Judge,
    random: &mut Random,
) -> Result<Grammar, OracleError> {
    let mut forest = Forest::flat(seeds);
    judge.stage("merging tokens", 0.6, |judge| merge::merge_all(&mut forest, judge, random))?;
    judge.stage("bubbling", 0.9, |judge| bubble(&mut forest, judge, random))?;
    let mut rules = forest.induced_rules();
    judge.stage("expanding tokens", 1.0, |judge| {
        expand::expand_tokens(&forest, &mut rules, judge, random)
    })?;
    Ok(tidy::tidy(rules))
}

/// Algorithm 1's main loop, run for each maximum bubble length in turn.
fn bubble(forest: &mut Forest, judge: &mut Judge, random: &mut Random) -> Result<(), Stop> {
    let tokens: usize = forest.trees.iter().map(|tree| tree.nodes.len() - 1).sum();
    let lengths = if tokens > 40 * forest.trees.len() { 6..=20 } else { 3..=10 };
    for max_len in lengths {
        'ranking: loop {
            let mut best = bubbles::rank(forest, max_len, judge)?;
            best.shuffle(random);
            for bubble in &best {
                if merge::try_bubble(forest, bubble, judge, random)? {
                    continue 'ranking;
                }
            }
            break;
        }
    }
    Ok(())
}
