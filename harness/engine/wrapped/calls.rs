//! Hearing what the calls of the fuzz package return. `harness/calls.rs` is the other side.

use arvada_core::protocol::EdgeVerdict;

use crate::coverage;

// A project that builds the mutator itself has `coverage` without the protocol, so it repeats these.
const _: () = assert!(
    coverage::FIRST_OUTCOME == EdgeVerdict::FIRST_OUTCOME
        && coverage::LIST_OUTCOMES == EdgeVerdict::LIST_OUTCOMES
        && coverage::OUTCOME_EDGES as u32 == EdgeVerdict::MAX_CALLS * EdgeVerdict::OUTCOMES
);

/// Every outcome but the first also counts as the second, which is that the call passed.
#[no_mangle]
extern "C" fn arvada_fuzz_note_call(number: u32, outcome: u32) {
    let first = number % EdgeVerdict::MAX_CALLS * EdgeVerdict::OUTCOMES;
    let outcomes = [outcome.min(EdgeVerdict::OUTCOMES - 1), outcome.min(1)];
    coverage::note_outcomes(outcomes.map(|outcome| (first + outcome) as usize));
}
