//! The Fuzzing Book's grammars, as JSON. Anything in angle brackets is a rule, with no escape.

use serde_json::{Value, json};

use super::json_object;
use crate::export::reshape::{self, text};
use crate::grammar::bnf::{Bnf, Term};

pub fn write(mut bnf: Bnf, notes: &mut Vec<String>) -> String {
    text::note_latin1(&bnf, "encode what is generated as Latin-1", notes);
    reshape::spell_out(&mut bnf, b"<");
    reshape::prune(&mut bnf);
    let names = reshape::names(&bnf, "<start>", |name| format!("<{name}>"));
    let term = |term: &Term| match term {
        Term::Rule(rule) => names[*rule].clone(),
        Term::Bytes(bytes) => text::latin1(bytes),
        Term::Set(_) => unreachable!("sets are spelled out"),
    };
    let expansions = |alternatives: &[Vec<Term>]| -> Value {
        alternatives.iter().map(|terms| terms.iter().map(term).collect::<String>()).collect()
    };
    let rules = names
        .iter()
        .zip(&bnf.rules)
        .map(|(name, rule)| (name.clone(), expansions(&rule.alternatives)));
    json_object([("<start>".into(), json!([names[0]]))].into_iter().chain(rules))
}
