#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let arena = oxc_allocator::Allocator::default();
    black_box(oxc_parser::Parser::new(&arena, text, oxc_span::SourceType::script()).parse());
});
