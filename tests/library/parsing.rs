use arvada_fuzz::ParseError;

use crate::{LISTS, grammar};

#[test]
fn ambiguity_left_recursion_and_empty_rules_parse() {
    let ambiguous = grammar(r#"e = e e | e "+" e | "a" | """#);
    assert!(["", "+", "a+a+aa", "++a"].iter().all(|input| ambiguous.accepts(input.as_bytes())));
    assert!(!ambiguous.accepts(b"a-a"));

    let hidden = grammar(r#"a = e b "x" | "y"   b = e a   e = "" | e e"#);
    assert!(hidden.accepts(b"yxx"));
    assert!(!hidden.accepts(b"xy"));
}

#[test]
fn a_tree_lists_named_rules_with_their_depth_and_bytes() {
    let grammar = grammar(LISTS);
    let nodes: Vec<_> =
        grammar.parse(b"[1,[23]]").unwrap().nodes().map(|node| (node.depth, node.range)).collect();
    assert_eq!(nodes, [(0, 0..8), (1, 1..2), (1, 3..7), (2, 4..6)]);
}

#[test]
fn a_mismatch_says_where_and_what_was_expected() {
    let message = |input: &[u8]| grammar(LISTS).parse(input).unwrap_err().to_string();
    assert_eq!(message(b"[1;2]"), r"parsing stopped at byte 2: expected [,0-9\]]");
    assert_eq!(message(b"[1,"), r"parsing stopped at byte 3: expected [0-9\[]");
    assert_eq!(message(b"[]]"), "parsing stopped at byte 2: expected the end of the input");
}

#[test]
fn long_and_deep_inputs_need_no_stack() {
    let parse = || {
        let deep = format!("{}1{}", "[".repeat(100_000), "]".repeat(100_000));
        assert_eq!(
            grammar(LISTS).parse(deep.as_bytes()).unwrap().nodes().last().unwrap().depth,
            100_000
        );
        let long = vec!["1"; 100_000].join(",");
        for list in [r#"l = "1" | l ",1""#, r#"l = "1" | "1," l"#] {
            assert_eq!(grammar(list).parse(long.as_bytes()).unwrap().nodes().count(), 100_000);
        }
    };
    std::thread::Builder::new().stack_size(128 << 10).spawn(parse).unwrap().join().unwrap();
}

#[test]
fn hopeless_ambiguity_ends_at_the_budget() {
    let grammar = grammar(r#"e = e e | e "+" e | "a" | """#);
    assert!(grammar.accepts(&[b'a'; 2000]), "one of the many trees is found");
    let mut input = vec![b'a'; 20_000];
    input.push(b'!');
    assert_eq!(grammar.parse(&input).unwrap_err(), ParseError::OverBudget);
}
