//! Saving the inputs that crash or hang a target.

use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};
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
    Leak,
}

impl Fault {
    /// One word for programs to read.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Panic(_) => "panic",
            Self::Death(_, Some(Site::Recursion { .. })) => "stack-overflow",
            Self::Death(..) => "crash",
            Self::OutOfMemory => "oom",
            Self::Timeout => "timeout",
            Self::Leak => "leak",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Panic(place) if place.is_empty() => f.write_str("panic"),
            Self::Panic(place) => write!(f, "panic at {place}"),
            Self::Death(_, Some(Site::Recursion { .. })) => f.write_str("stack overflow"),
            Self::Death(status, _) => f.write_str(status),
            Self::OutOfMemory => f.write_str("out of memory"),
            Self::Timeout => f.write_str("no answer in time"),
            Self::Leak => f.write_str("memory leak"),
        }
    }
}

type InputTest = Box<dyn Fn(&[u8]) -> bool + Send>;

/// Keeps the first input for each fault, under the name that libFuzzer would give it.
pub struct Artifacts {
    build: Build,
    timeout: Duration,
    faults: HashSet<Fault>,
    is_reported: InputTest,
}

impl Artifacts {
    pub fn new(build: &Build, timeout: Duration) -> Self {
        Self {
            build: build.clone(),
            timeout,
            faults: HashSet::new(),
            is_reported: Box::new(|_| true),
        }
    }

    /// From now on, the faults of inputs that fail this test are not reported.
    pub fn report_only(&mut self, test: impl Fn(&[u8]) -> bool + Send + 'static) {
        self.is_reported = Box::new(test);
    }

    /// How many distinct crashes there have been, not counting hangs.
    pub fn crashes(&self) -> usize {
        self.faults.iter().filter(|fault| **fault != Fault::Timeout).count()
    }

    /// Returns the verdict on the input.
    pub fn save(&mut self, input: &[u8], fault: Fault) -> Verdict {
        if (self.is_reported)(input) && self.faults.insert(fault.clone()) {
            self.write(input, &fault);
        }
        if fault == Fault::Timeout { Verdict::Timeout } else { Verdict::Crash }
    }

    /// The file that libFuzzer would save the input in.
    pub fn path_for(&self, input: &[u8], fault: &Fault) -> PathBuf {
        let is_crash = matches!(fault, Fault::Panic(_) | Fault::Death(..));
        let kind = if is_crash { "crash" } else { fault.kind() };
        self.build.target.artifacts().join(format!("{kind}-{}", files::content_name(input)))
    }

    /// The command that shows the fault on a plain build.
    pub fn reproduce_line(&self, path: &Path, fault: &Fault) -> String {
        let flags = (*fault == Fault::Timeout)
            .then(|| format!("-timeout={}", self.timeout.as_secs().max(1)));
        self.build.reproduce_line(path, &flags.unwrap_or_default())
    }

    fn write(&self, input: &[u8], fault: &Fault) {
        let cause = match fault {
            Fault::OutOfMemory => "made the target run out of memory".into(),
            Fault::Timeout => format!("kept the target busy for over {:?}", self.timeout),
            _ => format!("crashed the target ({fault})"),
        };
        let path = self.path_for(input, fault);
        // Losing an artifact is no reason to lose the grammar as well.
        console::warn(match files::write(&path, input) {
            Ok(_) => format!(
                "an input {cause}; reproduce it with\n    {}",
                self.reproduce_line(&path, fault),
            ),
            Err(error) => format!("an input {cause}, but {error:#}"),
        });
    }
}
