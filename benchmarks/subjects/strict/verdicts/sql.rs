#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;

fuzz_target!(|data: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(data) else { return Corpus::Reject };
    let is_valid = Parser::parse_sql(&GenericDialect, text).is_ok();
    if is_valid { Corpus::Keep } else { Corpus::Reject }
});
