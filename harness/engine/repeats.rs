//! Ends the process without a report if it aborts or overflows its stack as an earlier one did.
//!
//! A report can take a second, and each would leave a file that must be run again at the end. So the
//! first process to die at a place leaves a mark for that place, and then lets libFuzzer report it.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::sync::OnceLock;
use std::{env, io, mem, ptr};

use arvada_core::protocol::{self, live};

use crate::{crash_site, watcher};

const SIGNALS: [c_int; 2] = [libc::SIGABRT, libc::SIGSEGV];

struct Installed {
    /// The folder of the marks.
    folder: File,
    /// What was done for each signal before, by libFuzzer or a sanitizer.
    actions: [libc::sigaction; 2],
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// This must wait until the corpus has been read. If an input of that is fatal, it has to be saved,
/// as only then does the next process pass over it.
pub fn install() {
    let Some(Ok(folder)) = env::var_os(live::VARIABLE).map(File::open) else { return };
    crash_site::note_stack();
    // SAFETY: every pointer is null or to a live `sigaction`, for which all-zero is valid, and the
    // handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut own: libc::sigaction = mem::zeroed();
        let mut actions = [own; 2];
        for (signal, action) in SIGNALS.into_iter().zip(&mut actions) {
            libc::sigaction(signal, ptr::null(), action);
        }
        INSTALLED.get_or_init(|| Installed { folder, actions });
        own.sa_sigaction = on_signal as *const () as usize;
        own.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        for signal in SIGNALS {
            libc::sigaction(signal, &own, ptr::null_mut());
        }
    }
}

extern "C" fn on_signal(signal: c_int, info: &libc::siginfo_t, _: *mut c_void) {
    let Some(Installed { folder, actions }) = INSTALLED.get() else { return };
    let before = &actions[usize::from(signal == SIGNALS[1])];
    // SAFETY: the pointer is to the action that the system gave for this signal.
    unsafe { libc::sigaction(signal, before, ptr::null_mut()) };
    // A target may handle other bad addresses itself, and go on.
    let is_overflow = crash_site::is_overflow(signal, info);
    if (is_overflow || signal == libc::SIGABRT)
        && !leave_mark(folder, crash_site::fingerprint(is_overflow))
    {
        watcher::end(protocol::KNOWN_FAULT_STATUS);
    }
    // A bad address is tried again when this returns, but a signal that was sent must be sent again.
    if signal == libc::SIGABRT || info.si_code <= 0 {
        // SAFETY: `raise` has no preconditions.
        unsafe { libc::raise(signal) };
    }
}

/// Says whether the mark is new, or cannot be made. It allocates nothing, since the heap may be
/// what is broken.
fn leave_mark(folder: &File, fingerprint: u64) -> bool {
    let mut name = [0_u8; 64];
    let _ = write!(&mut name[..], "{}{fingerprint:016x}", live::FAULT_PREFIX);
    let flags = libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL;
    // SAFETY: the folder is open, and the name is shorter than its buffer, so it ends in a zero.
    let mark = unsafe { libc::openat(folder.as_raw_fd(), name.as_ptr().cast(), flags, 0o600) };
    mark >= 0 || io::Error::last_os_error().kind() != io::ErrorKind::AlreadyExists
}
