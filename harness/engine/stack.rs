//! Writes the calls that led to the present one into the probe, where they tell faults apart.
//!
//! The unwinder takes a lock on some systems, so in a signal handler it may wait for ever. Nothing is
//! lost by that: the input and the cause are in the probe by then, and the command line ends a
//! process that makes no progress.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};

use arvada_core::protocol::probe::Area;

use crate::probe::Probe;

/// What the loader added to each address in the binary's file.
static SHIFT: AtomicUsize = AtomicUsize::new(0);

// The unwinder that the standard library links.
unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int,
        walk: *mut c_void,
    ) -> c_int;
    fn _Unwind_GetIPInfo(context: *mut c_void, was_interrupted: &mut c_int) -> usize;
    fn _Unwind_GetCFA(context: *mut c_void) -> usize;
}

/// Finds where the binary is, and lets the unwinder set itself up outside any signal handler.
pub fn prepare(probe: &Probe, area: Area) {
    SHIFT.store(shift(), Ordering::Relaxed);
    record(probe, area);
    probe.set(area.start, 0);
}

#[cfg(not(target_vendor = "apple"))]
fn shift() -> usize {
    unsafe extern "C" fn visit(file: *mut libc::dl_phdr_info, _: usize, out: *mut c_void) -> c_int {
        // SAFETY: the loader passes a live description, and `out` is the number below.
        unsafe { *out.cast() = (*file).dlpi_addr as usize };
        // The binary is the first file, so the others are not needed.
        1
    }
    let mut shift = 0_usize;
    // SAFETY: the callback has the signature that the loader expects, and `shift` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut shift).cast()) };
    shift
}

#[cfg(target_vendor = "apple")]
fn shift() -> usize {
    unsafe extern "C" {
        safe fn _dyld_get_image_vmaddr_slide(image: u32) -> usize;
    }
    _dyld_get_image_vmaddr_slide(0)
}

struct Walk<'p> {
    probe: &'p Probe,
    area: Area,
    frames: usize,
    /// The stack pointer of the code that a signal interrupted.
    interrupted_at: Option<usize>,
}

/// Fills `area` with an address for each call, innermost first, as the binary's file has it. In a
/// signal handler, that begins at the interrupted code, and the result is that code's stack pointer.
pub fn record(probe: &Probe, area: Area) -> Option<usize> {
    let mut walk = Walk { probe, area, frames: 0, interrupted_at: None };
    // SAFETY: the callback has the signature that the unwinder expects, and `walk` outlives the call.
    unsafe { _Unwind_Backtrace(add_frame, (&raw mut walk).cast()) };
    walk.interrupted_at
}

extern "C" fn add_frame(context: *mut c_void, walk: *mut c_void) -> c_int {
    let mut was_interrupted = 0;
    // SAFETY: the context is valid during this call, and `record` passed its own `Walk`.
    let (address, pointer, walk) = unsafe {
        let address = _Unwind_GetIPInfo(context, &mut was_interrupted);
        (address, _Unwind_GetCFA(context), &mut *walk.cast::<Walk>())
    };
    if was_interrupted != 0 {
        (walk.frames, walk.interrupted_at) = (0, Some(pointer));
    }
    // Any other frame has the address after its call, which may belong to the next line.
    let address = address.wrapping_sub(usize::from(was_interrupted == 0));
    walk.frames += 1;
    let in_file = address.wrapping_sub(SHIFT.load(Ordering::Relaxed));
    walk.probe.set(walk.area.start + walk.frames, in_file as u64);
    walk.probe.set(walk.area.start, 8 * walk.frames as u64);
    c_int::from(walk.frames == walk.area.words)
}
