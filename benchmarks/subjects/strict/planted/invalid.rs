//! One kind of invalid XML.

#![no_main]

mod trap;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = roxmltree::Document::parse(text) {
        trap!(error.to_string(), "expected '\"' not '<'");
    }
});
