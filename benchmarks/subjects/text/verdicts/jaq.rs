#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|data: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(data) else { return Corpus::Reject };
    let is_valid = jaq_core::load::parse(text, |parser| parser.term()).is_some();
    if is_valid { Corpus::Keep } else { Corpus::Reject }
});
