//! Saving the inputs that crash or hang a target.

use std::collections::HashSet;
use std::time::Duration;

use super::build::Build;
use crate::cli::{console, files};

/// Keeps the first input for each cause, under the name that libFuzzer would give it.
pub struct Artifacts {
    build: Build,
    causes: HashSet<String>,
}

impl Artifacts {
    pub fn new(build: &Build) -> Self {
        Self { build: build.clone(), causes: HashSet::new() }
    }

    pub fn panic(&mut self, input: &[u8], place: &str) {
        self.crash(input, &format!("panic at {place}"));
    }

    pub fn crash(&mut self, input: &[u8], cause: &str) {
        self.save("crash", input, format!("crashed the target ({cause})"), "");
    }

    pub fn timeout(&mut self, input: &[u8], limit: Duration) {
        let flags = format!(" -- -timeout={}", limit.as_secs().max(1));
        self.save("timeout", input, format!("kept the target busy for over {limit:?}"), &flags);
    }

    fn save(&mut self, kind: &str, input: &[u8], cause: String, flags: &str) {
        if !self.causes.insert(cause.clone()) {
            return;
        }
        let path =
            self.build.target.artifacts().join(format!("{kind}-{}", files::content_name(input)));
        // Losing an artifact is no reason to lose the grammar as well.
        console::warn(match files::write(&path, input) {
            Ok(_) => format!(
                "an input {cause}; reproduce it with\n    {} {}{flags}",
                self.build.run_line(),
                console::path(&path)
            ),
            Err(error) => format!("an input {cause}, but {error:#}"),
        });
    }
}
