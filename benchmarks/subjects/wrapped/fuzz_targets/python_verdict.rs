//! The real result of the parser in `python`, to score against.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use rustpython_parser::{Mode, parse};

fuzz_target!(|data: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(data) else { return Corpus::Reject };
    if parse(text, Mode::Module, "input").is_ok() { Corpus::Keep } else { Corpus::Reject }
});
