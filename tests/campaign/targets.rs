//! Targets that return a verdict, from `init` to a campaign.

use crate::support::{Folder, Running};
use crate::{build_lock, coverage, wired_project};

/// Valid inputs that neither the seeds nor the grammar gave.
const HELD_OUT_JSON: [&str; 10] = [
    r#"{"name":"box","sizes":[10,20.5,-3]}"#,
    r#"[[[]],{},[{"k":null}]]"#,
    r#"{"a":{"b":{"c":[true,null]}}}"#,
    r#""two words""#,
    r#"{ "spaced" : [ 1 , 2 ] }"#,
    r#"["",{"":0}]"#,
    "[0.125,-70,1234567]",
    "[\n\t1,\n\t2\n]",
    "false",
    r#"["line\n","\"quoted\""]"#,
];

#[test]
fn targets_of_every_kind_work() {
    let _lock = build_lock();
    let project = wired_project("targets");
    serde_json_is_learned_and_fuzzed(&project);
    a_campaign_extends_the_grammar_of_one_small_seed(&project);
    statements_that_no_seed_has_are_found_from_the_binary(&project);
    a_text_target_with_init_is_learned(&project);
    libfuzzers_own_mutations_still_find_bugs(&project);
    long_and_deep_seeds_are_learned_and_mutated(&project);
}

fn serde_json_is_learned_and_fuzzed(project: &Folder) {
    project
        .write_seeds("corpus/json", &[r#"{"a":[1,true]}"#, r#"[null,"x",-2.5]"#, "{}", "not json"]);
    let run = project
        .arvada("run json -- -runs=30000 -seed=1")
        .succeeds()
        .says("Judging by the verdict that the target returns")
        .says("3 valid seeds (1 rejected)");
    let run = run
        .says("found LLVMFuzzerCustomMutator")
        .says("mutating with a grammar")
        .says("Dictionary: ");
    let run = run.says("Custom-").says("CustomCrossOver-");
    assert!(!run.stderr.contains("does not find the mutator"));
    let edges = coverage(&run.stderr);
    assert!(edges[edges.len() - 1] > edges[0], "{edges:?}");

    project.arvada("generate json -n 40 -o generated").succeeds();
    assert_eq!(
        project
            .files("generated")
            .values()
            .filter(|input| serde_json::from_slice::<serde_json::Value>(input).is_ok())
            .count(),
        40
    );
    project.write_seeds("held-out", &HELD_OUT_JSON);
    let scores = project.arvada("eval json --test held-out --json").succeeds().json();
    assert!(scores["recall"].as_f64() >= Some(0.9), "{scores}");
    assert!(scores["validity"].as_f64() >= Some(0.9), "{scores}");
}

fn a_campaign_extends_the_grammar_of_one_small_seed(project: &Folder) {
    std::fs::remove_dir_all(project.path("corpus/json")).unwrap();
    let has = |inputs: &[&str]| {
        let grammar = arvada_fuzz::Grammar::from_text(project.read("grammars/json.grammar"));
        inputs.iter().all(|input| grammar.as_ref().unwrap().accepts(input.as_bytes()))
    };
    project.write_seeds("corpus/json", &["[1]"]).arvada("learn json --fresh").succeeds();
    assert!(has(&[r#"{"a":1}"#, r#"["x",2.5]"#, "[true,false,null]"]));

    project.arvada("learn json --fresh --no-words").succeeds();
    // A fuzzer is sure to find these. Nothing leads it to the letters of `null` once it has `true`.
    let has_more = || [r#"[""]"#, "[{}]"].iter().any(|input| has(&[input]));
    assert!(!has_more());
    let line = "run json --no-words --relearn-after 2 -- -seed=1";
    let run = Running::start(&mut project.arvada_command(line)).until(has_more);
    run.signal("INT");
    run.outcome().says("Fuzzing json");
}

fn statements_that_no_seed_has_are_found_from_the_binary(project: &Folder) {
    project.write_seeds("corpus/orders", &["show a", "show b"]).arvada("learn orders").succeeds();
    project.write("order", "rename q into z").arvada("parse orders order").succeeds();
    let dictionary = project.arvada("dict orders -o /dev/stdout").succeeds().stdout;
    assert!(dictionary.contains("\"into\"") && !dictionary.contains("libFuzzer"), "{dictionary}");
}

fn a_text_target_with_init_is_learned(project: &Folder) {
    project.write_seeds("corpus/text", &["1,23"]).write("corpus/text/tail", b"1\xff");
    let report = project.arvada("learn text --json").succeeds().json();
    assert_eq!([&report["seeds_used"], &report["seeds_rejected"]], [1, 1]);
    project.write("other", "45,6").arvada("parse text other").succeeds();
}

fn libfuzzers_own_mutations_still_find_bugs(project: &Folder) {
    let long = "y".repeat(65);
    project.write(
        "lists",
        format!(
            "arvada-fuzz grammar 1\nl = \"[\" l* \"]\" | \"\\n\\\"\\\\\\xff\" | \"{long}\" | \"\""
        ),
    );
    // Without seeds, the search would find both needles in the target's own source.
    project.write("words", "\"OPENSESAME\"").write("empty list", "[]");
    let run = |flags: &str| {
        project.arvada(&format!(
            "run needles --grammar lists --seeds 'empty list' -- -runs=20000000 -seed=1 {flags}"
        ))
    };
    run("")
        .fails()
        .says("mutating with a grammar")
        .says("Dictionary: 4 entries")
        .says("ungrammatical byte");
    run("-dict=words -only_ascii=1").fails().says("Dictionary: 5 entries").says("dictionary word");
}

fn long_and_deep_seeds_are_learned_and_mutated(project: &Folder) {
    let (long, deep) =
        (format!("[{}1]", "2,".repeat(40_000)), "[".repeat(10_000) + &"]".repeat(10_000));
    project.write_seeds("big", &[&long, &deep]);
    project
        .arvada("run brackets --seeds big -- -runs=2000 -seed=1")
        .succeeds()
        .says("mutating with a grammar");
    project.write("other", "[[3,[]],4]").arvada("parse brackets other big/0 big/1").succeeds();
    assert!(project.read("grammars/brackets.grammar").len() < 1000);
}
