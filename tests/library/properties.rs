//! Properties of random grammars. The cases are the same on every run.

use arbitrary::Unstructured;
use arvada_fuzz::{Algorithm, Generator, Grammar, LearnError, Mutator};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::learning::learner;

fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn grammars() -> impl Strategy<Value = Grammar> {
    grammars_with(&[], "")
}

/// Grammars in which many items are gaps, whose rules may be empty in different ways.
fn grammars_with_gaps() -> impl Strategy<Value = Grammar> {
    let symbols = &["apart:b", "apart:c", "apart:gap", "apart:gap", "apart:deep", "inner", "[a-z]"];
    let rules = "gap = \" \"*\ndeep = gap gap | \"\"\ninner = apart:gap";
    grammars_with(symbols, rules)
}

fn grammars_with(
    more_symbols: &[&'static str],
    more_rules: &'static str,
) -> impl Strategy<Value = Grammar> + use<> {
    let symbols = [
        "a",
        "b",
        "c",
        r#""x""#,
        r#""(""#,
        r#"")""#,
        r#"" ""#,
        r#""if"i"#,
        r#""\x00\xff""#,
        r#""\"\\""#,
        "[0-9]",
        "[^a-z]",
    ];
    let repeats = ["", "", "", "", "?", "*", "+", "{2}", "{1,3}"];
    let repeated = move |symbol: BoxedStrategy<String>| {
        (symbol, proptest::sample::select(repeats.to_vec()))
            .prop_map(|(symbol, repeat)| symbol + repeat)
    };
    let choice = |item: BoxedStrategy<String>| {
        let alternative = (vec(item, 0..4), 0..6_usize).prop_map(|(items, extra)| {
            format!(
                "\"\" {}{}",
                items.join(" "),
                ["", "", "", " @0.5", " c \"=\" same:c", " unique:b"][extra]
            )
        });
        vec(alternative, 1..4).prop_map(|alternatives| alternatives.join(" | "))
    };
    let item = repeated(
        proptest::sample::select([&symbols, more_symbols].concat()).prop_map(String::from).boxed(),
    );
    let item = item.prop_recursive(2, 6, 2, move |inner| {
        repeated(choice(inner).prop_map(|body| format!("({body})")).boxed())
    });
    let rule = || choice(item.clone().boxed());
    (rule(), rule(), rule()).prop_filter_map("a rule never ends", move |(a, b, c)| {
        Grammar::from_text(format!(
            "arvada-fuzz grammar 1\na = {a}\nb = {b}\nc = {c}\n{more_rules}"
        ))
        .ok()
    })
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn generated_inputs_fit_and_parse(grammar in grammars(), seed: u64, max_len in 0..40_usize) {
        for input in Generator::new(&grammar, seed).corpus(10, max_len) {
            prop_assert!(input.len() <= max_len);
            prop_assert_eq!(grammar.parse(&input).unwrap().nodes().next().unwrap().range, 0..input.len());
        }
    }

    #[test]
    fn all_that_is_generated_under_constraints_parses(grammar in grammars_with_gaps(), seed: u64, max_len in 0..60_usize, data in vec(any::<u8>(), 0..12)) {
        let mut inputs = Generator::new(&grammar, seed).corpus(40, max_len);
        inputs.extend(grammar.arbitrary(&mut Unstructured::new(&data), max_len));
        for input in inputs {
            prop_assert!(input.len() <= max_len);
            prop_assert!(grammar.accepts(&input), "{} is not in\n{}", input.escape_ascii(), grammar);
        }
    }

    #[test]
    fn the_text_format_round_trips(grammar in grammars()) {
        let reread = Grammar::from_text(grammar.to_string()).unwrap();
        prop_assert_eq!(reread.to_string(), grammar.to_string());
        prop_assert_eq!(Generator::new(&reread, 0).corpus(5, 30), Generator::new(&grammar, 0).corpus(5, 30));
    }

    #[test]
    fn mutations_respect_max_size(grammar in grammars(), start in vec(any::<u8>(), 0..40), steps in vec((any::<u32>(), 1..40_usize), 30)) {
        let mut mutator = Mutator::new(grammar);
        let (mut buffer, mut size) = (start.clone(), start.len());
        buffer.resize(40, 0);
        for (seed, max_size) in steps {
            size = mutator.mutate(&mut buffer, size, max_size, seed, &mut |bytes, _, max_size| {
                bytes[seed as usize % max_size] = b'x';
                1 + (seed >> 8) as usize % max_size
            });
            prop_assert!(size <= max_size);
            prop_assert!(mutator.crossover(&buffer[..size], &start, &mut vec![0; max_size], seed) <= max_size);
        }
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn every_valid_seed_parses_under_its_learned_grammar(language in grammars(), paper: bool, limit in 5..3000_u64) {
        let seeds = Generator::new(&language, 0).corpus(5, 16);
        let algorithm = if paper { Algorithm::Paper } else { Algorithm::Default };
        match learner(algorithm).max_queries(limit).learn(&seeds, |input: &[u8]| language.accepts(input)) {
            Ok(learned) => {
                let stored = Grammar::from_text(learned.grammar.to_string()).unwrap();
                prop_assert!(seeds.iter().all(|seed| stored.accepts(seed)), "{}", stored);
            }
            Err(error) => prop_assert!(matches!(error, LearnError::NoSeeds | LearnError::AcceptsEverything)),
        }
    }
}

/// A learner that gave up and kept each seed as a literal would pass the test above.
#[test]
fn random_languages_are_learned_beyond_their_seeds() {
    let mut runner = TestRunner::new(config(1));
    let (mut unseen, mut parsed) = (0, 0);
    for _ in 0..20 {
        let language = grammars().new_tree(&mut runner).unwrap().current();
        let seeds = Generator::new(&language, 0).corpus(8, 16);
        let oracle = |input: &[u8]| language.accepts(input);
        let learned = learner(Algorithm::Default).max_queries(3000).learn(&seeds, oracle);
        let mut tests = Generator::new(&language, 1).corpus(20, 16);
        tests.retain(|test| !seeds.contains(test));
        unseen += tests.len();
        if let Ok(learned) = learned {
            parsed += tests.iter().filter(|test| learned.grammar.accepts(test)).count();
        }
    }
    assert!(unseen >= 100 && parsed * 4 >= unseen, "{parsed} of {unseen} unseen inputs parse");
}

/// Each gap here is between two words, so a generator that only dropped its faults would have little.
const SELECTIONS: &str = r#"
    start = item+
    item = "<select" apart:gap [0-9]{1,4} ">" | "(" item{2,} ")" | "<not" inner value apart:gap "or>"
    value = "[" value "]" | "x" | "-" value
    inner = apart:gap
    gap = " "*"#;

#[test]
fn gaps_are_filled_where_the_limit_leaves_no_room_for_them() {
    let grammar = crate::grammar(SELECTIONS);
    let mut generator = Generator::new(&grammar, 0);
    let mut inputs = Vec::from_iter((0..200).map(|_| generator.generate(256).unwrap()));
    assert!(inputs.iter().map(Vec::len).sum::<usize>() > 200 * 100);
    inputs.push(generator.generate("<select 1>".len()).unwrap());
    inputs.push(grammar.arbitrary(&mut Unstructured::new(&[]), 20).unwrap());
    assert!(inputs.iter().all(|input| grammar.accepts(input)));
}

#[test]
fn tree_mutations_keep_words_apart() {
    let grammar = crate::grammar(SELECTIONS);
    let mut mutator = Mutator::new(grammar.clone());
    let mut outputs = std::collections::HashSet::new();
    for seed in 0..4000 {
        let (start, mut buffer) = (b"<not[x]or><select 1><not-x or>", [0; 80]);
        buffer[..start.len()].copy_from_slice(start);
        let size = mutator.mutate(&mut buffer, start.len(), 80, seed, &mut |_, size, _| size);
        outputs.insert(String::from_utf8(buffer[..size].into()).unwrap());
    }
    assert!(outputs.iter().any(|output| output.starts_with("<not x or>")));
    for output in outputs {
        let joins = |(at, _): (usize, &str)| output.as_bytes()[at + 6].is_ascii_digit();
        let is_joined = output.match_indices("select").any(joins);
        assert!(!is_joined && !output.contains("notx") && !output.contains("xor"), "{output}");
    }
}
