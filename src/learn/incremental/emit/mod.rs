//! Turns the finished model into a grammar.
//!
//! The slots of `f(<name, number>)` and `[<name, number>]` take the same fillers, so `lower` writes
//! one rule, `value = name | number`, and uses it in both. Before that, `respell` rewrites what would
//! be slow to parse, and `constraints` finds what rules cannot say. After it, `finish` makes sure
//! that every seed parses, and `weights` makes unreliable alternatives rare.

mod constraints;
mod finish;
mod lower;
mod lower_lexical;
mod lower_pattern;
mod respell;
mod weights;

pub use constraints::find_constraints;
pub use finish::{draft, finished_grammar};
pub use lower::Findings;
pub use respell::respell;
pub use weights::tune_weights;
