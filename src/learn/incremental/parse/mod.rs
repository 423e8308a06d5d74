//! Parses a text with the model, to tell whether it shows anything new.
//!
//! With productions for names and sums, `a + b` is [`Parsed::Whole`], and `a + * b` is
//! [`Parsed::UpTo`] offset 4, which is where the search for what is new begins.
//!
//! This is a second parser beside the one in `grammar::parse`, for two reasons. It reads the model
//! as it is, while the other needs a finished grammar, and the model changes all the time. With that
//! one, learning JavaScript or SQL takes over eight times as long. This one is also stricter: it never
//! splits a word or takes a keyword for a name, so that it does not overlook new syntax.

mod chart;
mod readings;

pub use chart::{Barred, Chart, Match, Parsed};
