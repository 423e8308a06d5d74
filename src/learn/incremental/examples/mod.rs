//! Turns a valid input that does not parse into a small example of the one thing that is new.
//!
//! If the model knows assignments and sums, `reduce` shrinks `x = 1; y = foo(2 + 3); z = 4` to
//! `y=a(2)`. `example` then notes what is known about it: `y` and `a` are names, `2` is a number,
//! and the brackets pair up. `pieces` cuts very large seeds up before any of this.

mod example;
mod pieces;
mod reduce;

pub use example::{Example, MAX_EXAMPLE_LEN, class_support, gap_in, is_glued, study, template_in};
pub use pieces::{find_pieces, shorten};
pub use reduce::{reduce, replace_range};
