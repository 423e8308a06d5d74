#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    black_box(apollo_parser::Parser::new(text).parse());
});
