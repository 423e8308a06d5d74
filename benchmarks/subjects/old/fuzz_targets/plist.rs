#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = black_box(plist::Value::from_reader(std::io::Cursor::new(data)));
});
