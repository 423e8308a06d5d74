//! LibAFL's Nautilus: a JSON array with a name and a text for each alternative.

use serde_json::json;

use super::ascii_json;
use crate::export::ExportError;
use crate::export::reshape::{self, text};
use crate::grammar::bnf::{Bnf, Term};

pub fn write(mut bnf: Bnf, notes: &mut Vec<String>) -> Result<String, ExportError> {
    text::keep_utf8(&mut bnf, notes)?;
    // A backslash has no escape, and would swallow a rule that follows it.
    reshape::spell_out(&mut bnf, b"\\");
    let names = reshape::names(&bnf, "START", str::to_ascii_uppercase);
    let term = |term: &Term| match term {
        Term::Rule(rule) => format!("{{{}}}", names[*rule]),
        Term::Bytes(bytes) => {
            String::from_utf8_lossy(bytes).replace('{', "\\{").replace('}', "\\}")
        }
        Term::Set(_) => unreachable!("sets are spelled out"),
    };
    let mut lines = Vec::new();
    for (name, rule) in names.iter().zip(&bnf.rules) {
        let line = |terms: &Vec<Term>| {
            ascii_json(&json!([name, terms.iter().map(term).collect::<String>()]))
        };
        lines.extend(rule.alternatives.iter().map(line));
    }
    Ok(format!("[\n  {}\n]\n", lines.join(",\n  ")))
}
