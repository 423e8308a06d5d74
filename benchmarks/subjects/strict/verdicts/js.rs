#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|data: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(data) else { return Corpus::Reject };
    let arena = oxc_allocator::Allocator::default();
    let parsed = oxc_parser::Parser::new(&arena, text, oxc_span::SourceType::script()).parse();
    let is_valid = !parsed.panicked && parsed.diagnostics.is_empty();
    if is_valid { Corpus::Keep } else { Corpus::Reject }
});
