//! Ends the process soon in a hang, once a campaign that keeps going has saved one.
//!
//! libFuzzer needs a second or two to notice a hang, and all hangs count as one fault. So a thread
//! gives up on a run that has cost as much as starting again would. The command line then does that.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::Once;
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{env, fs, thread};

use arvada_core::protocol;

use crate::wrapped;

const LOOK_EVERY: Duration = Duration::from_millis(20);

/// A run may always take this much of the processor's time.
const LEAST_PATIENCE: Duration = Duration::from_millis(60);

/// Goes up at the start and at the end of each run, so it is odd during one.
static PROGRESS: AtomicU64 = AtomicU64::new(0);

/// Runs the target where the watching thread can see it.
pub fn watched<T>(run: impl FnOnce() -> T) -> T {
    PROGRESS.fetch_add(1, Ordering::Relaxed);
    let result = run();
    PROGRESS.fetch_add(1, Ordering::Relaxed);
    result
}

/// Starts the thread, if the command line wants it. This is called when the corpus has been read, so
/// the time that the process has used is what a new one would need. Later calls do nothing.
pub fn start_watching() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let folder = env::var_os(protocol::FINDINGS_VARIABLE);
        let millis = env::var(protocol::STARTED_VARIABLE).ok().and_then(|text| text.parse().ok());
        let Some((folder, millis)) = folder.zip(millis) else { return };
        let (since, patience) = (UNIX_EPOCH + Duration::from_millis(millis), time_used());
        // Without the thread, libFuzzer's own timeout still holds.
        let _ = thread::Builder::new()
            .spawn(move || watch(folder.as_ref(), since, patience.max(LEAST_PATIENCE)));
    });
}

fn watch(folder: &Path, since: SystemTime, patience: Duration) {
    let (mut seen, mut used) = (0, time_used());
    loop {
        thread::sleep(LOOK_EVERY);
        let progress = PROGRESS.load(Ordering::Relaxed);
        if progress != seen || progress.is_multiple_of(2) {
            (seen, used) = (progress, time_used());
        } else if time_used().saturating_sub(used) > patience
            && has_hang(folder, since)
            && wrapped::may_end_process()
        {
            eprintln!("INFO: arvada-fuzz: giving up on a slow input, as a hang is known");
            // SAFETY: `_exit` has no preconditions, and runs none of the target's code.
            unsafe { libc::_exit(protocol::HANG_STATUS) };
        }
    }
}

/// Whether a hang has been saved since a moment. The target may no longer have an older one.
fn has_hang(folder: &Path, since: SystemTime) -> bool {
    fs::read_dir(folder).into_iter().flatten().flatten().any(|file| {
        file.file_name().as_encoded_bytes().starts_with(b"timeout-")
            && file.metadata().and_then(|file| file.modified()).is_ok_and(|time| time >= since)
    })
}

/// The processor's time that this process has had. Unlike the clock, it ignores a busy machine.
fn time_used() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
