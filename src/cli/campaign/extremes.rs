//! Inputs far longer than libFuzzer makes, which a campaign that keeps going tries beside it.
//!
//! A recursive parser overflows its stack at some thousands of levels, and a counter of 16 bits at
//! 65,536 items. libFuzzer's inputs end at 4,096 bytes. So each recursion, list and token of the
//! grammar is stretched once, in a process that is cheap to start again. With a layout, each record
//! that holds one like itself is nested.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Result;

use crate::Grammar;
use crate::cli::target::flags::DEFAULT_MAX_LEN;
use crate::cli::target::served::ServedTarget;
use crate::cli::target::sighting::Cause;
use crate::mutate::layout::nesting::Nesting;
use crate::mutate::stretch::{Stretch, stretches};

/// The numbers of copies that are tried in turn, each just past a usual limit.
const COPIES: [usize; 4] = [33, 257, 4097, 65_537];

const MAX_LEN: usize = 1 << 20;

/// Only inputs up to these lengths are stretched.
const MAX_TEXT_LEN: usize = 512;
const MAX_BINARY_LEN: usize = 2048;

/// A part is stretched no further once a run takes this long, as the next could take 256 times that.
const SLOW: Duration = Duration::from_millis(15);

/// A hang counts as a fault only on an input that libFuzzer could have made too.
const MAX_HANG_LEN: usize = DEFAULT_MAX_LEN;

/// The most kinds of binary record that are nested.
const MAX_NESTINGS: usize = 32;

/// One part of a valid input, to be repeated.
pub enum Extreme {
    Text { input: Vec<u8>, stretch: Stretch },
    Binary(Nesting),
}

/// One extreme for each part of the grammar that `inputs` have, from the shortest that has it.
pub fn of(grammar: &Grammar, mut inputs: Vec<Vec<u8>>) -> Vec<Extreme> {
    inputs.sort_by_key(Vec::len);
    if grammar.has_layout() { of_records(grammar, &inputs) } else { of_texts(grammar, &inputs) }
}

fn of_texts(grammar: &Grammar, inputs: &[Vec<u8>]) -> Vec<Extreme> {
    let (mut seen, mut extremes) = (HashSet::new(), Vec::new());
    for input in inputs.iter().filter(|input| input.len() <= MAX_TEXT_LEN) {
        let Ok(tree) = grammar.parse(input) else { continue };
        for (key, stretch) in stretches(grammar, &tree.spans) {
            if seen.insert(key) {
                extremes.push(Extreme::Text { input: input.clone(), stretch });
            }
        }
    }
    extremes
}

/// The records with the least around them come first, as most levels of those fit in an input.
fn of_records(grammar: &Grammar, inputs: &[Vec<u8>]) -> Vec<Extreme> {
    let (mut seen, mut nestings) = (HashSet::new(), Vec::new());
    for input in inputs.iter().filter(|input| input.len() <= MAX_BINARY_LEN) {
        nestings.extend(Nesting::all(grammar, input));
        nestings.sort_by_key(Nesting::wrapping_len);
        seen.clear();
        nestings.retain(|nesting| seen.len() < MAX_NESTINGS && seen.insert(nesting.key()));
    }
    nestings.into_iter().map(Extreme::Binary).collect()
}

impl Extreme {
    /// Runs ever longer inputs until one is slow or fails. That one goes into the record of faults.
    pub fn run(&self, grammar: &Grammar, served: &mut ServedTarget) -> Result<()> {
        let limits = served.faults.setup.flags.limits();
        let (max_len, mut last_len) = (limits.max_len.unwrap_or(MAX_LEN).min(MAX_LEN), 0);
        for copies in COPIES {
            let input = self.with_copies(grammar, copies, max_len);
            let Some(input) = input.filter(|input| input.len() > last_len && limits.allow(input))
            else {
                break;
            };
            last_len = input.len();
            match served.fault_of(&input)? {
                None if served.latest() < SLOW => continue,
                None => {}
                Some(sighting) => {
                    let is_for_size = matches!(sighting.cause, Cause::Hang(_) | Cause::Memory(_));
                    if !is_for_size || input.len() <= MAX_HANG_LEN {
                        served.note_fault(sighting);
                    }
                }
            }
            break;
        }
        Ok(())
    }

    /// The input with so many more copies of the part, or with as many as fit in `max_len`.
    fn with_copies(&self, grammar: &Grammar, copies: usize, max_len: usize) -> Option<Vec<u8>> {
        match self {
            Self::Binary(nesting) => nesting.write(copies, max_len),
            Self::Text { input, stretch } => {
                let text = grammar.encoding().text_of(input)?;
                let (mut stretched, mut encoded) = (Vec::new(), Vec::new());
                let copies = copies.min(stretch.most_copies(grammar, &text, max_len));
                stretch.write(&text, copies, &mut stretched);
                grammar.encoding().replace_text(input, &stretched, &mut encoded);
                Some(encoded)
            }
        }
    }
}
