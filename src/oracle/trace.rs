//! Oracles whose coverage can be seen.

use super::OracleError;
use super::edges::EdgeVerdict;

/// A target that shows which of its edges an input takes, and which values it compares.
pub trait Tracer {
    /// Runs an input. `None` if it crashes or hangs.
    fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError>;

    /// Runs an input, and lists the distinct pairs of values that the target compared, in the order
    /// in which it first did so. The list is empty if the target cannot show them.
    fn comparisons(&mut self, _input: &[u8]) -> Result<Vec<Comparison>, OracleError> {
        Ok(Vec::new())
    }

    /// If `edge` is known to be in code that drops an error, all the edges of that drop.
    fn error_drop(&mut self, _edge: u32) -> Result<Vec<u32>, OracleError> {
        Ok(Vec::new())
    }
}

/// What one run of the target did.
pub struct Trace {
    /// By the verdict that is known so far.
    pub is_valid: bool,
    /// The edges that were taken, ascending, each with its count.
    pub counts: Vec<(u32, u8)>,
}

impl Trace {
    /// The edges that were taken, ascending.
    pub fn edges(&self) -> impl Iterator<Item = u32> {
        self.counts.iter().map(|(edge, _)| *edge)
    }

    /// Whether the run took an edge.
    pub fn takes(&self, edge: u32) -> bool {
        self.counts.binary_search_by_key(&edge, |(edge, _)| *edge).is_ok()
    }

    /// Whether the input is valid, and also by `verdict`.
    pub fn passes(&self, verdict: &EdgeVerdict) -> bool {
        self.is_valid && verdict.accepts(|edge| self.takes(edge))
    }
}

/// Two values that the target compared. They may be equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "engine", derive(bincode::Encode, bincode::Decode))]
pub enum Comparison {
    /// Two integers, or the subject of a `match` and one of its cases.
    Integers {
        /// How many bytes each has: 1, 2, 4 or 8.
        width: u8,
        /// The two values.
        values: [u64; 2],
        /// Whether the first value is a constant of the target's code.
        is_constant: bool,
    },
    /// Two strings, each cut to 64 bytes.
    Bytes([Vec<u8>; 2]),
}
