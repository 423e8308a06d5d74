//! One file for each subcommand.

pub mod bundle;
pub mod completions;
pub mod dict;
pub mod engine;
pub mod eval;
pub mod export;
pub mod generate;
pub mod init;
pub mod judge;
pub mod learn;
pub mod parse;
pub mod run;
pub mod show;
