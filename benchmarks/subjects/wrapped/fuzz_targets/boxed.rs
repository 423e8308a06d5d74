//! A `Box<str>` has a length even when it is the only field.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: Box<str>| wrapped_subjects::read(&text, true));
