//! The text is the last field of one variant of an enum.

#![no_main]

#[derive(Debug, arbitrary::Arbitrary)]
enum Input<'a> {
    Number(u64),
    Document { prints: bool, seed: u32, source: &'a [u8] },
    Nothing,
}

libfuzzer_sys::fuzz_target!(|input: Input| match input {
    Input::Number(number) => wrapped_subjects::read(&format!("a = {number}"), true),
    Input::Document { prints, seed, source } => {
        std::hint::black_box(seed);
        if let Ok(text) = str::from_utf8(source) {
            wrapped_subjects::read(text, prints);
        }
    }
    Input::Nothing => {}
});
