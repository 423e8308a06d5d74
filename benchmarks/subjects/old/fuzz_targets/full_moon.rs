#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(ast) = full_moon::parse(text) {
        assert!(ast.to_string() == text, "the tree does not print as its source");
    }
});
