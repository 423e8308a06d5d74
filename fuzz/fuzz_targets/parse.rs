//! What a grammar generates, it parses; and a tree never leaves its input.

#![no_main]

use arvada_fuzz::fuzz_target;
use library::{Generator, Grammar, ParseError};

fuzz_target!(|data: &[u8]| {
    let grammar = Grammar::from_text(data).ok()?;
    for mut input in Generator::new(&grammar, 0).corpus(4, 24) {
        assert!(input.len() <= 24);
        match grammar.parse(&input) {
            Ok(tree) => assert!(tree.nodes().all(|node| node.range.end <= input.len())),
            Err(error) => assert_eq!(error, ParseError::OverBudget),
        }
        input.rotate_left(1);
        assert_eq!(grammar.parse(&input).is_ok(), grammar.accepts(&input));
    }
    Some(())
});
