//! What stands in for `libfuzzer_sys` when our own commands build a target.
//!
//! It is the real crate with another `fuzz_target!`, which also shows the engine the body of the
//! target. The engine can then read what the body returns, and catch its panics. With
//! `cfg(wired)` it stands in for the crate that `init` added, of whichever release.
//!
//! The project's own compiler builds this, so it keeps to the 2021 edition.

#![allow(unexpected_cfgs)]

mod answer;
mod target;

#[cfg(not(wired))]
pub use libfuzzer_sys::*;
#[cfg(wired)]
pub use wired::*;

/// The engine reads the grammar from a file, so none is built in.
#[macro_export]
macro_rules! use_grammar {
    () => {};
}

/// Defines the real target, and tells the engine about its body before `main` begins.
#[doc(hidden)]
#[macro_export]
macro_rules! __define_target {
    ($init:tt $answer:tt [$($input:tt)*] $run:ident) => {
        $crate::__define_real_target!($init $answer [$($input)*] $run);

        extern "C" fn __run_bytes(bytes: &$crate::__private::Bytes) -> $crate::__private::Run {
            $crate::__private::run(bytes, |bytes| $crate::__decode!(bytes [$($input)*] $run))
        }

        #[used]
        #[cfg_attr(target_vendor = "apple", link_section = "__DATA,__mod_init_func")]
        #[cfg_attr(not(target_vendor = "apple"), link_section = ".init_array")]
        static __BEFORE_MAIN: extern "C" fn() = {
            extern "C" fn attach() {
                $crate::__private::attach(__run_bytes);
            }
            attach
        };
    };
}

/// Uses `init:` and `-> Corpus` only where the user's target needs them, as old releases of
/// libfuzzer-sys have neither.
#[doc(hidden)]
#[macro_export]
macro_rules! __define_real_target {
    ([$($init:expr)?] [$($answer:ty)?] [$($input:tt)*] $run:ident) => {
        $crate::__by_answer! {
            [$($answer)?]
            {
                $crate::__private::real::fuzz_target!(
                    $(init: { $crate::__private::watch_panics(); $init },)?
                    |input: $($input)*| { $run(input); }
                );
            }
            {
                $crate::__private::real::fuzz_target!(
                    $(init: { $crate::__private::watch_panics(); $init },)?
                    |input: $($input)*| -> $crate::__private::real::Corpus {
                        match $run(input) {
                            $crate::__private::Answer::Rejected => $crate::__private::real::Corpus::Reject,
                            answer => {
                                $crate::__private::note_answer(answer);
                                $crate::__private::real::Corpus::Keep
                            }
                        }
                    }
                );

                // A local type, without which the orphan rule would forbid the impl below.
                struct __Local;

                impl $crate::__private::IntoAnswer<__Local> for $crate::__private::real::Corpus {
                    fn into_answer(self) -> $crate::__private::Answer {
                        match self {
                            Self::Keep => $crate::__private::Answer::Valid,
                            Self::Reject => $crate::__private::Answer::Rejected,
                        }
                    }
                }
            }
        }
    };
}

/// Picks the second block if the body may return `Corpus`, and else the first.
#[cfg(not(wired))]
#[doc(hidden)]
#[macro_export]
macro_rules! __by_answer {
    ([] { $($without:tt)* } $with:tt) => { $($without)* };
    ($answer:tt $without:tt { $($with:tt)* }) => { $($with)* };
}

/// The body of a wired target may return `Corpus` without saying so.
#[cfg(wired)]
#[doc(hidden)]
#[macro_export]
macro_rules! __by_answer {
    ($answer:tt $without:tt { $($with:tt)* }) => { $($with)* };
}

