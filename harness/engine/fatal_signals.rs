//! Ends the process without libFuzzer's report if the target aborts or overflows its stack.
//!
//! A report can take a second, locks up if the signal came inside the allocator, and leaves a file that
//! must be run again at the end. So the first process to die at a place saves its input and leaves a
//! mark for that place, and later ones save nothing. Nothing here allocates after the signal.

use std::ffi::{c_char, c_int, c_void};
use std::fs::File;
use std::hash::BuildHasher;
use std::io::Write;
use std::os::fd::{AsRawFd, FromRawFd};
use std::sync::OnceLock;
use std::{env, fmt, mem, process, ptr};

use arvada_core::protocol::{self, live};
use rustc_hash::FxBuildHasher;

use crate::artifacts::Artifacts;
use crate::{crash_site, watcher, wrapped};

const SIGNALS: [c_int; 2] = [libc::SIGABRT, libc::SIGSEGV];

const CREATE: c_int = libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC;

struct Installed {
    /// The folders of the marks and of the inputs.
    marks: File,
    artifacts: File,
    /// What was done for each signal before, by libFuzzer or a sanitizer.
    actions: [libc::sigaction; 2],
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// This must wait until the corpus has been read. If an input of that is fatal, it has to be saved,
/// as only then does the next process pass over it.
pub fn install(artifacts: &Artifacts) {
    let Some(Ok(marks)) = env::var_os(live::VARIABLE).map(File::open) else { return };
    let Ok(artifacts) = File::open(&artifacts.0) else { return };
    crash_site::note_stack();
    // SAFETY: every pointer is null or to a live `sigaction`, for which all-zero is valid, and the
    // handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut own: libc::sigaction = mem::zeroed();
        let mut actions = [own; 2];
        for (signal, action) in SIGNALS.into_iter().zip(&mut actions) {
            libc::sigaction(signal, ptr::null(), action);
        }
        INSTALLED.get_or_init(|| Installed { marks, artifacts, actions });
        own.sa_sigaction = on_signal as *const () as usize;
        own.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        for signal in SIGNALS {
            libc::sigaction(signal, &own, ptr::null_mut());
        }
    }
}

extern "C" fn on_signal(signal: c_int, info: &libc::siginfo_t, _: *mut c_void) {
    let Some(installed) = INSTALLED.get() else { return };
    let before = &installed.actions[usize::from(signal == SIGNALS[1])];
    // SAFETY: the pointer is to the action that the system gave for this signal.
    unsafe { libc::sigaction(signal, before, ptr::null_mut()) };
    // A target may handle other bad addresses itself, and go on.
    let is_overflow = crash_site::is_overflow(signal, info);
    if (is_overflow || signal == libc::SIGABRT)
        && wrapped::without_memory_checks(|| installed.note(is_overflow)).is_some()
    {
        watcher::end(protocol::KNOWN_FAULT_STATUS);
    }
    // A bad address is tried again when this returns, but a signal that was sent must be sent again.
    if signal == libc::SIGABRT || info.si_code <= 0 {
        // SAFETY: `raise` has no preconditions.
        unsafe { libc::raise(signal) };
    }
}

impl Installed {
    /// Makes sure that an input for this fault is saved. `None` if that is left to libFuzzer.
    fn note(&self, is_overflow: bool) -> Option<()> {
        let fingerprint = crash_site::fingerprint(is_overflow);
        let mark = Name::new(format_args!("{}{fingerprint:016x}", live::FAULT_PREFIX));
        if mark.open(&self.marks, libc::O_RDONLY).is_some() {
            return Some(());
        }
        let draft = Name::new(format_args!(".{}", process::id()));
        let input = watcher::running_input()?;
        draft.open(&self.artifacts, CREATE)?.write_all(&input).ok()?;
        let hash = FxBuildHasher.hash_one(&*input);
        draft.rename(&self.artifacts, &Name::new(format_args!("crash-{hash:016x}")))?;
        mark.open(&self.marks, CREATE);
        let kind = if is_overflow { "a stack overflow\n" } else { "an abort\n" };
        for text in [protocol::FAULT_NOTICE, kind] {
            // SAFETY: the pointer and the length are those of a live string.
            unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
        }
        Some(())
    }
}

/// The name of a file. It is shorter than its buffer, so it ends in a zero.
struct Name([u8; 64]);

impl Name {
    fn new(text: fmt::Arguments) -> Self {
        let mut bytes = [0; 64];
        let _ = (&mut bytes[..63]).write_fmt(text);
        Self(bytes)
    }

    fn as_ptr(&self) -> *const c_char {
        self.0.as_ptr().cast()
    }

    fn open(&self, folder: &File, flags: c_int) -> Option<File> {
        // SAFETY: the folder is open, the name ends in a zero, and nothing else owns a new descriptor.
        unsafe {
            let file = libc::openat(folder.as_raw_fd(), self.as_ptr(), flags, 0o666);
            (file >= 0).then(|| File::from_raw_fd(file))
        }
    }

    fn rename(&self, folder: &File, new: &Self) -> Option<()> {
        let folder = folder.as_raw_fd();
        // SAFETY: the folder is open, and both names end in a zero.
        (unsafe { libc::renameat(folder, self.as_ptr(), folder, new.as_ptr()) } == 0).then_some(())
    }
}
