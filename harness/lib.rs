//! What a fuzz target links: a drop-in [`fuzz_target!`] that mutates along the target's grammar,
//! and lets `cargo arvada-fuzz` use the target as an oracle.
//!
//! This crate has no manifest of its own. `cargo arvada-fuzz init` writes one beside a copy of it,
//! in a folder of the fuzz project, from where `build.rs` finds the project's grammars.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod answer;
#[cfg(unix)]
mod coverage;
mod fuzzing;
#[cfg(unix)]
mod last_words;
#[cfg(unix)]
mod probe;
#[cfg(unix)]
mod supervised;

// For structured targets, which may draw a field from a grammar.
pub use arvada_core::{Generator, Grammar, ParseError, ReadError};

/// Defines a fuzz target. It takes every form that `libfuzzer_sys::fuzz_target!` takes.
///
/// The body may also return a verdict for the learner: `true`, `Some` or `Ok` for a valid input.
/// libFuzzer keeps invalid inputs all the same, unless the body returns `Corpus::Reject`.
///
/// ```text
/// fuzz_target!(|data: &[u8]| serde_json::from_slice::<serde_json::Value>(data).is_ok());
/// ```
#[macro_export]
macro_rules! fuzz_target {
    (init: $init:expr, |$data:ident| $body:expr) => {
        $crate::fuzz_target!(init: $init, |$data: &[u8]| $body);
    };
    (init: $init:expr, |$data:ident: &[u8]| -> $answer:ty $body:block) => {
        $crate::fuzz_target!(init: $init, |$data: &[u8]| (move || -> $answer { $body })());
    };
    (init: $init:expr, |$data:ident: &[u8]| $body:expr) => {
        $crate::__define_target!($init, $data, [&[u8]], $body, |bytes| __arvada_fuzz_run(bytes));
    };
    (init: $init:expr, |$data:ident: $input:ty| -> $answer:ty $body:block) => {
        $crate::fuzz_target!(init: $init, |$data: $input| (move || -> $answer { $body })());
    };
    (init: $init:expr, |$data:ident: $input:ty| $body:expr) => {
        $crate::__define_target!($init, $data, [$input], $body, |bytes| {
            use ::libfuzzer_sys::arbitrary::{Arbitrary, Unstructured};
            match <$input as Arbitrary>::arbitrary_take_rest(Unstructured::new(bytes)) {
                Ok(input) if !$crate::__private::loses_bytes(&input, bytes) => __arvada_fuzz_run(input),
                _ => $crate::__private::Answer::Rejected,
            }
        });
    };
    (|$($closure:tt)*) => {
        $crate::fuzz_target!(init: (), |$($closure)*);
    };
}

/// Expands to the user's own `libfuzzer_sys`, which keeps their version and engine.
#[doc(hidden)]
#[macro_export]
macro_rules! __define_target {
    ($init:expr, $data:ident, [$($input:tt)*], $body:expr, $run_bytes:expr) => {
        const _: () = {
            // A local type, without which the orphan rule would forbid the impl below.
            struct __ArvadaFuzzLocal;

            impl $crate::__private::IntoAnswer<__ArvadaFuzzLocal> for ::libfuzzer_sys::Corpus {
                fn into_answer(self) -> $crate::__private::Answer {
                    match self {
                        Self::Keep => $crate::__private::Answer::Valid,
                        Self::Reject => $crate::__private::Answer::Rejected,
                    }
                }
            }

            // Never inlined, so that crash reports have a frame named after this target.
            #[inline(never)]
            #[allow(clippy::redundant_closure_call, unreachable_code, unused_braces)]
            fn __arvada_fuzz_run($data: $($input)*) -> $crate::__private::Answer {
                $crate::__private::IntoAnswer::into_answer((move || $body)())
            }

            ::libfuzzer_sys::fuzz_target!(
                init: {
                    $init;
                    $crate::__private::start($run_bytes, ::core::option_env!("CARGO_BIN_NAME"));
                },
                |input: $($input)*| -> ::libfuzzer_sys::Corpus {
                    match __arvada_fuzz_run(input) {
                        $crate::__private::Answer::Rejected => ::libfuzzer_sys::Corpus::Reject,
                        _ => ::libfuzzer_sys::Corpus::Keep,
                    }
                }
            );

            ::libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
                $crate::__private::mutate(data, size, max_size, seed, ::libfuzzer_sys::fuzzer_mutate)
            });

            ::libfuzzer_sys::fuzz_crossover!(|first: &[u8], second: &[u8], out: &mut [u8], seed: u32| {
                $crate::__private::crossover(first, second, out, seed)
            });
        };
    };
}

/// What the macros expand to. The functions that do real work are not generic: they must be
/// compiled here, where they can be left uninstrumented.
#[doc(hidden)]
pub mod __private {
    pub use crate::answer::{Answer, IntoAnswer, loses_bytes};
    pub use crate::fuzzing::{crossover, mutate};

    /// Runs after the target's own `init:`. Does not return if the target is supervised.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub fn start(target: fn(&[u8]) -> Answer, name: Option<&'static str>) {
        #[cfg(unix)]
        if std::env::var_os(arvada_core::wire::SUPERVISED_VARIABLE).is_some() {
            crate::supervised::serve(target);
        }
        crate::fuzzing::start(name);
    }
}
