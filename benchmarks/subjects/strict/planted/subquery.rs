//! A subquery after `BETWEEN`.

#![no_main]

mod trap;

use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for statement in Parser::parse_sql(&GenericDialect, text).unwrap_or_default() {
        trap!(statement.to_string(), "BETWEEN (SELECT");
    }
});
