//! Learns the grammar of a parser's inputs from a few examples, then generates and mutates inputs
//! with it.
//!
//! Most people use this through `cargo arvada-fuzz`. As a library it offers:
//!
//! - [`Learner`], which turns seeds and an [`Oracle`] into a [`Grammar`];
//! - [`Grammar`], to read, write and parse with;
//! - [`Generator`] and [`Mutator`], to make inputs.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod export;
mod grammar;
#[cfg(feature = "cli")]
mod infer;
mod learn;
mod mutate;
mod oracle;
#[doc(hidden)]
pub mod wire;

pub use grammar::{Generator, Grammar, Node, ParseError, ReadError, Tree};
pub use learn::{Algorithm, LearnError, Learned, Learner, Progress, Report};
pub use mutate::{ByteMutation, Mutator};
#[cfg(feature = "command")]
pub use oracle::CommandOracle;
pub use oracle::{Oracle, OracleError, Verdict};
