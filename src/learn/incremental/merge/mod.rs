//! Merges what is nearly equal, so that the grammar has few rules.
//!
//! Each slot has come by its fillers in trials of its own, so a language with one kind of expression
//! ends up with dozens of classes that differ by chance. `classes` evens those out, and `twins` joins
//! productions of one shape. Each makes work for the other. What is added passes trials, and nothing
//! goes that a seed needs.

mod classes;
mod twins;

use crate::learn::incremental::lab::Lab;
use crate::learn::incremental::model::{Id, ProductionSet};

use crate::learn::incremental::repair::Required;
use crate::oracle::judge::Stop;
pub use classes::merge_classes;
pub use twins::merge_twins;

/// How much each production is used.
struct Usage<'r> {
    /// The seeds, examples and splices that parse, each with the productions of its latest reading.
    inputs: Vec<(&'r [u8], ProductionSet)>,
    weights: Vec<f32>,
}

impl<'r> Usage<'r> {
    fn measure(lab: &mut Lab, required: &'r Required) -> Result<Self, Stop> {
        let mut counts = vec![0_u32; lab.model.productions.len()];
        let mut inputs = Vec::new();
        let others = required.examples.iter().chain(&required.splices);
        for (index, input) in required.seeds.iter().chain(others).enumerate() {
            lab.judge.check_budget()?;
            let Some(used) = lab.productions_in(input) else { continue };
            if index < required.seeds.len() {
                used.iter().for_each(|id| counts[id.index()] += 1);
            }
            inputs.push((&input[..], used));
        }
        inputs.sort_by_key(|(input, _)| input.len());
        // A production that no seed uses still counts for something.
        let weights = counts.into_iter().map(|count| (count as f32).sqrt() + 0.3).collect();
        Ok(Self { inputs, weights })
    }

    /// Whether all the inputs still parse, now that some slots no longer take `dropped`.
    fn still_parse(&mut self, lab: &mut Lab, dropped: ProductionSet) -> bool {
        let lost = self.inputs.iter_mut().position(|(input, used)| {
            // A reading may have to be given up again, so the productions of the old one still count.
            !(*used & dropped).is_empty()
                && lab.productions_in(input).map(|now| *used |= &now).is_none()
        });
        // An input that stopped one merge is likely to stop the next.
        lost.inspect(|&index| self.inputs[..=index].rotate_right(1)).is_none()
    }

    fn of(&self, productions: ProductionSet) -> f32 {
        productions.iter().map(|id| self.weights[id.index()]).sum()
    }
}
