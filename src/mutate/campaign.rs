//! What the harness tells the mutator about a libFuzzer campaign.

/// How the mutator hears from a libFuzzer campaign.
#[derive(Clone, Copy, Debug)]
pub struct Campaign {
    /// Where the edges of each run come from.
    pub coverage: Coverage,
    /// Whether to time the runs, after which equal seeds no longer give equal mutations.
    pub is_timed: bool,
    /// libFuzzer's `-mutate_depth`.
    pub chain_len: usize,
    /// Whether some inputs may be stretched to the greatest length that libFuzzer allows.
    pub stretches: fn() -> bool,
}

/// The ways to ask about the edges that the latest run took.
#[derive(Clone, Copy, Debug)]
pub struct Coverage {
    /// Lists those that no earlier call has listed. It is called only at the end of a chain, and
    /// after runs of inputs that the mutator did not make.
    pub new_edges: fn() -> Vec<u32>,
    /// Whether one edge is among them all.
    pub was_taken: fn(u32) -> bool,
}

impl Coverage {
    /// The new edges, if there are any.
    pub(super) fn find(self) -> Option<Vec<u32>> {
        Some((self.new_edges)()).filter(|edges| !edges.is_empty())
    }
}

/// What the target made of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It is valid, or there is no verdict.
    Valid,
    /// It is invalid, but may join the corpus.
    Invalid,
    /// It must stay out of the corpus.
    Rejected,
    /// It must stay out of the corpus too, but it is the first to make the target panic at some
    /// place. Faults come in groups, so the inputs near it are worth trying.
    NewFault,
}
