//! What the harness in a user's fuzz project imports, beyond the public API.
//!
//! This is not public API. But a project that `init --git` or `init --path` wired builds its own
//! copy of the harness against whichever version of this library it finds, so nothing here may go.

mod dictionary;
mod first_release;

pub use crate::oracle::trace::Comparison;
pub use dictionary::read_dictionary;
pub use first_release::*;

/// Names a grammar file that replaces the one built into a target.
pub const GRAMMAR_VARIABLE: &str = "ARVADA_FUZZ_GRAMMAR";
