//! The parser that each target but `python` wraps in a type of its own.

/// Parses a TOML document, and prints it again if `prints`.
pub fn read(text: &str, prints: bool) {
    if let Ok(table) = text.parse::<toml::Table>()
        && prints
    {
        std::hint::black_box(table.to_string());
    }
}
