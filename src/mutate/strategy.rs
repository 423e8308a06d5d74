//! The ways in which a whole chain of mutations can be spent.

use crate::grammar::Grammar;

/// What all the mutations of one chain do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    /// Operators are applied, often to an input of the frontier.
    Edited,
    /// The chain is just what libFuzzer would make of it without a custom mutator.
    Plain,
    /// Values that the target compared are put in.
    Compared,
    /// Boundary values are put into a find. That seldom takes a new edge, so its share is fixed.
    Boundaries,
}

/// Each strategy with its weight before anything is known about the target.
pub(super) fn strategies(grammar: Option<&Grammar>) -> [(Strategy, f32); 3] {
    let [edited, plain, compared] = match grammar {
        None => [55.0, 25.0, 20.0],
        // A layout leaves the values in most payloads open, and the target's comparisons show them.
        Some(grammar) if grammar.has_layout() => [68.0, 12.0, 20.0],
        Some(_) => [87.0, 5.0, 8.0],
    };
    [(Strategy::Edited, edited), (Strategy::Plain, plain), (Strategy::Compared, compared)]
}
