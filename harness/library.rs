//! The mutator as a part of this crate, for a project that builds without the installed tool.

#[allow(dead_code)]
#[path = "engine/coverage.rs"]
mod coverage;
#[allow(dead_code)]
#[path = "engine/flags.rs"]
mod flags;
#[allow(dead_code)]
#[path = "engine/mutation.rs"]
pub mod mutation;

/// Defines libFuzzer's hooks.
#[doc(hidden)]
#[macro_export]
macro_rules! __define_hooks {
    () => {
        ::libfuzzer_sys::fuzz_mutator!(|data: &mut [u8],
                                        size: usize,
                                        max_size: usize,
                                        seed: u32| {
            $crate::__private::mutate(data, size, max_size, seed, ::libfuzzer_sys::fuzzer_mutate)
        });

        ::libfuzzer_sys::fuzz_crossover!(|first: &[u8],
                                          second: &[u8],
                                          out: &mut [u8],
                                          seed: u32| {
            $crate::__private::crossover(first, second, out, seed)
        });
    };
}
