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
    /// The first edge that stands for a way in which a call in the fuzz package can end.
    pub const FIRST_OUTCOME: u32 = 1 << 31;

    /// How many such edges each call has.
    pub const OUTCOMES: u32 = 8;

    /// The most calls that a target reports.
    pub const MAX_CALLS: u32 = 4096;

    /// No input takes this edge. A trace lists the outcomes of calls only while the verdict has it
    /// among its failures, so that nothing else takes them for coverage.
    pub const LIST_OUTCOMES: u32 = u32::MAX;

    /// The same verdict, under which a trace lists the outcomes of calls.
    pub fn listing_outcomes(mut self) -> Self {
        self.failure.push(Self::LIST_OUTCOMES);
        self
    }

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

/// How a call in the fuzz package ended. One call may end in several ways during one run.
///
/// Each outcome of each call has the number of an edge, so a verdict can name it. Those edges come
/// after all the real ones, and are no part of any coverage. `harness/calls.rs` repeats the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallOutcome {
    /// It gave `Err` or `None`.
    Failed,
    /// It gave `Ok` or `Some`. One of the outcomes below then says more.
    Passed,
    /// The value in that was itself an `Err`.
    HeldError,
    /// The value in that was this variant of its type. The last number stands for all later ones too.
    Held(u32),
}

impl CallOutcome {
    /// How many variants are told apart.
    pub const VARIANTS: u32 = EdgeVerdict::OUTCOMES - 3;

    /// The edge for this outcome of the call with this number.
    pub fn edge(self, call: u32) -> u32 {
        let own = match self {
            Self::Failed => 0,
            Self::Passed => 1,
            Self::HeldError => 2,
            Self::Held(variant) => 3 + variant,
        };
        EdgeVerdict::FIRST_OUTCOME + call * EdgeVerdict::OUTCOMES + own
    }

    /// The number of the call that `edge` is an outcome of, unless it is a real edge.
    pub fn call_of(edge: u32) -> Option<u32> {
        let call = edge.checked_sub(EdgeVerdict::FIRST_OUTCOME)? / EdgeVerdict::OUTCOMES;
        (call < EdgeVerdict::MAX_CALLS).then_some(call)
    }
}
