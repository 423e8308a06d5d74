//! What the default learner finds beyond the seeds.

use arvada_fuzz::{Algorithm, Generator, Grammar};

use crate::learning::{assert_includes, learner};
use crate::{LISTS, grammar};

fn learn(seeds: &[&str], oracle: impl Fn(&[u8]) -> bool) -> Grammar {
    let learned = learner(Algorithm::Default).learn(seeds, |input: &[u8]| oracle(input)).unwrap();
    assert_eq!(learned.report.seeds_rejected, 0);
    assert!(!learned.grammar.rule_names().any(|name| name == "unexplained_seed"));
    learned.grammar
}

#[track_caller]
fn assert_verdicts(grammar: &Grammar, valid: &[&str], invalid: &[&str]) {
    for (inputs, verdict) in [(valid, true), (invalid, false)] {
        for input in inputs {
            assert_eq!(grammar.accepts(input.as_bytes()), verdict, "{input:?} in\n{grammar}");
        }
    }
}

#[track_caller]
fn assert_mostly_valid(grammar: &Grammar, oracle: impl Fn(&[u8]) -> bool) {
    let inputs = Generator::new(grammar, 0).corpus(300, 200);
    let valid = inputs.iter().filter(|input| oracle(input)).count();
    assert!(inputs.len() > 100 && valid * 100 >= inputs.len() * 95, "{valid} valid in\n{grammar}");
}

fn is_json(input: &[u8]) -> bool {
    serde_json::from_slice::<serde_json::Value>(input).is_ok()
}

