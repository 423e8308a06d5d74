//! One writer for each format. `docs/exports.md` says how each is used and tested.

pub mod antlr;
pub mod fuzzingbook;
pub mod grammar_mutator;
pub mod json;
pub mod lark;
pub mod nautilus;

use serde_json::Value;

/// JSON in ASCII, which reads the same whatever encoding its consumer assumes.
fn ascii_json(value: &Value) -> String {
    let escape = |c: char| match c.is_ascii() {
        true => c.to_string(),
        false => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect(),
    };
    value.to_string().chars().map(escape).collect()
}

/// A JSON object with a line for each entry.
fn json_object(entries: impl Iterator<Item = (String, Value)>) -> String {
    let lines: Vec<String> = entries
        .map(|(key, value)| format!("{}: {}", Value::from(key), ascii_json(&value)))
        .collect();
    format!("{{\n  {}\n}}\n", lines.join(",\n  "))
}

/// `head`, then the alternatives on a line each, lined up below the head's last character.
fn rule_text(head: &str, alternatives: impl Iterator<Item = String>) -> String {
    let separator = format!("\n{:>1$} ", '|', head.len().min(24));
    let text = format!("{head} {}", alternatives.collect::<Vec<_>>().join(&separator));
    text.lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
}
