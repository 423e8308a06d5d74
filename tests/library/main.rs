//! The library through its public API.

mod allocation;
mod default_learner;
mod format;
mod generation;
mod learning;
mod mutation;
mod oracles;
mod parsing;
mod properties;
mod scores;

use arvada_fuzz::Grammar;

fn grammar(rules: &str) -> Grammar {
    Grammar::from_text(format!("arvada-fuzz grammar 1\n{rules}")).unwrap()
}

const LISTS: &str = r#"value = [0-9]+ | "[" (value ("," value)*)? "]""#;
