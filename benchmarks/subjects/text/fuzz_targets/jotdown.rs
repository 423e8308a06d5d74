#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| {
    let _ = jotdown::html::render_to_string(jotdown::Parser::new(text));
});
