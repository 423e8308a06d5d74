use std::collections::HashSet;

use arbitrary::Unstructured;
use arvada_fuzz::Generator;

use crate::{LISTS, grammar};

#[test]
fn explosive_grammars_end_within_the_limit() {
    for rules in [r#"a = a a a a | "x" @0.001"#, r#"a = a a a | "" @0.001"#, r#"a = (a*)* | "x""#] {
        let grammar = grammar(rules);
        let mut generator = Generator::new(&grammar, 1);
        assert!((1..200).all(|limit| generator.generate(limit).unwrap().len() <= limit));
    }
    assert_eq!(Generator::new(&grammar(r#"a = "long""#), 0).generate(3), None);
}

#[test]
fn a_corpus_covers_rare_alternatives_and_reports_a_shortfall() {
    let rare = grammar(
        r#"a = "x" @9999 | "(" b? ")"   b = "y" @9999 | "<" c ">"   c = "z" @9999 | "deep"  "#,
    );
    assert!(Generator::new(&rare, 0).corpus(6, 100).contains(&b"(<deep>)".to_vec()));
    assert_eq!(Generator::new(&grammar(r#"a = [ab]?"#), 0).corpus(100, 100).len(), 2);
}

#[test]
fn constraints_hold_in_generated_inputs() {
    let grammar = grammar(r#"tag = name ":" (unique:name ",")* same:name   name = [a-z]{1,2}"#);
    let inputs = Generator::new(&grammar, 0).corpus(500, 40);
    assert_eq!(inputs.len(), 500);
    for input in inputs {
        let names: Vec<&[u8]> = input.split(|byte| b":,".contains(byte)).collect();
        let [open, keys @ .., close] = &names[..] else { panic!() };
        assert_eq!(open, close);
        assert_eq!(keys.iter().collect::<HashSet<_>>().len(), keys.len());
    }
}

#[test]
fn arbitrary_inputs_follow_their_bytes() {
    let grammar = grammar(LISTS);
    let draw = |data: &[u8]| grammar.arbitrary(&mut Unstructured::new(data), 50).unwrap();
    let inputs: HashSet<Vec<u8>> = (0..=255_u8).map(|byte| draw(&[byte; 64])).collect();
    assert!(inputs.len() > 10 && inputs.iter().all(|input| grammar.accepts(input)));
    assert_eq!(draw(&[200; 64]), draw(&[200; 64]));
    assert_eq!(draw(&[]), b"0");
}

#[test]
fn inputs_use_most_of_their_room_for_structure_and_not_for_one_token() {
    let rules = r#"arvada-fuzz grammar 1
        value = number @8 | "[" (value ("," value)*)? "]"
        number = [0-9] | number "_" [0-9]"#;
    let grammar = arvada_fuzz::Grammar::from_text(rules).unwrap();
    let text = Generator::new(&grammar, 0).corpus(200, 256).concat();
    let count = |mark: u8| text.iter().filter(|&&byte| byte == mark).count();
    assert!(text.len() > 200 * 120, "{}", text.len());
    assert!(count(b',') > count(b'_') / 2, "{} and {}", count(b','), count(b'_'));

    let unfinished = format!("{rules} | unexplained_seed @0.01   unexplained_seed = \"?\"");
    let unfinished = arvada_fuzz::Grammar::from_text(unfinished).unwrap();
    assert!(Generator::new(&unfinished, 0).corpus(200, 256).concat().len() < text.len() / 2);
}

#[test]
fn a_copy_does_not_take_the_padding_of_what_stands_before_its_source() {
    let rules = r#"arvada-fuzz grammar 2
        a = padded b "," same:b    b = padded    padded = d:"z"* <pad 3 d>"#;
    let grammar = arvada_fuzz::Grammar::from_text(rules).unwrap();
    let inputs = Generator::new(&grammar, 0).corpus(20, 40);
    assert!(inputs.len() > 5 && inputs.iter().all(|input| grammar.accepts(input)), "{inputs:?}");
}
