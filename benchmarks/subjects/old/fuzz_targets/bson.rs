#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(document) = bson::Document::from_reader(data) {
        let _ = document.to_writer(Vec::new());
        black_box(document.to_string());
    }
    let _ = black_box(bson::from_slice::<bson::Document>(data));
});
