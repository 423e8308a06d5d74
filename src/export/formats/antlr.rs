//! ANTLR 4. Each byte is one token, since a lexer that takes the longest match would change the
//! language.

use std::collections::BTreeMap;

use super::rule_text;
use crate::export::ExportError;
use crate::export::reshape::{self, left_recursion, text};
use crate::grammar::ByteSet;
use crate::grammar::bnf::{Bnf, Term};

pub fn write(mut bnf: Bnf, name: &str, notes: &mut Vec<String>) -> Result<String, ExportError> {
    text::note_latin1(&bnf, "read and write inputs as Latin-1", notes);
    left_recursion::remove(&mut bnf, notes)?;
    // The prefix keeps clear of ANTLR's keywords, and of those of its target languages.
    let names = reshape::names(&bnf, "", |name| format!("r_{}", name.to_ascii_lowercase()));
    let tokens = tokens(&bnf);
    let term = |term: &Term| match term {
        Term::Rule(rule) => names[*rule].clone(),
        Term::Bytes(bytes) => bytes.iter().map(|&byte| literal(byte)).collect::<Vec<_>>().join(" "),
        Term::Set(set) => {
            let inside = tokens.iter().filter(|(class, _)| class.is_subset(set));
            match &inside.map(|(_, token)| &**token).collect::<Vec<_>>()[..] {
                [only] => (*only).to_owned(),
                several => format!("({})", several.join(" | ")),
            }
        }
    };
    let mut rules = vec![format!("grammar {name};"), format!("start: {} EOF;", names[0])];
    for (name, rule) in names.iter().zip(&bnf.rules) {
        let texts = rule
            .alternatives
            .iter()
            .map(|terms| terms.iter().map(term).collect::<Vec<_>>().join(" "));
        rules.push(rule_text(&format!("{name}:"), texts) + ";");
    }
    for (class, token) in tokens.iter().filter(|(class, _)| class.len() > 1) {
        rules.push(format!(
            "{token}: [{}];",
            class.ranges().into_iter().map(range).collect::<String>()
        ));
    }
    rules.push("// Makes any other character an error of the parser's, which a lexer would only skip.\nOTHER: .;".into());
    Ok(rules.join("\n\n") + "\n")
}

/// The classes of bytes that no term tells apart, each with the way to write its token.
fn tokens(bnf: &Bnf) -> Vec<(ByteSet, String)> {
    let mut sets = std::collections::BTreeSet::new();
    for term in bnf.rules.iter().flat_map(|rule| &rule.alternatives).flatten() {
        match term {
            Term::Bytes(bytes) => sets.extend(bytes.iter().copied().map(ByteSet::single)),
            Term::Set(set) => sets.extend([*set]),
            Term::Rule(_) => {}
        }
    }
    let mut by_membership: BTreeMap<Vec<bool>, ByteSet> = BTreeMap::new();
    for byte in 0..=u8::MAX {
        let membership: Vec<bool> = sets.iter().map(|set| set.contains(byte)).collect();
        if membership.contains(&true) {
            by_membership.entry(membership).or_insert(ByteSet::EMPTY).insert(byte);
        }
    }
    let mut classes = Vec::from_iter(by_membership.into_values());
    classes.sort_by_key(|class| class.nth(0));
    let token = |class: &ByteSet| {
        class.only().map_or_else(|| format!("BYTES_{:02X}", class.nth(0)), literal)
    };
    classes.iter().map(|class| (*class, token(class))).collect()
}

fn literal(byte: u8) -> String {
    match byte {
        b'\'' | b'\\' => format!("'\\{}'", char::from(byte)),
        // ANTLR copies a literal into Java source, where `\u000A` would end the line.
        b'\n' | b'\r' | b'\t' => format!("'{}'", byte.escape_ascii()),
        b' '..=b'~' => format!("'{}'", char::from(byte)),
        _ => format!("'\\u{byte:04X}'"),
    }
}

fn range((low, high): (u8, u8)) -> String {
    let end = |byte: u8| {
        if byte.is_ascii_alphanumeric() {
            char::from(byte).to_string()
        } else {
            format!("\\u{byte:04X}")
        }
    };
    if low == high { end(low) } else { format!("{}-{}", end(low), end(high)) }
}
