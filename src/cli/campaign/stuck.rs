//! Notices a libFuzzer that is stuck in its report of a fault.
//!
//! It reports from a signal handler, and allocates there before it saves the input. If the
//! signal came while the target was inside the allocator, it waits for that lock for ever.

use std::time::{Duration, Instant};

use crate::protocol::SAVED_NOTICE;

/// How long saving an input may take.
const PATIENCE: Duration = Duration::from_secs(3);

/// What libFuzzer has said of a fault whose input it has not saved yet.
#[derive(Default)]
pub struct Unsaved {
    since: Option<Instant>,
    pub is_timeout: bool,
    /// It prints only inputs of up to 256 bytes.
    pub input: Option<Vec<u8>>,
}

impl Unsaved {
    /// Hears a line of libFuzzer's output.
    pub fn take(&mut self, line: &str) {
        if line.contains(SAVED_NOTICE) {
            *self = Self::default();
        } else if line.starts_with("ALARM: working on the last Unit") {
            (self.since, self.is_timeout) = (Some(Instant::now()), true);
        } else if line == "SUMMARY: libFuzzer: deadly signal"
            || line.starts_with("MS: ") && line.contains("; base unit: ")
        {
            self.since = Some(Instant::now());
        } else if self.since.is_some() && self.input.is_none() && line.starts_with("0x") {
            let byte = |text: &str| u8::from_str_radix(text.strip_prefix("0x")?, 16).ok();
            self.input = line.split_terminator(',').map(byte).collect();
        }
    }

    pub fn is_stuck(&self, now: Instant) -> bool {
        self.since.is_some_and(|since| now > since + PATIENCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_that_never_saves_its_input_is_stuck_and_gives_the_input() {
        let later = || Instant::now() + 2 * PATIENCE;
        let mut unsaved = Unsaved::default();
        unsaved.take("#9\tNEW    cov: 5 ft: 6 corp: 2/3b L: 2/2 MS: 1 Custom-");
        assert!(!unsaved.is_stuck(later()));
        unsaved.take("ALARM: working on the last Unit for 15 seconds");
        assert!(unsaved.is_stuck(later()) && unsaved.input.is_none());

        let before = Instant::now();
        for line in ["MS: 1 Custom-; base unit: f1b0", "0x30,0x78,0x31,0x2c,", "0x1,"] {
            unsaved.take(line);
        }
        assert!(!unsaved.is_stuck(before) && unsaved.is_stuck(later()) && unsaved.is_timeout);
        assert_eq!(unsaved.input.as_deref(), Some(&b"0x1,"[..]));

        unsaved.take("artifact_prefix='./'; Test unit written to ./timeout-1");
        assert!(!unsaved.is_stuck(later()));
        unsaved.take("SUMMARY: libFuzzer: timeout");
        assert!(!unsaved.is_stuck(later()));
        unsaved.take("SUMMARY: libFuzzer: deadly signal");
        assert!(unsaved.is_stuck(later()) && !unsaved.is_timeout);
    }
}
