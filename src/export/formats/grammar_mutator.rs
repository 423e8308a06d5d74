//! AFL++'s Grammar-Mutator, which compiles the grammar through ANTLR.
//!
//! Each character is a token of its own. So no literal can be taken for a rule, and ANTLR's lexer
//! never has to choose between two literals.

use serde_json::{Value, json};

use super::json_object;
use crate::export::ExportError;
use crate::export::reshape::{self, left_recursion, pools, text};
use crate::grammar::bnf::{Bnf, Term};

pub fn write(mut bnf: Bnf, notes: &mut Vec<String>) -> Result<String, ExportError> {
    text::keep_ascii(&mut bnf, notes)?;
    left_recursion::remove(&mut bnf, notes)?;
    // A rule with only an empty alternative breaks the tool's build.
    if !reshape::drop_empty_rules(&mut bnf) {
        return Err(ExportError::NothingLeft("text that is not empty"));
    }
    reshape::spell_out(&mut bnf, b"");
    pools::shrink(&mut bnf, notes);
    let names = reshape::names(&bnf, "<start>", |name| format!("<{}>", name.to_ascii_lowercase()));
    let tokens = |term: &Term| match term {
        Term::Rule(rule) => vec![names[*rule].clone()],
        Term::Bytes(bytes) => bytes.chunks(1).map(text::latin1).collect(),
        Term::Set(_) => unreachable!("sets are spelled out"),
    };
    let expansions = |alternatives: &[Vec<Term>]| -> Value {
        alternatives.iter().map(|terms| terms.iter().flat_map(tokens).collect::<Value>()).collect()
    };
    let rules = names
        .iter()
        .zip(&bnf.rules)
        .map(|(name, rule)| (name.clone(), expansions(&rule.alternatives)));
    // Generation starts at the first key, and parsing at the one that no rule uses.
    Ok(json_object([("<start>".into(), json!([[names[0]]]))].into_iter().chain(rules)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Grammar;

    fn exported(rules: &str) -> Result<Value, ExportError> {
        let grammar = Grammar::from_text(format!("arvada-fuzz grammar 1\n{rules}")).unwrap();
        Ok(write(Bnf::new(&grammar), &mut Vec::new())?.parse().unwrap())
    }

    #[test]
    fn no_rule_derives_only_the_empty_input() {
        let rules = exported("a = \"x\" b c\nb = c c | \"\"\nc = \"\"").unwrap();
        assert_eq!(rules, json!({ "<start>": [["<a>"]], "<a>": [["x"]] }));
        assert!(exported("a = b\nb = \"\"").is_err());
    }
}
