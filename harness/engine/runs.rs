//! What the engine does around each run of the target by libFuzzer.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering;
use std::sync::Once;

use crate::findings::FINDINGS;
use crate::wrapped::{is_mutator_ours, run_target, without_memory_checks, ThreadStart};
use crate::{compares, crash_site, mutation, supervised, validity, IS_SUPERVISED};

/// Starts a thread of the target's with `create`.
pub fn start_thread(
    start: ThreadStart,
    argument: *mut c_void,
    create: impl FnOnce(ThreadStart, *mut c_void) -> c_int,
) -> c_int {
    create(start, argument)
}

/// Runs the target on one of libFuzzer's inputs, and gives the answer that libFuzzer expects.
pub fn each(input: &[u8]) -> c_int {
    if *IS_SUPERVISED {
        without_memory_checks(|| supervised::serve());
    }
    static FIRST_RUN: Once = Once::new();
    FIRST_RUN.call_once(|| {
        without_memory_checks(|| {
            crash_site::add_handler_stack();
            if FINDINGS.as_ref().is_some_and(|findings| findings.artifacts.has_long_input()) {
                mutation::MAY_STRETCH.store(false, Ordering::Relaxed);
            }
            if is_mutator_ours() {
                crate::embed_appendix();
                mutation::start();
            }
        })
    });
    let run =
        || FINDINGS.as_ref().map_or_else(|| run_target(input), |findings| findings.run(input));
    let mut is_kept = false;
    let comparisons = if mutation::wants_comparisons() {
        Some(compares::during(|| is_kept = run()))
    } else {
        is_kept = run();
        None
    };
    // The engine's own comparisons are of no use to libFuzzer.
    let mode = compares::stop();
    without_memory_checks(|| mutation::note_run(input, validity::standing(is_kept), comparisons));
    compares::set_mode(mode);
    if is_kept {
        0
    } else {
        -1
    }
}
