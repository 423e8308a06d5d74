#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(regex) = regex::RegexBuilder::new(text).size_limit(1 << 16).build() {
        black_box(regex.captures(text));
    }
});