#[test]
fn json_gets_whitespace_escapes_and_numbers_that_no_seed_has() {
    let learned = learn(&[r#"{"a":[1,true],"b":"x y"}"#, "[null, -2.5, false]"], is_json);
    assert_verdicts(
        &learned,
        &["\t[ ]\r\n", "{}", r#""é\n\"\u00e9""#, "[[[0]],{\"\":{\"k\" : 10.25}},3,4]"],
        &["[1,]", "01", r#""\q""#, "\"\n\"", "{1:2}", "tru e", "[1 2]"],
    );
    assert!(!learned.accepts(b"\"\xff\""));
    assert_mostly_valid(&learned, is_json);
    let names: Vec<&str> = learned.rule_names().collect();
    assert!(names.contains(&"string") && names.contains(&"number"), "{learned}");
    assert!(names.len() <= 15, "{learned}");
}

#[test]
fn options_and_lists_come_from_one_seed() {
    let language = grammar(LISTS);
    let learned = learn(&["[1,[23]]"], |input| language.accepts(input));
    assert_includes(&learned, &language);
    assert_includes(&language, &learned);
}

#[test]
fn keywords_comments_and_required_spaces_are_told_apart() {
    let language = grammar(
        r##"program = gap* (statement gap*)*
           statement = "let"i gap+ name gap* "=" gap* value gap* ";"
           value = [0-9]+ | name | "(" gap* value gap* ")"
           name = [a-z] [a-z0-9]*
           gap = [ \n] | "#" [ -~]* "\n""##,
    );
    let seeds = ["let x = 1;", "let ab = (x); # note\nlet y = 20;"];
    let learned = learn(&seeds, |input| language.accepts(input));
    assert_verdicts(
        &learned,
        &["LET q7=((305));", "let # why?\n z=\nw;let a=b;let c=d;"],
        &["letx = 1;", "lot x = 1;", "let 7 = 1;", "let x = 1 2;"],
    );
    assert_mostly_valid(&learned, |input| language.accepts(input));
}

#[test]
fn operators_of_marks_need_no_spaces_though_operators_of_words_do() {
    let language = grammar(
        r#"test = "?" " "* value " "* ";"
           value = [0-9]+ | [x-z]+ | value (" "+ word " "+ | " "* [*+] " "*) value
           word = "and" | "or" | "in" | "is" | "mod""#,
    );
    let seeds = ["? x and 1 or y;", "? 2 + y is z;", "? x in y mod 3;", "? 4 * z;"];
    let learned = learn(&seeds, |input| language.accepts(input));
    assert_verdicts(&learned, &["?x+1*y;", "? x or y+z;"], &["? xor y;"]);
}

#[test]
fn a_space_that_only_words_need_is_generated_but_not_asked_for() {
    let language = grammar(
        r#"program = (statement " "*)+   statement = "give" (" "+ name | " "* group) " "* ";"
           group = "(" " "* (name | group) " "* ")"   name = [a-z]+"#,
    );
    let learned = learn(&["give x;", "give(a); give ((b));"], |input| language.accepts(input));
    assert_verdicts(&learned, &["give(q);", "give  q ;"], &["giveq;"]);
    assert_mostly_valid(&learned, |input| language.accepts(input));
}

#[test]
fn an_operator_of_two_marks_is_not_taken_for_two_operators() {
    let language = grammar(
        r#"sum = " "* term (("*" | "**" | "+") " "* term)*
           term = ([a-z]+ | "(" sum ")") " "*"#,
    );
    let seeds = ["a * b", "(a + c) * b", "a ** (b)", "x + y ** z"];
    let learned = learn(&seeds, |input| language.accepts(input));
    assert_verdicts(&learned, &["(p**q) ** r*s"], &["a * * b", "a *** b", "(a *)"]);
    assert_mostly_valid(&learned, |input| language.accepts(input));
}

#[test]
fn a_comment_that_only_a_hint_has_is_allowed_in_every_gap() {
    let language = grammar(
        r##"program = gap* (name gap* "=" gap* name gap* ";" gap*)+
           name = [a-z]+   gap = [ \n] | "#" [ -~]* "\n""##,
    );
    let learner = arvada_fuzz::Learner::new().max_time(None).hints(["# x \na = b;"]);
    let learned =
        learner.learn(["a = b;", "c = d; e = f;"], |input: &[u8]| language.accepts(input));
    assert_verdicts(&learned.unwrap().grammar, &["p # one\n= #, two!\nq;"], &["p = # q;"]);
}

#[test]
fn names_that_must_match_do_not_block_nesting() {
    let shape = grammar(r#"element = "<" [a-z]+ ">" (element | [0-9])* "</" [a-z]+ ">""#);
    let is_valid = |input: &[u8]| {
        let mut open = Vec::new();
        let mut tags = input.split(|&byte| byte == b'<').skip(1);
        shape.accepts(input)
            && tags.all(|tag| {
                let name = tag.split(|&byte| byte == b'>').next().unwrap();
                match name.strip_prefix(b"/") {
                    Some(name) => open.pop() == Some(name),
                    None => {
                        open.push(name);
                        true
                    }
                }
            })
    };
    let learned = learn(&["<ab>1</ab>", "<c><de>2</de><f></f></c>"], is_valid);
    assert_verdicts(&learned, &["<x><yy><zzz>7</zzz></yy><q></q><r>1</r></x>"], &["<x>"]);
    assert!(learned.to_string().contains("same:"), "{learned}");
    assert_mostly_valid(&learned, is_valid);
}

#[test]
fn names_that_must_differ_do_not_block_lists() {
    let shape = grammar(r#"pairs = ([a-z]+ "=" [0-9]+ "\n")+"#);
    let is_valid = |input: &[u8]| {
        let mut seen = std::collections::HashSet::new();
        let mut lines = input.split_inclusive(|&byte| byte == b'\n');
        shape.accepts(input) && lines.all(|line| seen.insert(line.split(|&b| b == b'=').next()))
    };
    let learned = learn(&["a=1\n", "key=20\nb=3\n"], is_valid);
    assert_verdicts(&learned, &["p=1\nq=2\nr=3\nst=45\n"], &["p=\n"]);
    assert!(learned.to_string().contains("unique:"), "{learned}");
    assert_mostly_valid(&learned, is_valid);
}

#[test]
fn seeds_give_one_grammar_however_an_editor_saved_them() {
    let language = grammar(
        r#"file = "\xef\xbb\xbf"? line*   line = [a-z]+ "=" value "\r"? "\n"
           value = [0-9]+ | "(" value ")""#,
    );
    let oracle = |input: &[u8]| language.accepts(input);
    let clean = learn(&["a=1\n", "key=(20)\nb=3\n"], oracle);
    let saved = learn(&["\u{feff}a=1\n", "key=(20)\r\nb=3\r\n"], oracle);
    assert_eq!(clean.to_string(), saved.to_string());
    assert_verdicts(&clean, &["\u{feff}x=((7))\r\ny=1\nz=2\r\n"], &["x=1\n\u{feff}y=1\n", "x=1\r"]);
}

#[test]
fn line_ends_that_the_oracle_insists_on_are_kept() {
    let language = grammar(r#"head = ([a-z]+ ":" [0-9]+ "\r\n")+"#);
    let learned = learn(&["a:1\r\n", "key:20\r\nb:3\r\n"], |input| language.accepts(input));
    assert_verdicts(&learned, &["x:5\r\nyy:6\r\nz:7\r\n"], &["x:5\n", "\u{feff}x:5\r\n"]);
}

#[test]
fn operators_of_several_marks_need_no_seed() {
    let language = grammar(
        r#"sum = term (" "* operator " "* term)*   term = [a-z]+ | "(" " "* sum " "* ")"
           operator = "+" | "<" | "<=" | "!=" | "<=>" | "&&""#,
    );
    let learned = learn(&["a + b", "(ab < c) + d"], |input| language.accepts(input));
    assert_verdicts(&learned, &["a<=b != (c && d) <=> e"], &["a = b", "a < = b", "a & b"]);
}

#[test]
fn a_language_with_endless_operators_is_not_searched_without_end() {
    let language = grammar(r#"sum = [a-z]+ (" "* [!#-&*+<-@^|~]+ " "* [a-z]+)*"#);
    let oracle = |input: &[u8]| language.accepts(input);
    let learned = learner(Algorithm::Default).learn(["a + b", "ab < c * d"], oracle).unwrap();
    assert!(learned.report.queries < 30_000, "{:?}", learned.report);
    assert_verdicts(&learned.grammar, &["x * y + z < w"], &["x +"]);
}

#[test]
fn a_mark_that_may_stand_wherever_a_space_may_is_one() {
    let language = grammar(
        r#"form = gap* value gap*   gap = [ ,\n]
           value = [0-9]+ | "[" gap* (value (gap+ value)* gap*)? "]"
                 | "{" gap* [a-z]+ gap* ":" gap* value gap* "}""#,
    );
    let learned = learn(&["[1, 23, [4]]", "{ab: [5 {c: 6}]}"], |input| language.accepts(input));
    assert_verdicts(&learned, &[",{,x,:,,[,7,8,],},"], &["[1;2]", "{a,b:1}"]);
}

#[test]
fn tripled_quotes_hold_text_of_their_own() {
    let language = grammar(
        r#"list = text (" "* "," " "* text)*
           text = "'" [ -&(-~]* "'" | "'''" [\n -&(-~]* "'''""#,
    );
    let seeds = ["'a'", "'''one\ntwo''', 'b c'"];
    let learned = learn(&seeds, |input| language.accepts(input));
    assert_verdicts(&learned, &["'','''\n\n x;\n''','''y'''"], &["'a\nb'", "''a''"]);
}

#[test]
fn raw_bytes_are_probed_exactly() {
    let language = grammar(r#"record = "\x01" [\x80-\x9f]+ "\x00""#);
    let seeds: [&[u8]; 2] = [b"\x01\x80\x00", b"\x01\x85\x90\x81\x00"];
    let oracle = |input: &[u8]| language.accepts(input);
    let learned = learner(Algorithm::Default).learn(seeds, oracle).unwrap().grammar;
    assert_includes(&learned, &language);
    assert_includes(&language, &learned);
}

#[test]
fn a_long_seed_teaches_a_small_grammar() {
    let rows = (0..3000).map(|row| format!(r#"{{"id":{row},"tags":["t{row}",null]}}"#));
    let seed = format!("[{}]", rows.collect::<Vec<_>>().join(","));
    let learned = learn(&[&seed], is_json);
    assert_verdicts(&learned, &[&seed, r#"{"x":[null,7]}"#], &["[null"]);
    assert!(learned.to_string().len() < 3000, "{learned}");
}

#[test]
fn a_limit_on_numbers_costs_no_extra_rules() {
    let learned = learn(&["[-1.0e+28]", "[2E5,0.25,7e-1]"], is_json);
    assert_verdicts(&learned, &["[-30.5e+12,0E7]"], &["1e999"]);
    assert!(learned.rule_names().count() <= 15, "{learned}");
}

#[test]
fn a_sign_belongs_to_its_number_and_not_to_what_is_before_it() {
    let learned = learn(&[r#"{"a":-1.0e+28}"#, "[2E5,0.25,7e-1]"], is_json);
    assert_verdicts(&learned, &[r#"{"b":[-3,{"c":4}]}"#], &[r#"{"b":-[]}"#]);
}

#[test]
fn the_lines_of_a_long_seed_become_a_list() {
    let language = grammar(
        r#"lines = ("put" " "+ word (" "+ word)* " "* ";" [ \n]*)+   word = [a-z]+ | [0-9]+"#,
    );
    let seed: String = (0..2000).map(|line| format!("put x {line};\n")).collect();
    let learned = learn(&[&seed], |input| language.accepts(input));
    assert_verdicts(&learned, &[&seed.repeat(10), "put a;put b c;"], &["put a put;;"]);
}

#[test]
fn long_lines_of_a_long_seed_become_a_list_too() {
    let language = grammar(
        r#"lines = ("put" " "+ sum ("," " "* sum)* ";" [ \n]*)+
           sum = term ("+" " "* term)*   term = ([a-z]+ | [0-9]+ | "(" " "* sum ")") " "*"#,
    );
    let items = |line: usize| Vec::from_iter((0..20).map(|item| format!("(x + {line}) + {item}")));
    let seed: String = (0..200).map(|line| format!("put {};\n", items(line).join(", "))).collect();
    let learned = learn(&[&seed], |input| language.accepts(input));
    assert_verdicts(&learned, &["put a;put b, c;"], &["put a put;;"]);
    assert!(learned.to_string().lines().all(|line| line.len() < 150), "{learned}");
}

#[test]
fn hints_add_what_the_seed_lacks_and_their_noise_adds_nothing() {
    let hints = [
        "{}",
        "{\"k\":[2],\"j\":3}",
        "\"a\"\t ",
        "[1,\n2.5]",
        "true",
        "[false]",
        "null",
        "[1,,]",
        "{1}",
    ];
    let grammar = arvada_fuzz::Learner::new()
        .max_time(None)
        .hints(hints)
        .learn(["[1]"], is_json)
        .unwrap()
        .grammar;
    assert_verdicts(
        &grammar,
        &[r#"{"a":[true,{"b":null}],"c":0.25}"#, r#"[false,"x",""]"#],
        &["[1,,]", "{1}"],
    );
}
