#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = black_box(simple_asn1::from_der(data));
});
