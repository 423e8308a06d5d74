//! Ctrl-C and its kin, and the programs that must end or pause when we do.

use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};
use std::{io, thread};

use nix::sys::signal::{self, Signal};
use signal_hook::consts::{SIGINT, SIGTERM, SIGTSTP};
use signal_hook::flag;

use crate::oracle::watchdog::Watchdog;

/// As a shell reports an end by Ctrl-C.
pub const INTERRUPTED_STATUS: u8 = 130;

/// How long an interrupted program has to end by itself.
const LAST_CALL: Duration = Duration::from_secs(3);

#[derive(Default)]
struct Flags {
    interrupted: Arc<AtomicBool>,
    /// Whether the next interrupt ends the process.
    is_fatal: Arc<AtomicBool>,
    graces: AtomicUsize,
    paused: Arc<AtomicBool>,
    /// Whether Ctrl-Z stops the process at once, as it has no program to stop first.
    is_alone: Arc<AtomicBool>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(|| {
    let flags = Flags::default();
    flags.is_fatal.store(true, Ordering::SeqCst);
    flags.is_alone.store(true, Ordering::SeqCst);
    // Without the handlers a signal just ends the process, which is safe as well.
    let _ = register(&flags);
    flags
});

/// `SIGHUP` is left as it is, so that `nohup` works.
fn register(flags: &Flags) -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_shutdown(
            signal,
            INTERRUPTED_STATUS.into(),
            flags.is_fatal.clone(),
        )?;
        flag::register(signal, flags.is_fatal.clone())?;
        flag::register(signal, flags.interrupted.clone())?;
    }
    flag::register_conditional_default(SIGTSTP, flags.is_alone.clone())?;
    flag::register(SIGTSTP, flags.paused.clone()).map(drop)
}

/// While one of these lives, the first interrupt is only noted.
pub struct Grace(());

impl Grace {
    pub fn begin() -> Self {
        FLAGS.graces.fetch_add(1, Ordering::SeqCst);
        FLAGS.is_fatal.store(happened(), Ordering::SeqCst);
        Self(())
    }
}

impl Drop for Grace {
    fn drop(&mut self) {
        if FLAGS.graces.fetch_sub(1, Ordering::SeqCst) == 1 {
            FLAGS.is_fatal.store(true, Ordering::SeqCst);
        }
    }
}

/// Whether an interrupt came during a [`Grace`].
pub fn happened() -> bool {
    FLAGS.interrupted.load(Ordering::SeqCst)
}

/// Lets work go on after an interrupt has ended what it was meant to end. The next one is fatal.
pub fn forget() {
    FLAGS.interrupted.store(false, Ordering::SeqCst);
}

/// Runs cargo to its end. At a terminal it stays in our process group, where it can ask for a
/// password.
pub fn run_build(cargo: &mut Command) -> io::Result<ExitStatus> {
    let is_terminal = io::IsTerminal::is_terminal(&io::stdin());
    if is_terminal { cargo.status() } else { run_in_step(cargo, || false) }
}

/// Runs a program to its end, or until it `is_stuck`. Ctrl-C and Ctrl-Z reach it and all that it
/// starts, and none of them outlives this process.
pub fn run_in_step(command: &mut Command, is_stuck: impl Fn() -> bool) -> io::Result<ExitStatus> {
    let _grace = Grace::begin();
    let mut watchdog = Watchdog::start(None)?;
    let mut child = watchdog.spawn(command)?;
    FLAGS.paused.store(false, Ordering::SeqCst);
    FLAGS.is_alone.store(false, Ordering::SeqCst);
    let mut deadline = None;
    let status = loop {
        if happened() && deadline.is_none() {
            watchdog.signal(Signal::SIGINT);
            deadline = Some(Instant::now() + LAST_CALL);
        }
        if FLAGS.paused.swap(false, Ordering::SeqCst) {
            watchdog.signal(Signal::SIGSTOP);
            signal::raise(Signal::SIGSTOP)?;
            watchdog.signal(Signal::SIGCONT);
        }
        // The program's own children may still have their last lines to print.
        let waits = deadline.is_some_and(|deadline| Instant::now() < deadline);
        match child.try_wait()? {
            Some(status) if !(waits && watchdog.signal(None)) => break status,
            None if deadline.is_some() && !waits || is_stuck() => watchdog.kill(),
            _ => {}
        }
        thread::sleep(Duration::from_millis(10));
    };
    FLAGS.is_alone.store(true, Ordering::SeqCst);
    Ok(status)
}
