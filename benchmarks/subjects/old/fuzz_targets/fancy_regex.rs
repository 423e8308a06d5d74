#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut builder = fancy_regex::RegexBuilder::new(text);
    if let Ok(regex) = builder.backtrack_limit(10_000).delegate_size_limit(1 << 16).build() {
        let _ = black_box(regex.captures(text));
    }
});
