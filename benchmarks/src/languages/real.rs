//! Published parser crates as oracles.

use sqlparser::dialect::GenericDialect;

pub fn js(text: &str) -> bool {
    let allocator = oxc_allocator::Allocator::default();
    let parsed = oxc_parser::Parser::new(&allocator, text, oxc_span::SourceType::script()).parse();
    !parsed.panicked && parsed.diagnostics.is_empty()
}

pub fn json(text: &str) -> bool {
    serde_json::from_str::<serde_json::Value>(text).is_ok()
}

pub fn lua(text: &str) -> bool {
    // full_moon panics on some malformed programs.
    std::panic::catch_unwind(|| full_moon::parse(text).is_ok()).unwrap_or(false)
}

pub fn regex(text: &str) -> bool {
    regex_syntax::Parser::new().parse(text).is_ok()
}

pub fn sql(text: &str) -> bool {
    sqlparser::parser::Parser::parse_sql(&GenericDialect, text).is_ok()
}

pub fn toml(text: &str) -> bool {
    text.parse::<toml::Table>().is_ok()
}

pub fn xml(text: &str) -> bool {
    roxmltree::Document::parse(text).is_ok()
}
