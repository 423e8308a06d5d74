//! What the user passes to libFuzzer after `--`, and what it means for us.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The flags with which libFuzzer does some other job than fuzzing.
const OTHER_JOBS: [&str; 6] =
    ["help", "merge", "set_cover_merge", "minimize_crash", "cleanse_crash", "analyze_dict"];

/// libFuzzer's `-rss_limit_mb` where the user gives none.
const DEFAULT_MEMORY_MB: u64 = 2048;

/// libFuzzer's `-max_len` where the user gives none, unless a file of the corpus is longer.
pub const DEFAULT_MAX_LEN: usize = 4096;

/// The most that the mutator's grammar and caches take, in MiB.
const MUTATOR_MEMORY_MB: u64 = 160;

#[derive(Clone, Default)]
pub struct Flags {
    pub flags: Vec<OsString>,
    /// More corpus folders, or files to run.
    pub paths: Vec<PathBuf>,
}

impl Flags {
    pub fn new(arguments: &[OsString]) -> Self {
        let is_flag = |argument: &OsString| argument.as_encoded_bytes().starts_with(b"-");
        let (flags, paths): (Vec<_>, Vec<_>) = arguments.iter().cloned().partition(is_flag);
        Self { flags, paths: paths.into_iter().map(Into::into).collect() }
    }

    /// The value of a flag. As for libFuzzer, the last one counts.
    pub fn value(&self, name: &str) -> Option<&str> {
        let mut flags = self.flags.iter().rev().filter_map(|flag| flag.to_str());
        flags.find_map(|flag| flag.strip_prefix('-')?.strip_prefix(name)?.strip_prefix('='))
    }

    /// The value of a flag, if it is a number above zero.
    pub fn number(&self, name: &str) -> Option<u64> {
        self.value(name)?.parse().ok().filter(|&number| number > 0)
    }

    pub fn time_limit(&self) -> Option<Duration> {
        self.number("max_total_time").map(Duration::from_secs)
    }

    /// Whether only a count of runs ends the campaign, which may be long before learning ends.
    pub fn ends_by_count(&self) -> bool {
        let is_counted = self.value("runs").is_some_and(|runs| !runs.starts_with('-'));
        is_counted && self.time_limit().is_none()
    }

    /// Whether libFuzzer is given files to run, which cannot be mixed with folders.
    pub fn replays(&self) -> bool {
        self.paths.iter().any(|path| Path::is_file(path))
    }

    /// Whether libFuzzer will fuzz at all.
    pub fn fuzzes(&self) -> bool {
        !self.replays() && OTHER_JOBS.iter().all(|job| self.number(job).is_none())
    }

    /// The MiB that the target may take, unless there is no limit.
    fn target_memory(&self) -> Option<u64> {
        self.value("rss_limit_mb").map_or(Some(DEFAULT_MEMORY_MB), |_| self.number("rss_limit_mb"))
    }

    /// The MiB that the whole process may take, so that the target has all of its own. 0 is no limit.
    pub fn process_memory(&self) -> u64 {
        self.target_memory().map_or(0, |limit| limit.saturating_add(MUTATOR_MEMORY_MB))
    }

    /// The flags that make libFuzzer hold the process to so many MiB, but leave the limit on one
    /// allocation as it was.
    pub fn with_memory(&self, limit: u64) -> Vec<String> {
        let Some(target) = self.target_memory() else { return Vec::new() };
        let allocation = self.number("malloc_limit_mb").unwrap_or(target);
        vec![format!("-rss_limit_mb={limit}"), format!("-malloc_limit_mb={allocation}")]
    }

    pub fn limits(&self) -> Limits {
        Limits {
            max_len: self.number("max_len").map(|len| len as usize),
            only_ascii: self.number("only_ascii").is_some(),
        }
    }
}

/// The inputs that the user's flags allow. libFuzzer holds mutations to these, but not files.
#[derive(Clone, Copy, Default)]
pub struct Limits {
    pub max_len: Option<usize>,
    only_ascii: bool,
}

impl Limits {
    /// The same limits, with the length that libFuzzer keeps to when it starts from these seeds.
    pub fn with_seeds(self, lengths: impl Iterator<Item = usize>) -> Self {
        let max_len = self.max_len.unwrap_or_else(|| lengths.fold(DEFAULT_MAX_LEN, usize::max));
        Self { max_len: Some(max_len), ..self }
    }

    pub fn allow(self, input: &[u8]) -> bool {
        // This is what libFuzzer means by ASCII.
        let is_text = |byte: &u8| matches!(byte, b'\t'..=b'\r' | b' '..=b'~');
        self.max_len.is_none_or(|len| input.len() <= len)
            && (!self.only_ascii || input.iter().all(is_text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flags(line: &str) -> Flags {
        Flags::new(&Vec::from_iter(line.split(' ').map(OsString::from)))
    }

    #[test]
    fn the_last_flag_of_a_name_sets_the_limits() {
        let limits = flags("-max_len=9 -max_len=3 -only_ascii=1 -max_length=1").limits();
        assert!(limits.allow(b"a\n~"));
        assert!(!limits.allow(b"abcd") && !limits.allow(b"\0") && !limits.allow(b"\xc3\xa9"));
        assert!(flags("-max_len=0 -only_ascii=0").limits().allow(&[0xff; 9999]));
    }

    #[test]
    fn without_a_flag_only_a_longer_seed_raises_the_length() {
        let max_len = |line, seed| flags(line).limits().with_seeds([1, seed].into_iter()).max_len;
        assert_eq!(max_len("-runs=1", 20), Some(4096));
        assert_eq!(max_len("-runs=1", 5000), Some(5000));
        assert_eq!(max_len("-max_len=9", 5000), Some(9));
    }

    #[test]
    fn the_mutator_gets_memory_beyond_the_targets_limit() {
        let room = |line| flags(line).with_memory(flags(line).process_memory()).join(" ");
        assert_eq!(room("-runs=1"), "-rss_limit_mb=2208 -malloc_limit_mb=2048");
        assert_eq!(room("-rss_limit_mb=40"), "-rss_limit_mb=200 -malloc_limit_mb=40");
        assert_eq!(room("-malloc_limit_mb=9"), "-rss_limit_mb=2208 -malloc_limit_mb=9");
        assert_eq!(room("-rss_limit_mb=0"), "");
    }

    #[test]
    fn only_a_count_without_a_time_limit_ends_by_count() {
        assert!(flags("-runs=0").ends_by_count());
        assert!(!flags("-runs=-1").ends_by_count());
        assert!(!flags("-runs=9 -max_total_time=5").ends_by_count());
    }
}
