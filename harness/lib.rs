//! A drop-in [`fuzz_target!`] with which plain `cargo fuzz run` mutates along the target's grammar.
//!
//! `cargo arvada-fuzz init` puts this crate in a fuzz project. The mutator is in the engine, which
//! `build.rs` gets from the installed tool. With the feature `library` it is built from source.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

#[cfg(not(for_coverage))]
mod answer;
#[cfg(all(feature = "library", not(for_coverage)))]
mod library;
mod target;

// For structured targets, which may draw a field from a grammar.
#[cfg(feature = "library")]
pub use arvada_core::{Generator, Grammar, ParseError, ReadError};

/// Makes a target use its grammar, for one that another macro defines. `fuzz_target!` does it too.
#[cfg(not(for_coverage))]
#[macro_export]
macro_rules! use_grammar {
    () => {
        const _: () = {
            #[used]
            #[cfg_attr(target_vendor = "apple", link_section = "__DATA,__mod_init_func")]
            #[cfg_attr(windows, link_section = ".CRT$XCU")]
            #[cfg_attr(not(any(target_vendor = "apple", windows)), link_section = ".init_array")]
            static BEFORE_MAIN: extern "C" fn() = {
                extern "C" fn start() {
                    $crate::__private::keep_hooks();
                    $crate::__private::start(::core::option_env!("CARGO_BIN_NAME"));
                }
                start
            };

            $crate::__define_hooks!();
        };
    };
}

/// A build for `cargo fuzz coverage` mutates nothing.
#[cfg(for_coverage)]
#[macro_export]
macro_rules! use_grammar {
    () => {};
}

/// Such a build gets no function of ours, since each would be listed in its report.
#[cfg(for_coverage)]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_body {
    ([$($init:expr)?] [$($answer:ty)?] [$($input:tt)*] $data:ident $body:expr) => {
        ::libfuzzer_sys::fuzz_target!($(init: $init,)? |$data: $($input)*| {
            let _ $(: $answer)? = (move || $body)();
        });
    };
}

/// Expands to the user's own `libfuzzer_sys`, which keeps their version of libFuzzer.
#[doc(hidden)]
#[macro_export]
macro_rules! __define_target {
    ([$($init:expr)?] $answer:tt [$($input:tt)*] $run:ident) => {
        use ::libfuzzer_sys::Corpus as __Corpus;
        use $crate::__private::Answer as __Answer;

        // A local type, without which the orphan rule would forbid the impl below.
        struct __Local;

        impl $crate::__private::IntoAnswer<__Local> for __Corpus {
            fn into_answer(self) -> __Answer {
                if matches!(self, Self::Keep) { __Answer::Valid } else { __Answer::Rejected }
            }
        }

        ::libfuzzer_sys::fuzz_target!($(init: $init,)? |input: $($input)*| -> __Corpus {
            if $run(input) == __Answer::Rejected { __Corpus::Reject } else { __Corpus::Keep }
        });

        $crate::use_grammar!();
    };
}

/// The prebuilt engine has libFuzzer's hooks already.
#[cfg(not(feature = "library"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __define_hooks {
    () => {};
}

/// What the macros expand to.
#[cfg(not(for_coverage))]
#[doc(hidden)]
pub mod __private {
    pub use crate::answer::{Answer, IntoAnswer};
    #[cfg(feature = "library")]
    pub use crate::library::mutation::{crossover, mutate};

    /// Each target's name, grammar and dictionary, as `build.rs` found them.
    static EMBEDDED: &[(&str, &[u8], &[u8])] = include!(concat!(env!("OUT_DIR"), "/grammars.rs"));

    /// Refers to libFuzzer's hooks, as the linker's `-u` would, which a dependency cannot pass. On
    /// macOS libFuzzer looks them up by name, so the linker would take them for unused.
    #[inline]
    #[allow(dead_code)]
    pub fn keep_hooks() {
        extern "C" {
            fn LLVMFuzzerCustomMutator();
            fn LLVMFuzzerCustomCrossOver();
        }
        #[cfg(any(engine, feature = "library"))]
        std::hint::black_box([LLVMFuzzerCustomMutator, LLVMFuzzerCustomCrossOver]);
    }

    /// Gives the mutator the grammar and the dictionary of the target with this name.
    #[allow(unused_variables)]
    pub fn start(target: Option<&str>) {
        let own = EMBEDDED.iter().find(|(name, ..)| Some(*name) == target);
        let (_, grammar, words) = own.copied().unwrap_or_default();
        #[cfg(feature = "library")]
        crate::library::mutation::embed(grammar, words);
        #[cfg(engine)]
        // SAFETY: the engine defines the function with this signature, and the slices are static.
        unsafe {
            extern "C" {
                fn arvada_fuzz_embed(_: *const u8, _: usize, _: *const u8, _: usize);
            }
            arvada_fuzz_embed(grammar.as_ptr(), grammar.len(), words.as_ptr(), words.len());
        }
    }
}
