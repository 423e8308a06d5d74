//! Scores of the default learner on small parsers, by which a change to it can be judged.
//!
//! *Recall* is the share of held-out inputs that the learned grammar parses. They are drawn from a
//! grammar that is written here, and kept if the parser takes them. *Validity* is the share of the
//! learned grammar's inputs that the parser takes. No clock is involved, so the scores are the same
//! on every run. This prints them:
//!
//! ```sh
//! cargo test --test library scores -- --nocapture
//! ```

#[allow(dead_code)]
#[path = "../../examples/config/src/lib.rs"]
mod config;
#[allow(dead_code)]
#[path = "../../examples/script/src/lib.rs"]
mod script;
#[path = "../fixtures/untouched/src/lib.rs"]
mod sums;

use arvada_fuzz::{Algorithm, Generator};

use crate::grammar;
use crate::learning::learner;

const SAMPLES: usize = 300;

struct Language {
    name: &'static str,
    is_valid: fn(&[u8]) -> bool,
    seeds: &'static [&'static str],
    /// The rules that the held-out inputs are drawn from.
    held_out: &'static str,
    least_recall: f64,
    least_validity: f64,
    most_queries: u64,
}

impl Language {
    fn check(self) {
        let learned = learner(Algorithm::Default).learn(self.seeds, self.is_valid).unwrap();
        assert_eq!(learned.report.seeds_rejected, 0);
        let share = |inputs: &[Vec<u8>], test: &dyn Fn(&[u8]) -> bool| {
            assert!(inputs.len() > SAMPLES / 2, "too few inputs to judge by");
            inputs.iter().filter(|input| test(input)).count() as f64 / inputs.len() as f64
        };
        let mut held_out = Generator::new(&grammar(self.held_out), 1).corpus(SAMPLES, 80);
        held_out.retain(|input| {
            (self.is_valid)(input) && self.seeds.iter().all(|seed| seed.as_bytes() != input)
        });
        let recall = share(&held_out, &|input| learned.grammar.accepts(input));
        let generated = Generator::new(&learned.grammar, 0).corpus(SAMPLES, 200);
        let (validity, queries) = (share(&generated, &self.is_valid), learned.report.queries);
        println!("{}: recall {recall:.3}, validity {validity:.3}, {queries} queries", self.name);
        assert!(
            recall >= self.least_recall
                && validity >= self.least_validity
                && queries <= self.most_queries,
            "a score is past its limit for\n{}",
            learned.grammar
        );
    }
}

#[test]
fn of_sums() {
    Language {
        name: "sums",
        is_valid: |input| sums::parse(input).is_ok(),
        seeds: &["1+2", "(34)"],
        held_out: r#"sum = term ("+" term)*   term = [0-9]+ | "(" sum ")""#,
        least_recall: 0.98,
        least_validity: 0.98,
        most_queries: 3_000,
    }
    .check();
}

#[test]
fn of_json() {
    Language {
        name: "JSON",
        is_valid: |input| serde_json::from_slice::<serde_json::Value>(input).is_ok(),
        seeds: &[r#"{"a":[1,true],"b":"x y"}"#, "[null, -2.5, false]"],
        held_out: r#"
            value = space (string | number | "true" | "false" | "null" | list | object) space
            list = "[" (value ("," value)*)? "]"
            object = "{" (pair ("," pair)*)? "}"
            pair = space string space ":" value
            string = "\"" ([ !#-\[\]-~] @9 | "\\" ["\\/nt] | "\\u00" [0-9a-f]{2})* "\""
            number = "-"? ("0" | [1-9] [0-9]*) ("." [0-9]+)? ([eE] [+\-]? [0-9])?
            space = "" @4 | [ \n\t]"#,
        least_recall: 0.95,
        least_validity: 0.97,
        most_queries: 8_000,
    }
    .check();
}

#[test]
fn of_a_configuration_format() {
    Language {
        name: "configuration",
        is_valid: |input| str::from_utf8(input).is_ok_and(|text| config::parse(text).is_ok()),
        seeds: &[
            include_str!("../../examples/config/seeds/limits.conf"),
            include_str!("../../examples/config/seeds/server.conf"),
        ],
        held_out: r##"
            file = (line "\n")+
            line = "[" name "]" | name " "? "=" " "? value @4 | "#" [ -~]* | ""
            value = "on" | "off" | "-"? [0-9]{1,6} | "\"" [ !#-~]* "\"" | "(" (value ("," " "? value)*)? ")"
            name = [a-z_]+"##,
        least_recall: 0.95,
        // The learner does badly here. Raise this when it does better.
        least_validity: 0.15,
        most_queries: 19_000,
    }
    .check();
}

#[test]
fn of_a_scripting_language() {
    Language {
        name: "script",
        // The example has a planted panic, which only valid programs should reach.
        is_valid: |input| std::panic::catch_unwind(|| script::check(input).is_ok()).unwrap_or(true),
        seeds: &[
            "return f(x, 3);",
            "fn f(a, b) { return a; }",
            "if x < 2 { let y = 0; }",
            "let y = [1, 2];",
            "let z = (x + 1); let b = z;",
            "while x { return y; }",
        ],
        held_out: r#"
            program = (statement space)+
            statement = "let " name space "=" space sum ";" | "return " sum ";"
                      | ("if " | "while ") sum space block | "fn " name "(" (name ("," space name)*)? ")" block
            block = "{" space (statement space)* "}"
            sum = operand (space [+<] space operand)*
            operand = [0-9]+ | name | name "(" list ")" | "[" list "]" | "(" sum ")"
            list = (sum ("," space sum)*)?
            name = [a-z]+
            space = "" | " " | "\n" @0.2"#,
        least_recall: 0.95,
        least_validity: 0.95,
        most_queries: 11_000,
    }
    .check();
}
