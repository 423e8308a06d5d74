//! Building a fuzz target, and running it as an oracle under supervision.

pub mod artifacts;
pub mod build;
pub mod finds;
pub mod in_process;
mod patience;
pub mod process;
pub mod served;
pub mod strings;
pub mod symbols;
pub mod verdict;
