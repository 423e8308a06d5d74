//! Plain BNF as JSON.

use serde_json::{Map, Value, json};

use crate::grammar::bnf::{Bnf, Term};

pub fn write(Bnf { rules, .. }: &Bnf) -> String {
    let term = |term: &Term| match term {
        Term::Bytes(bytes) => {
            json!({ "hex": bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>() })
        }
        Term::Set(set) => json!({ "set": set.ranges() }),
        Term::Rule(index) => json!({ "rule": rules[*index].name }),
    };
    let alternative = |terms: &Vec<Term>| Value::from_iter(terms.iter().map(term));
    let by_name: Map<String, Value> = rules
        .iter()
        .map(|rule| (rule.name.clone(), rule.alternatives.iter().map(alternative).collect()))
        .collect();
    format!("{}\n", json!({ "start": rules[0].name, "rules": by_name }))
}
