//! The text is amid options of several kinds, and after another string.

#![no_main]

#[derive(Debug, arbitrary::Arbitrary)]
struct Input {
    width: u16,
    depth: Option<u32>,
    name: String,
    source: String,
    prints: bool,
    indent: u8,
}

libfuzzer_sys::fuzz_target!(|input: Input| {
    std::hint::black_box((input.width, input.depth, input.name, input.indent));
    wrapped_subjects::read(&input.source, input.prints);
});
