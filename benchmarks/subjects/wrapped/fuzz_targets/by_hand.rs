//! The body takes the bytes apart itself, and gives up if a field is missing.

#![no_main]

fn run(mut data: arbitrary::Unstructured) -> arbitrary::Result<()> {
    let level = data.int_in_range(0..=3)?;
    let key = data.bytes(4)?;
    let text: &str = data.arbitrary()?;
    let salt = data.bytes(2)?;
    std::hint::black_box((key, salt));
    wrapped_subjects::read(text, level > 0);
    Ok(())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = run(arbitrary::Unstructured::new(data));
});
