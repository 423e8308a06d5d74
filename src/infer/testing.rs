//! A stand-in for a fuzz target, with which the steps of inference are tested alone.

use std::collections::BTreeMap;

use super::{Trace, Tracer};
use crate::OracleError;

/// A parser that notes its steps as edges, and returns whether its input is valid.
pub struct Traced(pub Parser);

type Parser = fn(&[u8], &mut dyn FnMut(u32)) -> Option<()>;

impl Tracer for Traced {
    fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError> {
        let mut counts = BTreeMap::<u32, u8>::new();
        let result = self.0(input, &mut |edge| {
            let count = counts.entry(edge).or_default();
            *count = count.saturating_add(1);
        });
        Ok(Some(Trace { is_valid: result.is_some(), counts: counts.into_iter().collect() }))
    }
}
