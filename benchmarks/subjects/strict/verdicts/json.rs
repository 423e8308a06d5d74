#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|data: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(data) else { return Corpus::Reject };
    let is_valid = serde_json::from_str::<serde_json::Value>(text).is_ok();
    if is_valid { Corpus::Keep } else { Corpus::Reject }
});
