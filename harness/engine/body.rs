//! Running the target on one input, with its panics caught where that is possible.
//!
//! `../attached.rs` has the other side of the C declarations here. A target that was built without
//! it, such as one in C, is run as libFuzzer runs it, and a panic ends the process.

use std::sync::{Mutex, OnceLock, PoisonError};

use crate::findings::FINDINGS;
use crate::{wrapped, IS_SUPERVISED};

/// A slice, in a form that two compilers agree on.
#[repr(C)]
struct Bytes(*const u8, usize);

struct Body {
    run: extern "C" fn(&Bytes) -> u8,
    watch_panics: extern "C" fn(),
}

static BODY: OnceLock<Body> = OnceLock::new();

/// The first panic of the latest run, in any thread.
static PANIC: Mutex<Option<Panic>> = Mutex::new(None);

#[derive(Clone, Default)]
pub struct Panic {
    /// Where in the source it was raised. It is empty if the target's own hook kept that from us.
    pub place: String,
    pub message: String,
}

/// How a run ended.
pub enum Ending {
    /// The input is valid, or the target gives no verdict.
    Valid,
    /// The input is invalid, but may join the corpus.
    Invalid,
    /// The input is invalid, and must stay out of the corpus.
    Rejected,
    Panicked(Panic),
}

#[no_mangle]
extern "C" fn arvada_fuzz_attach(run: extern "C" fn(&Bytes) -> u8, watch_panics: extern "C" fn()) {
    let _ = BODY.set(Body { run, watch_panics });
}

#[no_mangle]
extern "C" fn arvada_fuzz_catches_panics() -> bool {
    *IS_SUPERVISED || FINDINGS.is_some()
}

#[no_mangle]
extern "C" fn arvada_fuzz_note_panic(place: &Bytes, message: &Bytes) {
    let [place, message] = [place, message].map(|text| {
        // SAFETY: the panic hook makes both from strings that outlive this call.
        String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(text.0, text.1) }).into()
    });
    PANIC.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(Panic { place, message });
}

/// Runs the target from the engine's own code.
pub fn run(input: &[u8]) -> Ending {
    // An allocation of the exact size, as libFuzzer makes, lets a sanitizer see overreads.
    let copy = Box::<[u8]>::from(input);
    wrapped::with_memory_checks(&copy, || run_in_place(&copy))
}

/// Runs the target on libFuzzer's own copy of an input.
pub fn run_in_place(input: &[u8]) -> Ending {
    let Some(body) = BODY.get() else {
        return if wrapped::run_target(input) { Ending::Valid } else { Ending::Rejected };
    };
    (body.watch_panics)();
    let answer = (body.run)(&Bytes(input.as_ptr(), input.len()));
    // libfuzzer-sys's hook aborts, so even a panic that the target catches is a crash.
    match (PANIC.lock().unwrap_or_else(PoisonError::into_inner).take(), answer) {
        (Some(panic), _) => Ending::Panicked(panic),
        (None, 0) => Ending::Valid,
        (None, 1) => Ending::Invalid,
        (None, 2) => Ending::Rejected,
        (None, _) => Ending::Panicked(Panic::default()),
    }
}
