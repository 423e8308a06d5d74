//! Saving the inputs that crash or hang a target.

use std::collections::HashSet;
use std::time::Duration;

use super::build::Build;
use crate::Verdict;
use crate::cli::{console, files};
use crate::protocol::Site;

/// A way for a target to fail. Equal faults count as one bug.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Fault {
    /// At this place in the source.
    Panic(String),
    /// The process ended with this status.
    Death(String, Option<Site>),
    OutOfMemory,
    Timeout,
}

/// Keeps the first input for each fault, under the name that libFuzzer would give it.
pub struct Artifacts {
    build: Build,
    timeout: Duration,
    faults: HashSet<Fault>,
}

impl Artifacts {
    pub fn new(build: &Build, timeout: Duration) -> Self {
        Self { build: build.clone(), timeout, faults: HashSet::new() }
    }

    /// How many distinct crashes there have been, not counting hangs.
    pub fn crashes(&self) -> usize {
        self.faults.iter().filter(|fault| **fault != Fault::Timeout).count()
    }

    /// Returns the verdict on the input.
    pub fn save(&mut self, input: &[u8], fault: Fault) -> Verdict {
        if self.faults.insert(fault.clone()) {
            self.write(input, &fault);
        }
        if fault == Fault::Timeout { Verdict::Timeout } else { Verdict::Crash }
    }

    fn write(&self, input: &[u8], fault: &Fault) {
        let crash = |cause: &str| ("crash", format!("crashed the target ({cause})"));
        let (kind, cause) = match fault {
            Fault::Panic(place) => crash(&format!("panic at {place}")),
            Fault::Death(_, Some(Site::Recursion { .. })) => crash("stack overflow"),
            Fault::Death(status, _) => crash(status),
            Fault::OutOfMemory => ("oom", "made the target run out of memory".into()),
            Fault::Timeout => {
                ("timeout", format!("kept the target busy for over {:?}", self.timeout))
            }
        };
        let flags = match fault {
            Fault::Timeout => format!("-timeout={}", self.timeout.as_secs().max(1)),
            _ => String::new(),
        };
        let path =
            self.build.target.artifacts().join(format!("{kind}-{}", files::content_name(input)));
        // Losing an artifact is no reason to lose the grammar as well.
        console::warn(match files::write(&path, input) {
            Ok(_) => format!(
                "an input {cause}; reproduce it with\n    {}",
                self.build.reproduce_line(&path, &flags),
            ),
            Err(error) => format!("an input {cause}, but {error:#}"),
        });
    }
}
