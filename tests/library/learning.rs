use std::collections::HashSet;
use std::ops::ControlFlow;

use arvada_fuzz::{
    Algorithm, Generator, Grammar, LearnError, Learner, Oracle, OracleError, Verdict,
};

use crate::{LISTS, grammar};

const ALGORITHMS: [Algorithm; 2] = [Algorithm::Paper, Algorithm::Default];

/// Figure 1 of the paper.
const WHILE: &str = r#"
    stmt = "while " bool " do " stmt | "if " bool " then " stmt " else " stmt | "L = " num | stmt " ; " stmt
    bool = "~" bool | bool " & " bool | num " == " num | "false" | "true"
    num = "(" num "+" num ")" | "L" | "n""#;

const WHILE_SEEDS: [&str; 2] = ["while true & false do L = n", "L = n ; L = (n+n)"];

pub fn learner(algorithm: Algorithm) -> Learner {
    Learner::new().algorithm(algorithm).max_time(None)
}

/// Checks that `outer` parses a large sample of `inner`.
#[track_caller]
pub fn assert_includes(outer: &Grammar, inner: &Grammar) {
    for input in Generator::new(inner, 0).corpus(500, 120) {
        assert!(
            outer.accepts(&input),
            "{} is in\n{inner}\nbut not in\n{outer}",
            input.escape_ascii()
        );
    }
}

#[test]
fn figure_1_yields_the_walkthrough_grammar() {
    let language = grammar(WHILE);
    let walkthrough = grammar(
        r#"t0 = "while " t9 " do " t0 | "L = " t3 | t0 " ; " t0
           t9 = t9 " & " t9 | "true" | "false"
           t3 = "(" t3 "+" t3 ")" | "n""#,
    );
    let learned = learner(Algorithm::Paper)
        .learn(WHILE_SEEDS, |input: &[u8]| language.accepts(input))
        .unwrap();
    assert_includes(&learned.grammar, &walkthrough);
    assert_includes(&walkthrough, &learned.grammar);
}

/// Works on several inputs at once, as far as the learner can tell.
struct Parallel<'g>(&'g Grammar);

impl Oracle for Parallel<'_> {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        Ok(self.0.accepts(input).into())
    }

    fn jobs(&self) -> usize {
        3
    }
}

#[test]
fn the_grammar_depends_on_neither_seed_order_nor_jobs() {
    let language = grammar(LISTS);
    for algorithm in ALGORITHMS {
        let learner = learner(algorithm).seed(5);
        let first = learner
            .learn(["[1,[2]]", "[]", "34", "x"], |input: &[u8]| language.accepts(input))
            .unwrap();
        let second =
            learner.learn(["34", "x", "[]", "[1,[2]]", "34"], Parallel(&language)).unwrap();
        assert_eq!(first.grammar.to_string(), second.grammar.to_string());
        assert_eq!(first.report.queries, second.report.queries);
        assert_eq!((second.report.seeds_used, second.report.seeds_rejected), (3, 1));
    }
}

#[test]
fn any_query_limit_is_kept_and_leaves_a_grammar_for_all_seeds() {
    let language = grammar(WHILE);
    for algorithm in ALGORITHMS {
        for limit in [2, 3, 10, 30, 100, 300] {
            let mut asked = HashSet::new();
            let oracle = |input: &[u8]| {
                assert!(asked.insert(input.to_vec()), "asked twice");
                language.accepts(input)
            };
            let learned = learner(algorithm).max_queries(limit).learn(WHILE_SEEDS, oracle).unwrap();
            assert!(asked.len() as u64 <= limit && learned.report.queries == asked.len() as u64);
            assert!(learned.report.cut_short);
            assert!(WHILE_SEEDS.iter().all(|seed| learned.grammar.accepts(seed.as_bytes())));
        }
    }
}

#[test]
fn the_progress_callback_can_end_learning() {
    let language = grammar(LISTS);
    for algorithm in ALGORITHMS {
        let mut slow = |input: &[u8]| {
            std::thread::sleep(std::time::Duration::from_millis(5));
            language.accepts(input)
        };
        let mut watch = |progress: arvada_fuzz::Progress| match progress.queries {
            ..20 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        };
        let learned =
            learner(algorithm).learn_with_progress(&[b"[1,[2]]"], &mut slow, &mut watch).unwrap();
        assert!(learned.report.cut_short && learned.report.queries <= 31);
        assert!(learned.grammar.accepts(b"[1,[2]]"));
    }
}

#[test]
fn crashes_are_counted_and_not_generalised_over() {
    let language = grammar(LISTS);
    for algorithm in ALGORITHMS {
        let oracle = |input: &[u8]| {
            if input.contains(&b'0') { Verdict::Crash } else { language.accepts(input).into() }
        };
        let learned = learner(algorithm).learn(["[1,2]", "3"], oracle).unwrap();
        assert!(learned.report.crashes > 0);
        assert!(!learned.grammar.accepts(b"[0,0]"));
    }
}

#[test]
fn oracles_and_seeds_with_nothing_to_teach_are_errors() {
    let learn = |seeds: &[&str], oracle: fn(&[u8]) -> bool| {
        Learner::new().learn(seeds, oracle).unwrap_err()
    };
    assert!(matches!(learn(&[], |_| true), LearnError::NoSeeds));
    assert!(matches!(learn(&["a"], |_| false), LearnError::NoValidSeeds));
    assert!(matches!(learn(&["a b"], |_| true), LearnError::AcceptsEverything));
    assert!(matches!(
        learn(&["é b"], |input| input.len() < 9 && str::from_utf8(input).is_ok()),
        LearnError::AcceptsEverything
    ));
}

/// A lie about a seed's own construct can cost most of a grammar, so several runs are judged together.
#[test]
fn an_oracle_that_lies_now_and_then_still_teaches_half_of_its_language() {
    const SEEDS: [&str; 2] = ["[1,[23]]", "4"];
    let language = grammar(LISTS);
    let mut unseen = Generator::new(&language, 0).corpus(100, 12);
    unseen.retain(|input| SEEDS.iter().all(|seed| seed.as_bytes() != input));
    // The paper's algorithm checks nothing twice, so it bears fewer lies.
    for (algorithm, lies_once_in) in [(Algorithm::Default, 23), (Algorithm::Paper, 101)] {
        let parsed = [0, 1, 2].map(|seed| {
            let mut calls = 0;
            let fickle = |input: &[u8]| {
                calls += 1;
                language.accepts(input) != (calls % lies_once_in == 0)
            };
            let learner = learner(algorithm).seed(seed).max_queries(20_000);
            let learned = learner.learn(SEEDS, fickle).unwrap().grammar;
            assert!(SEEDS.iter().all(|seed| learned.accepts(seed.as_bytes())));
            unseen.iter().filter(|input| learned.accepts(input)).count()
        });
        let mean = parsed.iter().sum::<usize>() / parsed.len();
        assert!(2 * mean >= unseen.len(), "{algorithm:?} parses {parsed:?} of {}", unseen.len());
    }
}
