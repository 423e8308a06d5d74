#![no_main]

use std::hint::black_box;

use oxc_semantic::SemanticBuilder;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let arena = oxc_allocator::Allocator::default();
    let parsed = oxc_parser::Parser::new(&arena, text, oxc_span::SourceType::script()).parse();
    if !parsed.panicked && parsed.diagnostics.is_empty() {
        black_box(SemanticBuilder::new().with_check_syntax_error(true).build(&parsed.program));
    }
});
