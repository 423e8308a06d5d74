//! What one short start of a target shows about how it can be fuzzed.

use std::time::Duration;

use anyhow::Result;

use super::build::Binary;
use super::flags::Flags;
use super::process::Heard;
use super::setup::Setup;
use crate::cli::console::Advice;
use crate::protocol::{Reply, Role};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mutator {
    Ours,
    /// The target defines one, which takes the place of the engine's.
    Own,
    /// libFuzzer finds none, as when the linker has dropped ours.
    Missing,
}

#[derive(Clone, Copy)]
pub struct Survey {
    pub mutator: Mutator,
    /// Whether libFuzzer can be told to keep an input out of its corpus. Up to libfuzzer-sys 0.4.3,
    /// that makes it abort.
    pub may_reject: bool,
}

/// Fails, and says what to do, if a target that the user linked lacks this engine.
pub fn require_engine(binary: &Binary) -> Result<()> {
    let setup =
        Setup { binary: binary.clone(), flags: Flags::default(), hang_limit: Duration::MAX };
    match setup.start_as(Role::Survey, 0, "detect_leaks=0") {
        Err(error) if error.is::<Advice>() => Err(error),
        // The target may need arguments that only a later start has, and that one says why it fails.
        _ => Ok(()),
    }
}

impl Survey {
    /// Fails, and says what to do, if the target does not start or lacks this engine.
    pub fn of(setup: &Setup) -> Result<Self> {
        let mut process = setup.start_as(Role::Survey, 0, "detect_leaks=0")?;
        let mut is_ours = false;
        let may_reject = loop {
            match process.listen() {
                Heard::Reply(Reply::Surveyed { is_mutator_ours }) => is_ours = is_mutator_ours,
                Heard::End => break true,
                Heard::Fault(_) => break false,
                Heard::Silence if process.stall().waited > setup.hang_limit => break false,
                _ => {}
            }
        };
        let mutator = match process.output().contains("found LLVMFuzzerCustomMutator") {
            false => Mutator::Missing,
            true if is_ours => Mutator::Ours,
            true => Mutator::Own,
        };
        Ok(Self { mutator, may_reject })
    }
}
