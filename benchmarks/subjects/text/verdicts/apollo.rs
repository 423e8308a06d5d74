#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|data: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(data) else { return Corpus::Reject };
    let is_valid = apollo_parser::Parser::new(text).parse().errors().len() == 0;
    if is_valid { Corpus::Keep } else { Corpus::Reject }
});
