#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(program) = cel_interpreter::Program::compile(text) {
        let _ = black_box(program.execute(&cel_interpreter::Context::default()));
    }
});
