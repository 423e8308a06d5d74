//! The text comes first, so its length is at the end of the input.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: (&str, bool)| wrapped_subjects::read(input.0, input.1));
