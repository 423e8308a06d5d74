//! Tells the supervisor where the process is dying, so that it can tell one crash from another.

use std::ffi::{c_int, c_void};
use std::os::fd::RawFd;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering};

use arvada_core::protocol::{self, Reply, Site};

use crate::coverage;

const FATAL_SIGNALS: [c_int; 6] =
    [libc::SIGABRT, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSEGV, libc::SIGTRAP];

/// How many frames are looked at.
const DEPTH: usize = 128;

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
    // SAFETY: the pointers are to a live `stack_t`, and the new stack is a mapping that is never
    // removed, so it outlives every signal.
    unsafe {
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
    // Writing a core file for each crash would take most of the time. Linux ignores a limit of 0
    // when cores go to a program, but it honours a limit of 1.
    let no_core = cfg!(target_os = "linux").into();
    let mut limit = libc::rlimit { rlim_cur: no_core, rlim_max: no_core };
    // SAFETY: every pointer is to a live value of the type that the call expects, all-zero is a
    // valid `sigaction`, and the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        libc::setrlimit(libc::RLIMIT_CORE, &limit);
        libc::getrlimit(libc::RLIMIT_STACK, &mut limit);
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESETHAND;
        for signal in FATAL_SIGNALS {
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
        libc::atexit(on_exit);
    }
    let top = (&raw const limit).addr();
    let len = limit.rlim_cur.min(1 << 32) as usize;
    STACK[0].store(top.saturating_sub(len).saturating_sub(1 << 20), Ordering::Relaxed);
    STACK[1].store(top, Ordering::Relaxed);
}

extern "C" fn on_signal(signal: c_int, info: &libc::siginfo_t, _: *mut c_void) {
    let [bottom, top] = STACK.each_ref().map(|end| end.load(Ordering::Relaxed));
    // SAFETY: these two signals come with the faulting address.
    let is_overflow = matches!(signal, libc::SIGSEGV | libc::SIGBUS)
        && (bottom..top).contains(&unsafe { info.si_addr() }.addr());
    report(is_overflow);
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

/// Allocates nothing, since the heap may be what is broken.
fn report(is_overflow: bool) {
    let mut frames = Frames { entries: [[0; 2]; DEPTH], len: 0 };
    // SAFETY: the callback has the signature that the unwinder expects, and `frames` outlives it.
    unsafe { _Unwind_Backtrace(add_frame, &mut frames) };
    let frames = &frames.entries[..frames.len];
    let site = if is_overflow {
        // The stack ends in any frame of the recursion, so the lowest function names it.
        let recurring = frames[frames.len() / 4..].iter().map(|[start, _]| *start).min();
        Site::Recursion { function: recurring.and_then(coverage::function_at) }
    } else {
        // Frames of the C library, the standard library and the sanitizer are not instrumented.
        let in_target =
            |&[start, offset]: &[usize; 2]| Some((coverage::function_at(start)?, offset));
        Site::Code { function_and_offset: frames.iter().find_map(in_target) }
    };
    let mut buffer = [0; 64];
    let message = protocol::encode_into(&mut buffer, &Reply::Dying(site));
    // SAFETY: the pointer and the length are those of a live slice.
    unsafe { libc::write(SOCKET.load(Ordering::Relaxed), message.as_ptr().cast(), message.len()) };
}
