#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = binary_subjects::x509(data);
});
