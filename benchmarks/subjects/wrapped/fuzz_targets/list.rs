//! A `Vec<u8>` has a byte before each of its items.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: (bool, Vec<u8>)| {
    if let Ok(text) = str::from_utf8(&input.1) {
        wrapped_subjects::read(text, input.0);
    }
});
