//! A short text for each rule, which a saved grammar shows as a comment.
//!
//! For `call = name "(" argument? ")"` it is `a(a)`: the rule's likeliest alternative with its
//! options, and the shortest and plainest text for each thing in it.

use crate::grammar::{Grammar, Item, RuleId, Symbol};

/// A longer example would not be read.
const MAX_LEN: usize = 48;

/// The bytes that are taken from a set if it has one of them, the best first.
const PLAIN_BYTES: &[u8] = b"a1A ";

/// The example for a rule, if that is short and says more than the rule itself does.
pub(super) fn example(grammar: &Grammar, id: RuleId) -> Option<Vec<u8>> {
    let alternatives = grammar.rule(id).alternatives.iter().rev();
    let likeliest = alternatives.max_by(|a, b| a.weight.total_cmp(&b.weight))?;
    likeliest.items.iter().find_map(Item::rule)?;
    let lengths = grammar.lengths();
    let mut pending =
        Vec::from_iter(likeliest.items.iter().rev().map(|item| (item, item.repeat.min.max(1))));
    let mut text = Vec::new();
    // Rules that derive nothing can take any number of steps to do so.
    for _ in 0..20 * MAX_LEN {
        let Some((item, count)) = pending.pop() else {
            return (!text.trim_ascii().is_empty() && text.len() <= MAX_LEN).then_some(text);
        };
        pending.extend((count > 1).then(|| (item, count - 1)));
        match &item.symbol {
            Symbol::Literal(bytes) | Symbol::Caseless(bytes) => {
                text.extend(bytes.iter().take(MAX_LEN + 1))
            }
            Symbol::Set(set) => text.push(
                PLAIN_BYTES.iter().copied().find(|&byte| set.contains(byte)).unwrap_or(set.nth(0)),
            ),
            &Symbol::Rule(used) => {
                let choices = &grammar.rule(used).alternatives;
                // A gap is shown as a space, and not as the first of the blanks that it may hold.
                let is_space = |items: &[Item]| items.first() == Some(&Item::literal(*b" "));
                let space = choices.iter().position(|each| is_space(&each.items));
                let items = choices[space.unwrap_or(lengths.exit(used))].items.iter().rev();
                pending.extend(
                    items.map(|item| (item, item.repeat.min)).filter(|(_, count)| *count > 0),
                );
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use crate::Grammar;

    #[test]
    fn examples_are_comments_that_leave_the_grammar_as_it_is() {
        let rules = r#"arvada-fuzz grammar 1
            call = name "(" call? ")" @2 | name "\n"    name = [a-z]+"#;
        let grammar = Grammar::from_text(rules).unwrap();
        let saved = format!("{grammar:#}");
        assert!(
            saved.contains("\n# As in \"a(a\\n)\"\ncall =") && saved.contains("\n\nname ="),
            "{saved}"
        );
        assert_eq!(Grammar::from_text(saved).unwrap().to_string(), grammar.to_string());
    }
}
