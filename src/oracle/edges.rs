//! A verdict read from the edges of a target's code that an input takes.

/// The edges that tell valid inputs from invalid ones, by their indices in one binary.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "engine", derive(bincode::Encode, bincode::Decode))]
pub struct EdgeVerdict {
    /// A valid input takes at least one of these, unless there are none.
    pub success: Vec<u32>,
    /// A valid input takes none of these.
    pub failure: Vec<u32>,
}

impl EdgeVerdict {
    /// Every edge that matters.
    pub fn edges(&self) -> impl Iterator<Item = u32> {
        self.success.iter().chain(&self.failure).copied()
    }

    /// Whether an input that took these edges is valid.
    pub fn accepts(&self, was_taken: impl Fn(u32) -> bool) -> bool {
        let any = |edges: &[u32]| edges.iter().any(|&edge| was_taken(edge));
        !any(&self.failure) && (self.success.is_empty() || any(&self.success))
    }
}
