#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|text: &str| {
    let _ = apollo_parser::Parser::new(text).parse();
});
