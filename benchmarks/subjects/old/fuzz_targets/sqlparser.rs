#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let parse = |text: &str| {
        sqlparser::parser::Parser::parse_sql(&sqlparser::dialect::GenericDialect, text)
    };
    for statement in parse(text).unwrap_or_default() {
        let printed = black_box(statement.to_string());
        assert!(parse(&printed).is_ok(), "the printed statement does not parse");
    }
});
