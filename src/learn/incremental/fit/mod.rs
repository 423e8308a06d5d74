//! Decides, by trials, which productions each slot takes.
//!
//! Say that `a + b` was learned in `x = a + b`. It is then tried in the other slots (`slots`), unless
//! it plainly has no place there (`eligible`). `f(a + b)` is valid, so the argument takes it, and
//! `a + b = x` is not, so the target of an assignment does not. Slots at the edge of a production
//! need more care, since what fits there depends on the surroundings (`precedence`).

mod eligible;
mod precedence;
mod slots;

pub use eligible::{mark_if_inside_token, may_fill};
pub use precedence::{nest_on_the_left, settle_edges};
pub use slots::{fit_slot, place_production, test_all_pairings};
