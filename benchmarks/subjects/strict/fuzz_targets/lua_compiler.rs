#![no_main]

use std::hint::black_box;

use piccolo::compiler::{compile_chunk, interning, parse_chunk};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut names = interning::BasicInterner::default();
    if let Ok(chunk) = parse_chunk(text.as_bytes(), &mut names) {
        let _ = black_box(compile_chunk(&chunk, &mut names));
    }
});
