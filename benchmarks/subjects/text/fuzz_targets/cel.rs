#![no_main]

use cel_interpreter::{Context, Program};
use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| {
    if let Ok(program) = Program::compile(text) {
        let _ = program.execute(&Context::default());
    }
});
