#![no_main]

use std::hint::black_box;

use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = black_box(Parser::parse_sql(&GenericDialect, text));
});
