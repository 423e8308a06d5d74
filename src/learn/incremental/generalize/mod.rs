//! Suggests inputs that the seeds do not have. Those that are valid and do not parse are learned.
//!
//! From the production `f(a, b)`, `probes` suggests `f(a)` and `f(a, b, c)`, which show an option and
//! a list. From the seeds `x = 1` and `f(-a)`, `splice` suggests `x = -a`. Nothing here changes the
//! model.

pub mod probes;
mod splice;

pub use splice::Splicer;
