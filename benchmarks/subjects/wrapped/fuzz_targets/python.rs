//! A language whose blocks are indented.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = rustpython_parser::parse(text, rustpython_parser::Mode::Module, "input");
});
