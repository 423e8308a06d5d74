//! One file for each subcommand.

pub mod dict;
pub mod eval;
pub mod export;
pub mod generate;
pub mod init;
pub mod learn;
pub mod parse;
pub mod run;
pub mod show;
