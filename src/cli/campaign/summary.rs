//! What the user sees of libFuzzer's output: all of it, or at a terminal one line that sums it up.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use super::live::LiveFiles;
use crate::cli::console::{self, StatusLine, count};
use crate::protocol::FAULT_NOTICE;

/// How many of libFuzzer's lines are kept, to be shown if it fails.
const KEPT_LINES: usize = 300;

pub struct Summary {
    /// `None` if libFuzzer's own lines are shown.
    line: Option<StatusLine>,
    figures: Mutex<Figures>,
    live: Arc<LiveFiles>,
}

#[derive(Default)]
struct Figures {
    /// The runs of the processes that have ended, and of the one that is running.
    earlier_runs: u64,
    runs: u64,
    edges: u64,
    valid_percent: Option<u8>,
    rules: Option<usize>,
    /// How each fault was announced.
    faults: HashSet<String>,
    /// The lines since the last one of figures.
    recent: VecDeque<Vec<u8>>,
}

impl Summary {
    pub fn new(is_shown: bool, live: Arc<LiveFiles>) -> Self {
        Self {
            line: is_shown.then(|| StatusLine::start("Fuzzing")),
            figures: Mutex::default(),
            live,
        }
    }

    /// Takes in one line of libFuzzer's.
    pub fn take(&self, line: &[u8]) {
        let mut figures = self.figures.lock().unwrap_or_else(PoisonError::into_inner);
        figures.read(line);
        match &self.line {
            Some(status) => {
                (figures.valid_percent, figures.rules) =
                    (self.live.valid_percent(), self.live.rules());
                status.set(figures.to_string());
            }
            None => console::pass_on(line),
        }
    }

    /// Notes that a process has ended, and returns how many runs it had reported. Its last words are
    /// shown if it failed and they were held back.
    pub fn end_process(&self, is_success: bool) -> u64 {
        let mut figures = self.figures.lock().unwrap_or_else(PoisonError::into_inner);
        let recent = std::mem::take(&mut figures.recent);
        let is_news = recent.iter().any(|line| line.starts_with(b"SUMMARY: "))
            && figures.faults.insert(fault_in(&recent))
            || figures.faults.is_empty();
        if self.line.is_some() && !is_success && is_news {
            recent.iter().for_each(|line| console::pass_on(line));
        }
        let runs = std::mem::take(&mut figures.runs);
        figures.earlier_runs += runs;
        runs
    }
}

impl Drop for Summary {
    fn drop(&mut self) {
        if self.line.take().is_some() {
            console::status(
                "Fuzzed",
                self.figures.get_mut().unwrap_or_else(PoisonError::into_inner),
            );
        }
    }
}

/// The line in which libFuzzer or a sanitizer sums up a fault.
fn fault_in(lines: &VecDeque<Vec<u8>>) -> String {
    let line = lines.iter().find(|line| line.starts_with(b"SUMMARY: "));
    String::from_utf8_lossy(line.map_or(&[], |line| line)).into()
}

impl Figures {
    fn read(&mut self, bytes: &[u8]) {
        let line = String::from_utf8_lossy(bytes);
        let number_after = |mark: &str| {
            let digits = line.split_once(mark)?.1.split(|c: char| !c.is_ascii_digit()).next()?;
            digits.parse::<u64>().ok()
        };
        if let (true, Some(runs), Some(edges)) =
            (line.starts_with('#'), number_after("#"), number_after(" cov: "))
        {
            (self.runs, self.edges) = (runs, edges);
            self.recent.clear();
            return;
        }

        self.faults.extend(line.strip_prefix(FAULT_NOTICE).map(String::from));
        if self.recent.len() == KEPT_LINES {
            self.recent.pop_front();
        }
        self.recent.push_back(bytes.into());
    }
}

impl std::fmt::Display for Figures {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let grammar = self.rules.map_or("no grammar".into(), |rules| count(rules, "rule"));
        let valid =
            self.valid_percent.map(|percent| format!("{percent}% valid, ")).unwrap_or_default();
        let runs = count((self.earlier_runs + self.runs) as usize, "run");
        let (edges, faults) =
            (count(self.edges as usize, "edge"), count(self.faults.len(), "fault"));
        write!(f, "{runs}, {edges}, {valid}{grammar}, {faults}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_come_from_single_and_forked_campaigns() {
        let mut figures = Figures::default();
        figures.read(b"#2\tINITED cov: 7 ft: 8 corp: 1/1b exec/s: 0 rss: 30Mb");
        assert_eq!(figures.to_string(), "2 runs, 7 edges, no grammar, 0 faults");
        (figures.valid_percent, figures.rules) = (Some(40), Some(1));
        figures.read(format!("{FAULT_NOTICE}a panic at src/lib.rs:1:2").as_bytes());
        figures.read(b"#9000: cov: 55 ft: 90 corp: 12 exec/s: 4500 oom/timeout/crash: 0/0/0");
        assert_eq!(figures.to_string(), "9000 runs, 55 edges, 40% valid, 1 rule, 1 fault");
    }
}
