//! Targets that return no verdict.

use std::collections::BTreeSet;

use crate::support::Folder;
use crate::{JSON_SEEDS, build_lock, coverage, wired_project};

fn is_json(input: &[u8]) -> bool {
    serde_json::from_slice::<serde_json::Value>(input).is_ok()
}

#[test]
fn verdicts_come_from_coverage() {
    let _lock = build_lock();
    let project = wired_project("verdicts");
    project.write_seeds("seeds", &JSON_SEEDS);
    each_form_of_target_agrees_with_the_parser(&project);
    separate_stages_of_failure_are_all_found(&project);
    a_grown_corpus_is_learned_from(&project);
    junk_alone_is_not_learned_from(&project);
    seeds_that_fail_for_a_byte_order_mark_are_named(&project);
    a_target_that_takes_everything_is_fuzzed_without_a_grammar(&project);
}

/// Every edit of one byte to some inputs that have what the seeds lack.
fn near_misses() -> BTreeSet<Vec<u8>> {
    let mut inputs = BTreeSet::new();
    for text in [
        r#"{"key name": "line\nend", "n": 120}"#,
        "1234.5678e3",
        r#" "caf\u00e9 au lait" "#,
        "null",
    ] {
        for at in 0..text.len() {
            let (before, after) = text.as_bytes().split_at(at);
            inputs.insert([before, &after[1..]].concat());
            inputs.extend(b"7 ,\"]\xff".map(|byte| [before, &[byte], after].concat()));
        }
    }
    inputs
}

fn each_form_of_target_agrees_with_the_parser(project: &Folder) {
    for (index, input) in near_misses().iter().enumerate() {
        project.write(
            format!("near/{}/{index}", if is_json(input) { "valid" } else { "invalid" }),
            input,
        );
    }
    for target in ["discard", "round_trip", "early"] {
        let learn = project.arvada(&format!("learn {target} --seeds seeds --json")).succeeds();
        let learn = learn.says("Judging by coverage").says("  valid \"").says("invalid \"");
        assert_eq!(learn.json()["verdict"], "coverage");
        let judged = project.arvada(&format!("judge {target} near")).succeeds().stdout;
        let wrong: Vec<&str> = judged
            .lines()
            .filter(|line| line.starts_with("valid") != line.contains("/valid/"))
            .collect();
        assert!(judged.lines().count() > 400 && wrong.is_empty(), "{target}: {wrong:?}");
        let scores = project.arvada(&format!("eval {target} --test near --json")).succeeds().json();
        assert!(scores["f1"].as_f64() > Some(0.8), "{target}: {scores}");
    }
}

fn separate_stages_of_failure_are_all_found(project: &Folder) {
    project
        .write_seeds("sums", &["1+2", "(34+5)+6"])
        .arvada("learn stages --seeds sums")
        .succeeds();
    project.write_seeds("probes", &["((7))+88", "7x", "7+", "7)", "", &"1".repeat(1001)]);
    let judged = project.arvada("judge stages probes").succeeds().stdout;
    let valid: Vec<&str> = judged.lines().filter(|line| line.starts_with("valid")).collect();
    assert_eq!(valid, ["valid   probes/0"]);
    project.arvada("parse stages probes/0").succeeds();
}

fn a_grown_corpus_is_learned_from(project: &Folder) {
    std::fs::remove_file(project.path("grammars/discard.grammar")).unwrap();
    project.write_seeds("corpus/discard", &JSON_SEEDS);
    project
        .cargo("fuzz run --fuzz-dir . -s none discard -- -runs=200000 -seed=1 -len_control=100")
        .succeeds();
    // As `cmin` leaves it: no name tells which files were the seeds.
    for index in 0..JSON_SEEDS.len() {
        let folder = project.path("corpus/discard");
        std::fs::rename(folder.join(index.to_string()), folder.join(format!("{index:040}")))
            .unwrap();
    }
    let corpus = project.files("corpus/discard");
    let valid = corpus.values().filter(|input| is_json(input)).count();
    assert!(4 * valid < corpus.len());

    let run = project.arvada("run discard -- -runs=20000 -seed=1").succeeds();
    let run = run
        .says(&format!("{valid} valid seeds ({} rejected)", corpus.len() - valid))
        .says("mutating with a grammar");
    let edges = coverage(&run.stderr);
    assert!(edges[edges.len() - 1] > edges[0], "{edges:?}");
    project.arvada("generate discard --no-check -n 200 -o generated").succeeds();
    assert!(project.files("generated").values().filter(|input| is_json(input)).count() >= 190);
}

fn junk_alone_is_not_learned_from(project: &Folder) {
    let corpus = project.files("corpus/discard");
    for (name, input) in corpus.iter().filter(|(_, input)| !is_json(input)) {
        project.write(project.path("junk").join(name), input);
    }
    project.arvada("learn discard --seeds junk --grammar from-junk").fails().says("--seeds DIR");
    assert!(!project.path("from-junk").exists());
}

fn seeds_that_fail_for_a_byte_order_mark_are_named(project: &Folder) {
    for (index, seed) in JSON_SEEDS.iter().enumerate() {
        project.write(format!("marked/{index}"), format!("\u{feff}{seed}"));
    }
    project
        .arvada("learn discard --seeds marked")
        .fails()
        .says("marked/0 and 2 other seeds are rejected only because of a byte-order mark")
        .says("no valid seeds");
}

fn a_target_that_takes_everything_is_fuzzed_without_a_grammar(project: &Folder) {
    project.write_seeds(
        "corpus/markdown",
        &[
            "# One\n\nSome *text* and [a link](there).\n",
            "# Two\n\n- a\n- b\n\n```\ncode\n```\n",
            "# Three\n\n> a **quote**\n",
        ],
    );
    project
        .arvada("learn markdown")
        .fails()
        .says("accepts every input")
        .says("+ parse(data).is_ok()");
    let run = project.arvada("run markdown -- -runs=3000 -seed=1").succeeds();
    run.says("+ parse(data).is_ok()")
        .says("Fuzzing markdown without a grammar")
        .says("-len_control=100")
        .says("Done 3000 runs");
    assert!(!project.path("grammars/markdown.grammar").exists());

    project.write(
        "grammars/markdown.grammar",
        "arvada-fuzz grammar 1\nlines = (\"# \" [a-z]+ \"\\n\")+",
    );
    project.arvada("generate markdown -n 5 -o written").succeeds().says("no input is checked");
    assert_eq!(project.files("written").len(), 5);
}
