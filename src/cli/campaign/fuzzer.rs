//! Running libFuzzer as `cargo fuzz run` would, and reporting how it ended.

use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};

use super::flags::Flags;
use super::live::LiveFiles;
use super::stuck::Unsaved;
use super::summary::Summary;
use crate::cli::target::build::{Binary, without_backtraces};
use crate::cli::{console, files, interrupt};
use crate::{protocol, wire};

/// How long the last of libFuzzer's output is waited for. A daemon of the target's may hold the pipe.
const LAST_LINES: Duration = Duration::from_secs(2);

/// The `-timeout` of a campaign that keeps going, and the one after it has met a hang.
const TIMEOUTS: [u64; 2] = [protocol::HANG_SECONDS, 1];

pub struct Fuzzer {
    pub binary: Binary,
    pub flags: Flags,
    pub jobs: u16,
    pub has_own_mutator: bool,
    pub live: Arc<LiveFiles>,
    /// Whether to show one line that sums the campaign up, in place of libFuzzer's.
    pub is_summarised: bool,
}

/// How one libFuzzer process ended.
pub struct Ended {
    pub status: ExitStatus,
    /// The inputs on which the target failed.
    pub artifacts: Vec<PathBuf>,
    /// How many runs it reported last.
    runs: u64,
    /// If it was killed in the report of a fault, how the name of that fault's input begins.
    stuck_in: Option<&'static str>,
}

impl Fuzzer {
    /// Fuzzes until the first fault, or the end that the flags set.
    pub fn run(&self) -> Result<Ended> {
        self.watch(self.command(&[], &[], false)?, &self.summary())
    }

    /// Fuzzes on through every fault. The engine catches panics and mostly gets over known faults.
    /// After any other, libFuzzer is started again with what is left of its limits.
    pub fn keep_going(&self) -> Result<()> {
        let (started, summary) = (Instant::now(), self.summary());
        let mut runs_left = self.flags.value("runs").and_then(|runs| runs.parse::<u64>().ok());
        let mut defaults = vec![format!("-timeout={}", TIMEOUTS[0]), "-ignore_crashes=1".into()];
        let since_epoch = UNIX_EPOCH.elapsed().unwrap_or_default();
        for restarts in 0.. {
            let time_left =
                self.flags.time_limit().map(|limit| limit.saturating_sub(started.elapsed()));
            let seconds_left = time_left.map(|time| time.as_secs_f64().round() as u64);
            if restarts > 0 && [seconds_left, runs_left].contains(&Some(0)) {
                break;
            }
            // With the same seed, libFuzzer would take the same way to the same fault.
            let seed = self.flags.number("seed").map(|seed| seed + restarts);
            let limits = [("max_total_time", seconds_left), ("runs", runs_left), ("seed", seed)];
            let limits =
                limits.iter().filter_map(|(name, value)| Some(format!("-{name}={}", (*value)?)));
            // Copies cost a little, so a target that never ends a process is spared them.
            let has_standby = restarts > 0 && self.jobs <= 1 && !self.has_own_mutator;
            let mut command = self.command(&defaults, &Vec::from_iter(limits), has_standby)?;
            without_backtraces(&mut command);
            command.env(protocol::FINDINGS_VARIABLE, self.binary.build.target.artifacts());
            if self.flags.value("timeout").is_none() {
                command.env(protocol::STARTED_VARIABLE, since_epoch.as_millis().to_string());
            }
            let ended = self.watch(command, &summary)?;
            if ended.status.success() || interrupt::happened() {
                break;
            }
            runs_left = runs_left.map(|runs| runs.saturating_sub(ended.runs.max(1)));
            if ended.status.code() == Some(protocol::KNOWN_FAULT_STATUS) {
                continue;
            }
            let name = ended.artifacts.last().and_then(|path| path.file_name()?.to_str());
            let name = name.or(ended.stuck_in);
            let name = name.with_context(|| format!("libFuzzer ended with {}", ended.status))?;
            let is_empty = ended.artifacts.last().and_then(|path| path.metadata().ok());
            let is_empty = is_empty.is_some_and(|file| file.len() == 0);
            ensure!(!is_empty || restarts == 0, "the target fails before it is given any input");
            // A known hang or leak should not cost as much again.
            if name.starts_with("timeout-") {
                defaults[0] = format!("-timeout={}", TIMEOUTS[1]);
            } else if name.starts_with("leak-") {
                defaults.push("-detect_leaks=0".into());
            }
        }
        Ok(())
    }