/// Makes the body's input from bytes as libfuzzer-sys does, and runs the body.
#[doc(hidden)]
#[macro_export]
macro_rules! __decode {
    ($bytes:ident [&[u8]] $run:ident) => {
        $run($bytes)
    };
    ($bytes:ident [$input:ty] $run:ident) => {{
        use $crate::__private::real::arbitrary::{Arbitrary, Unstructured};
        let is_long_enough = $bytes.len() >= <$input as Arbitrary>::size_hint(0).0;
        let input = is_long_enough
            .then(|| <$input as Arbitrary>::arbitrary_take_rest(Unstructured::new($bytes)));
        match input {
            Some(Ok(input)) if !$crate::__private::loses_bytes(&input, $bytes) => $run(input),
            _ => $crate::__private::Answer::Rejected,
        }
    }};
}

/// What the macros expand to. `engine/body.rs` has the other side of these declarations.
#[doc(hidden)]
pub mod __private {
    use std::panic::{self, AssertUnwindSafe};

    pub use libfuzzer_sys as real;

    pub use crate::answer::{Answer, IntoAnswer};

    /// A slice, in a form that two compilers agree on.
    #[repr(C)]
    pub struct Bytes(*const u8, usize);

    /// An [`Answer`] as a number, or [`UNWOUND`].
    pub type Run = u8;

    /// A panic ended the body.
    const UNWOUND: Run = 3;

    extern "C" {
        fn arvada_fuzz_attach(run: extern "C" fn(&Bytes) -> Run, watch_panics: extern "C" fn());
        fn arvada_fuzz_catches_panics() -> bool;
        fn arvada_fuzz_note_invalid();
        fn arvada_fuzz_note_panic(place: &Bytes, message: &Bytes);
    }

    /// Tells the engine how to run the body.
    pub fn attach(run: extern "C" fn(&Bytes) -> Run) {
        // SAFETY: the engine defines the function with this signature.
        unsafe { arvada_fuzz_attach(run, watch_panics) };
    }

    /// Tells the engine of an invalid input that libFuzzer is told to keep.
    #[inline(never)]
    pub fn note_answer(answer: Answer) {
        if answer == Answer::Invalid {
            // SAFETY: the engine defines the function with this signature.
            unsafe { arvada_fuzz_note_invalid() };
        }
    }

    /// If the engine wants it, replaces libfuzzer-sys's panic hook, which aborts. This comes before
    /// the target's `init:`, so that a hook that is set there stays.
    pub extern "C" fn watch_panics() {
        static ONCE: std::sync::Once = std::sync::Once::new();
        // SAFETY: the engine defines the function with this signature.
        if unsafe { arvada_fuzz_catches_panics() } {
            ONCE.call_once(|| {
                panic::set_hook(Box::new(|panic| {
                    let place = panic.location().map(ToString::to_string).unwrap_or_default();
                    let payload = panic.payload();
                    let message = payload.downcast_ref::<String>().map(String::as_str);
                    let message = message.or(payload.downcast_ref().copied()).unwrap_or_default();
                    let [place, message] =
                        [&*place, message].map(|text| Bytes(text.as_ptr(), text.len()));
                    // SAFETY: as above, and both texts outlive the call.
                    unsafe { arvada_fuzz_note_panic(&place, &message) };
                }));
            });
        }
    }

    /// Runs the body, and stops a panic from unwinding into the engine.
    pub fn run(bytes: &Bytes, body: fn(&[u8]) -> Answer) -> Run {
        // SAFETY: only the engine makes a `Bytes` that gets here, from a slice that outlives the call.
        let bytes = unsafe { std::slice::from_raw_parts(bytes.0, bytes.1) };
        panic::catch_unwind(AssertUnwindSafe(|| body(bytes)))
            .map_or(UNWOUND, |answer| answer as Run)
    }

    /// Whether `input` is text made from only a part of `bytes`. `arbitrary` stops at the first
    /// byte that is not UTF-8, which would make any junk after a valid input look valid.
    pub fn loses_bytes<T>(_input: &T, bytes: &[u8]) -> bool {
        let name = std::any::type_name::<T>();
        let is_text = name == "&str" || name == std::any::type_name::<String>();
        is_text && is_not_utf8(bytes)
    }

    /// Not generic, so that it is compiled here, without instrumentation.
    #[inline(never)]
    fn is_not_utf8(bytes: &[u8]) -> bool {
        std::str::from_utf8(bytes).is_err()
    }
}
