//! Inputs far longer than libFuzzer makes, which a campaign that keeps going tries beside it.
//!
//! A recursive parser overflows its stack at some thousands of levels, and a counter of 16 bits at
//! 65,536 items. libFuzzer's inputs end at 4,096 bytes. So each recursion, list and token of the
//! grammar is stretched once, in a process that is cheap to start again.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Result;

use super::flags::Limits;
use crate::Grammar;
use crate::cli::target::artifacts::Fault;
use crate::cli::target::served::ServedTarget;
use crate::mutate::stretch::{Stretch, stretches};

/// The numbers of copies that are tried in turn, each just past a usual limit.
const COPIES: [usize; 4] = [33, 257, 4097, 65_537];

const MAX_LEN: usize = 1 << 20;

/// Only inputs up to this length are stretched.
const MAX_BASE_LEN: usize = 512;

/// A part is stretched no further once a run takes this long, as the next could take 256 times that.
const SLOW: Duration = Duration::from_millis(15);

/// A hang counts as a fault only on an input that libFuzzer could have made too.
const MAX_HANG_LEN: usize = 4096;

/// One part of a valid input, to be stretched.
pub struct Extreme {
    input: Vec<u8>,
    stretch: Stretch,
}

/// One extreme for each part of the grammar that `inputs` have, from the shortest that has it.
pub fn of(grammar: &Grammar, mut inputs: Vec<Vec<u8>>) -> Vec<Extreme> {
    inputs.retain(|input| input.len() <= MAX_BASE_LEN && !grammar.has_layout());
    inputs.sort_by_key(Vec::len);
    let (mut seen, mut extremes) = (HashSet::new(), Vec::new());
    for input in inputs {
        let Ok(tree) = grammar.parse(&input) else { continue };
        for (key, stretch) in stretches(grammar, &tree.spans) {
            if seen.insert(key) {
                extremes.push(Extreme { input: input.clone(), stretch });
            }
        }
    }
    extremes
}

impl Extreme {
    /// Runs ever longer inputs until one is slow or fails. That one is saved as an artifact.
    pub fn run(&self, grammar: &Grammar, limits: Limits, served: &mut ServedTarget) -> Result<()> {
        let Some(text) = grammar.encoding().text_of(&self.input) else { return Ok(()) };
        let most = self.stretch.most_copies(
            grammar,
            &text,
            limits.max_len.unwrap_or(MAX_LEN).min(MAX_LEN),
        );
        let (mut stretched, mut input) = (Vec::new(), Vec::new());
        for copies in COPIES {
            self.stretch.write(&text, copies.min(most), &mut stretched);
            grammar.encoding().replace_text(&self.input, &stretched, &mut input);
            if !limits.allow(&input) {
                break;
            }
            match served.fault_of(&input)? {
                None if served.latest() < SLOW && copies < most => continue,
                None => {}
                Some((Fault::Timeout | Fault::OutOfMemory, _)) if input.len() > MAX_HANG_LEN => {}
                Some((fault, _)) => _ = served.artifacts.save(&input, fault),
            }
            break;
        }
        Ok(())
    }
}