    /// The user's flags may change the `defaults`, but not the `overrides`.
    fn command(
        &self,
        defaults: &[String],
        overrides: &[String],
        has_standby: bool,
    ) -> Result<Command> {
        let target = &self.binary.build.target;
        for folder in [target.artifacts(), target.corpus()] {
            std::fs::create_dir_all(&folder)
                .with_context(|| format!("cannot create {}", console::path(&folder)))?;
        }
        let flag = |name: &str, path: PathBuf| {
            [format!("-{name}=").as_ref(), path.as_os_str()]
                .into_iter()
                .collect::<std::ffi::OsString>()
        };
        let mut command = self.binary.command();
        command.arg(flag("artifact_prefix", target.artifacts().join("")));
        // Our mutator picks most inputs itself, and libFuzzer's schedule can take a third of a run.
        command.args((!self.has_own_mutator).then_some("-entropic=0"));
        command.args((self.jobs > 1).then(|| format!("-fork={}", self.jobs))).args(defaults);
        let memory = self.flags.process_memory();
        command.envs(has_standby.then(|| (protocol::STANDBY_VARIABLE, memory.to_string())));
        // The flags after this one are the target's own.
        let is_last = |flag: &std::ffi::OsString| flag == "-ignore_remaining_args=1";
        let end = self.flags.flags.iter().position(is_last).unwrap_or(self.flags.flags.len());
        command
            .args(&self.flags.flags[..end])
            .args(overrides)
            .args(self.flags.with_memory(if has_standby { 0 } else { memory }))
            .arg(flag("dict", self.live.dictionary()));
        // libFuzzer writes to the first folder, which must never be one of the user's.
        command.args((!self.flags.replays()).then(|| target.corpus())).args(&self.flags.paths);
        command.args(&self.flags.flags[end..]).env(wire::GRAMMAR_VARIABLE, self.live.grammar());
        command.env(protocol::live::VARIABLE, self.live.folder());
        Ok(command)
    }

    fn summary(&self) -> Arc<Summary> {
        Arc::new(Summary::new(self.is_summarised, self.live.clone()))
    }

    fn watch(&self, mut command: Command, summary: &Arc<Summary>) -> Result<Ended> {
        let (output, writer) = io::pipe()?;
        let (sender, saved) = mpsc::channel();
        let unsaved = Arc::new(Mutex::new(Unsaved::default()));
        let (shown, heard) = (summary.clone(), unsaved.clone());
        thread::spawn(move || {
            for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
                shown.take(&line);
                let line = String::from_utf8_lossy(&line);
                heard.lock().unwrap_or_else(PoisonError::into_inner).take(&line);
                let path =
                    line.split_once(protocol::SAVED_NOTICE).map(|(_, path)| PathBuf::from(path));
                let _ = path.filter(|path| !is_only_slow(path)).map(|path| sender.send(path));
            }
        });
        let unsaved = || unsaved.lock().unwrap_or_else(PoisonError::into_inner);
        let is_stuck = || unsaved().is_stuck(Instant::now());
        let status = interrupt::run_in_step(command.stdin(Stdio::null()).stderr(writer), is_stuck);
        let status =
            status.with_context(|| format!("cannot run {}", console::path(&self.binary.path)))?;
        // It holds the other end of the pipe, which must close.
        drop(command);
        let mut artifacts =
            Vec::from_iter(std::iter::from_fn(|| saved.recv_timeout(LAST_LINES).ok()));
        let was_stuck = is_stuck();
        let Unsaved { is_timeout, input, .. } = std::mem::take(&mut *unsaved());
        let stuck_in = was_stuck.then_some(if is_timeout { "timeout-" } else { "crash-" });
        if let Some((input, prefix)) = input.zip(stuck_in) {
            let name = format!("{prefix}{}", files::content_name(&input));
            let path = self.binary.build.target.artifacts().join(name);
            files::write(&path, &input)?;
            artifacts.push(path);
        }
        let runs = summary.end_process(status.success());
        Ok(Ended { status, artifacts, runs, stuck_in })
    }

    /// Says which inputs the target failed on, and what to do with them.
    pub fn report(&self, ended: &Ended) -> anyhow::Error {
        let build = &self.binary.build;
        for path in &ended.artifacts {
            let sections = [
                ("Failing input", Some(console::path(path))),
                ("Output of `std::fmt::Debug`", self.debug_form(path)),
                ("Reproduce with", Some(build.reproduce_line(path, ""))),
                ("Minimize test case with", Some(build.minimise_line(path))),
            ];
            for (heading, text) in sections {
                text.inspect(|text| console::section(heading, text));
            }
        }
        anyhow::anyhow!("Fuzz target exited with {}", ended.status)
    }

    /// The input as the body of a Rust target gets it, which libfuzzer-sys writes on request.
    fn debug_form(&self, input: &Path) -> Option<String> {
        let file =
            self.binary.build.target.prebuilt.is_none().then(tempfile::NamedTempFile::new)?.ok()?;
        let mut command = self.binary.command();
        command.arg(input).env("RUST_LIBFUZZER_DEBUG_PATH", file.path()).stdin(Stdio::null());
        command.output().ok().filter(|output| output.status.success())?;
        std::fs::read_to_string(file).ok().filter(|text| !text.is_empty())
    }
}

impl Drop for Fuzzer {
    fn drop(&mut self) {
        self.live.remove();
    }
}

/// Whether an artifact is of an input that was slow, but did not fail.
pub fn is_only_slow(artifact: &Path) -> bool {
    artifact.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"slow-unit-"))
}
