//! The parser with nothing around it, to compare the others with.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| wrapped_subjects::read(text, true));
