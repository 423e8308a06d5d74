#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(url) = black_box(url::Url::parse(text)) {
        assert!(url::Url::parse(url.as_str()) == Ok(url), "the printed URL parses as another");
    }
});
