//! Finds where the process is dying, which tells one crash from another, and tells the supervisor.

use std::ffi::{c_int, c_void};
use std::hash::{Hash, Hasher};
use std::os::fd::RawFd;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering};

use arvada_core::protocol::{self, Reply, Site};
use rustc_hash::FxHasher;

use crate::coverage;

const FATAL_SIGNALS: [c_int; 6] =
    [libc::SIGABRT, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSEGV, libc::SIGTRAP];

/// How many frames are looked at.
const DEPTH: usize = 128;

/// How many of the target's frames go into a fingerprint.
const FINGERPRINT_DEPTH: usize = 4;

static SOCKET: AtomicI32 = AtomicI32::new(-1);

/// A fault between these addresses is a stack overflow.
static STACK: [AtomicUsize; 2] = [AtomicUsize::new(0), AtomicUsize::new(0)];

// The unwinder that the standard library links.
unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: extern "C" fn(*mut c_void, &mut Frames) -> c_int,
        frames: &mut Frames,
    ) -> c_int;
    fn _Unwind_GetIP(context: *mut c_void) -> usize;
    fn _Unwind_GetRegionStart(context: *mut c_void) -> usize;
}

/// Gives this thread's signal handlers a stack of their own, unless a sanitizer has done so. Without
/// one, a stack overflow ends the process before even libFuzzer can save the input.
pub fn add_handler_stack() {
    const LEN: usize = 256 << 10;
    let mut stack = libc::stack_t { ss_sp: std::ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
    // SAFETY: the pointers are to live values, all-zero is a valid `sigaction`, and the new stack is
    // a mapping that is never removed, so it outlives every signal.
    unsafe {
        // libFuzzer's handlers do not ask for that stack themselves.
        for signal in [libc::SIGSEGV, libc::SIGBUS] {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            action.sa_flags |= libc::SA_ONSTACK;
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
        libc::sigaltstack(std::ptr::null(), &mut stack);
        if stack.ss_flags & libc::SS_DISABLE != 0 {
            let ss_sp = libc::mmap(std::ptr::null_mut(), LEN, access, kind, -1, 0);
            if ss_sp != libc::MAP_FAILED {
                stack = libc::stack_t { ss_sp, ss_flags: 0, ss_size: LEN };
                libc::sigaltstack(&stack, std::ptr::null_mut());
            }
        }
    }
}

/// Reports fatal signals and calls of `exit` on `socket`, which must stay open.
pub fn install(socket: RawFd) {
    SOCKET.store(socket, Ordering::Relaxed);
    add_handler_stack();
    note_stack();
    // Writing a core file for each crash would take most of the time. Linux ignores a limit of 0
    // when cores go to a program, but it honours a limit of 1.
    let no_core = cfg!(target_os = "linux").into();
    let limit = libc::rlimit { rlim_cur: no_core, rlim_max: no_core };
    // SAFETY: every pointer is to a live value of the type that the call expects, all-zero is a
    // valid `sigaction`, and the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        libc::setrlimit(libc::RLIMIT_CORE, &limit);
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESETHAND;
        for signal in FATAL_SIGNALS {
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
        libc::atexit(on_exit);
    }
}

/// Notes where the stack of this thread is, which must be the main one.
pub fn note_stack() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live `rlimit`.
    unsafe { libc::getrlimit(libc::RLIMIT_STACK, &mut limit) };
    let top = (&raw const limit).addr();
    let len = limit.rlim_cur.min(1 << 32) as usize;
    STACK[0].store(top.saturating_sub(len).saturating_sub(1 << 20), Ordering::Relaxed);
    STACK[1].store(top, Ordering::Relaxed);
}

/// Whether a signal comes from an overflow of that stack.
pub fn is_overflow(signal: c_int, info: &libc::siginfo_t) -> bool {
    let [bottom, top] = STACK.each_ref().map(|end| end.load(Ordering::Relaxed));
    // SAFETY: these two signals come with the faulting address.
    matches!(signal, libc::SIGSEGV | libc::SIGBUS)
        && (bottom..top).contains(&unsafe { info.si_addr() }.addr())
}

extern "C" fn on_signal(signal: c_int, info: &libc::siginfo_t, _: *mut c_void) {
    report(is_overflow(signal, info));
    // SAFETY: `raise` has no preconditions. The default action is back, and ends the process.
    unsafe { libc::raise(signal) };
}

extern "C" fn on_exit() {
    report(false);
}

/// The innermost frames, each as the start of its function and the offset in it.
#[repr(C)]
struct Frames {
    entries: [[usize; 2]; DEPTH],
    len: usize,
}

extern "C" fn add_frame(context: *mut c_void, frames: &mut Frames) -> c_int {
    // SAFETY: the unwinder passes a context that is valid during this call.
    let (start, address) = unsafe { (_Unwind_GetRegionStart(context), _Unwind_GetIP(context)) };
    let Some(entry) = frames.entries.get_mut(frames.len) else { return 1 };
    *entry = [start, address.wrapping_sub(start)];
    frames.len += 1;
    0
}

impl Frames {
    fn of_this_thread() -> Self {
        let mut frames = Self { entries: [[0; 2]; DEPTH], len: 0 };
        // SAFETY: the callback has the signature that the unwinder expects, and `frames` outlives it.
        unsafe { _Unwind_Backtrace(add_frame, &mut frames) };
        frames
    }

    /// The function and the offset of each frame in the target. Those of the C library, the standard
    /// library and the sanitizer are not instrumented.
    fn in_target(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let frames = self.entries[..self.len].iter();
        frames.filter_map(|&[start, offset]| Some((coverage::function_at(start)?, offset)))
    }

    fn site(&self, is_overflow: bool) -> Site {
        if !is_overflow {
            return Site::Code { function_and_offset: self.in_target().next() };
        }
        // The stack ends in any frame of the recursion, so the lowest function names it.
        let recurring = self.entries[self.len / 4..self.len].iter().map(|[start, _]| *start).min();
        Site::Recursion { function: recurring.and_then(coverage::function_at) }
    }
}

/// A number for the place where this thread is dying. It tells more places apart than a [`Site`]
/// does, so that a function which only aborts for others hides none of them.
pub fn fingerprint(is_overflow: bool) -> u64 {
    let (frames, mut hasher) = (Frames::of_this_thread(), FxHasher::default());
    frames.site(is_overflow).hash(&mut hasher);
    let callers = if is_overflow { 0 } else { FINGERPRINT_DEPTH };
    frames.in_target().take(callers).for_each(|frame| frame.hash(&mut hasher));
    hasher.finish()
}

/// Allocates nothing, since the heap may be what is broken.
fn report(is_overflow: bool) {
    let site = Frames::of_this_thread().site(is_overflow);
    let mut buffer = [0; 64];
    let message = protocol::encode_into(&mut buffer, &Reply::Dying(site));
    // SAFETY: the pointer and the length are those of a live slice.
    unsafe { libc::write(SOCKET.load(Ordering::Relaxed), message.as_ptr().cast(), message.len()) };
}
