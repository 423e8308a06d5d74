//! The commands, as far as they need no fuzz target to be built.

mod grammar_commands;
mod project_commands;
mod seed_files;
#[path = "../support/mod.rs"]
mod support;
