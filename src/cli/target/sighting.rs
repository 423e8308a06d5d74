//! What was seen of one fault when it happened, before anything is made of it.

use std::process::ExitStatus;
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Sighting {
    pub cause: Cause,
    /// The input that was being run, or else the latest one.
    pub input: Vec<u8>,
    /// Whether the process was in the middle of that run.
    pub was_running: bool,
    /// The calls that led to the fault, innermost first, as addresses in the binary's file. For a hang
    /// or a lack of memory there are several such stacks, from different moments.
    pub stacks: Vec<Vec<u64>>,
    /// The end of what the process printed, where that is kept.
    pub output: String,
    pub history: History,
}

impl Sighting {
    /// A sighting of which only the input is left, as of one that was saved.
    pub fn of_input(input: Vec<u8>) -> Self {
        let (cause, history) = (Cause::Status(ExitStatus::default()), History::default());
        Self { cause, input, was_running: true, stacks: Vec::new(), output: String::new(), history }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// Both are empty if a hook of the target's own kept them from us.
    Panic {
        place: String,
        message: String,
    },
    /// A signal that the engine handled.
    Signal(i32),
    Overflow,
    /// The target called `exit`.
    Exit,
    /// The process ended, and the engine saw nothing of why. A sanitizer may have printed that.
    Status(ExitStatus),
    /// The process had taken over so many MiB.
    Memory(u64),
    /// The run was given up after this long.
    Hang(Duration),
}

/// The panics that the process had caught before. They may have left it in a state of their own.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// The first input that panicked at each place.
    pub inputs: Vec<Vec<u8>>,
    pub panics: u64,
}
