//! The thread that ends a run early, in a campaign that keeps going.
//!
//! libFuzzer notices a hang seconds late and can lock up as it reports one, so this thread saves the
//! first. All hangs count as one fault, so from then on it gives up on a run that has cost as much as
//! going on without it would. In a process that may be copied, it also keeps the limit on memory.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};
use std::{env, thread};

use arvada_core::protocol;
use rustc_hash::FxBuildHasher;

use crate::artifacts::Artifacts;
use crate::wrapped;

const LOOK_EVERY: Duration = Duration::from_millis(20);

/// A run may always take this much of the processor's time.
const LEAST_PATIENCE: Duration = Duration::from_millis(60);

/// Where a copy stands by, a run may take this many times as long as the mean one of the corpus.
const MEAN_RUNS: u32 = 50;

/// libFuzzer's exit statuses for a hang and for a lack of memory.
const HANG_STATUS: i32 = 70;
pub const MEMORY_STATUS: i32 = 71;

/// Goes up at the start and at the end of each run, so it is odd during one.
static PROGRESS: AtomicU64 = AtomicU64::new(0);

/// A copy of the latest input, as libFuzzer may free its own while the thread reads it.
static INPUT: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// Runs the target on `input` where the thread can see it.
pub fn watched<T>(input: &[u8], run: impl FnOnce() -> T) -> T {
    input.clone_into(&mut INPUT.lock().unwrap_or_else(PoisonError::into_inner));
    PROGRESS.fetch_add(1, Ordering::Relaxed);
    let result = run();
    PROGRESS.fetch_add(1, Ordering::Relaxed);
    result
}

/// The input that the target is running, if there is one and it can be had without waiting.
pub fn running_input() -> Option<MutexGuard<'static, Vec<u8>>> {
    INPUT.try_lock().ok().filter(|_| !PROGRESS.load(Ordering::Relaxed).is_multiple_of(2))
}

/// The thread runs for as long as this lives.
pub struct Watching(Option<(Sender<()>, JoinHandle<()>)>);

impl Drop for Watching {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

#[derive(Clone, Copy)]
pub struct Watcher {
    pub artifacts: &'static Artifacts,
    /// When the campaign started, unless hangs are left to libFuzzer. The target may no longer have
    /// a hang that was saved before that.
    started: Option<SystemTime>,
    patience: Duration,
    /// In MiB, unless memory is left to libFuzzer.
    memory_limit: Option<u64>,
}

impl Watcher {
    /// A watcher that does not yet give up on slow runs.
    pub fn new(artifacts: &'static Artifacts) -> Self {
        let number = |variable| env::var(variable).ok()?.parse().ok();
        let millis = number(protocol::STARTED_VARIABLE);
        Self {
            artifacts,
            started: millis.map(|millis| UNIX_EPOCH + Duration::from_millis(millis)),
            patience: Duration::MAX,
            memory_limit: number(protocol::STANDBY_VARIABLE).filter(|&limit| limit > 0),
        }
    }

    /// Once the corpus has been read, the time that the process has used is what a new one would need.
    pub fn after_corpus(self) -> Self {
        Self { patience: time_used(), ..self }
    }

    /// The watcher for a copy of this process, which costs little to replace.
    pub fn for_copy(self) -> Self {
        let runs = (PROGRESS.load(Ordering::Relaxed) / 2).clamp(MEAN_RUNS.into(), u32::MAX.into());
        Self { patience: self.patience / runs as u32 * MEAN_RUNS, ..self }
    }

    /// Whether the process has taken over half of the memory that it may.
    pub fn is_short_of_memory(&self) -> bool {
        self.memory_limit.is_some_and(|limit| 2 * peak_memory() > limit)
    }

    /// Starts the thread. If that fails, libFuzzer's own timeout still holds.
    pub fn start(self) -> Watching {
        let (sender, receiver) = mpsc::channel();
        let watch = move || wrapped::without_memory_checks(|| self.watch(receiver));
        let thread = thread::Builder::new().spawn(watch);
        Watching(thread.ok().map(|thread| (sender, thread)))
    }

    fn watch(&self, until_closed: Receiver<()>) {
        let (mut seen, mut used, mut began) = (0, time_used(), Instant::now());
        while until_closed.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
            if self.memory_limit.is_some_and(|limit| peak_memory() > limit) {
                self.end_for_memory();
            }
            let progress = PROGRESS.load(Ordering::Relaxed);
            if progress != seen || progress.is_multiple_of(2) {
                (seen, used, began) = (progress, time_used(), Instant::now());
            } else if time_used().saturating_sub(used) > self.patience.max(LEAST_PATIENCE)
                && self.started.is_some_and(|since| self.artifacts.has("timeout-", since))
                && wrapped::may_end_process()
            {
                eprintln!("INFO: arvada-fuzz: giving up on a slow input, as a hang is known");
                end(protocol::KNOWN_FAULT_STATUS);
            } else if began.elapsed().as_secs() >= protocol::HANG_SECONDS
                && self.started.is_some()
                && wrapped::may_end_process()
            {
                self.save_and_end("timeout", "timeout", HANG_STATUS);
            }
        }
    }

    /// Ends the process for a lack of memory, and saves the input unless this fault is known.
    fn end_for_memory(&self) {
        if !wrapped::may_end_process() {
            return;
        }
        if self.started.is_some_and(|since| self.artifacts.has("oom-", since)) {
            end(protocol::KNOWN_FAULT_STATUS);
        }
        self.save_and_end("oom", "out-of-memory", MEMORY_STATUS);
    }

    /// Saves the input that is being run, and says so as libFuzzer would.
    fn save_and_end(&self, kind: &str, summary: &str, status: i32) -> ! {
        let input = INPUT.lock().unwrap_or_else(PoisonError::into_inner);
        let name = format!("{kind}-{:016x}", FxBuildHasher.hash_one(&*input));
        if let Some(path) = self.artifacts.save(&name, &input) {
            eprintln!("{}{}", protocol::SAVED_NOTICE, path.display());
        }
        eprintln!("SUMMARY: libFuzzer: {summary}");
        end(status);
    }
}

/// Ends the process at once.
pub fn end(status: i32) -> ! {
    // SAFETY: `_exit` has no preconditions, and runs none of the target's code.
    unsafe { libc::_exit(status) }
}

/// The processor's time that this process has had. Unlike the clock, it ignores a busy machine.
fn time_used() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The most memory that this process has had, in MiB on Linux.
fn peak_memory() -> u64 {
    // SAFETY: all-zero is a valid `rusage`, and the pointer is to a live one.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage.ru_maxrss as u64 >> 10
    }
}
