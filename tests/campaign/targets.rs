//! One project with a target for each form of the macro and each way to misbehave.

use crate::support::Folder;
use crate::{build_lock, coverage};

const MANIFEST: &str = r#"[package]
name = "targets"
version = "0.0.0"
edition = "2021"

[package.metadata]
cargo-fuzz = true

[dependencies]
libfuzzer-sys = "0.4"
serde_json = "1"
"#;

#[test]
fn targets_of_every_kind_work() {
    let _lock = build_lock();
    let project = Folder::new().with_copy_of("tests/fixtures/targets");
    let bin = |file: &std::path::PathBuf| {
        format!("[[bin]]\nname = {:?}\npath = {file:?}\n", file.with_extension(""))
    };
    project.write(
        "Cargo.toml",
        MANIFEST.to_owned() + &project.files("").keys().map(bin).collect::<String>(),
    );
    project.arvada("init").succeeds();

    serde_json_is_learned_and_fuzzed(&project);
    a_target_without_a_verdict_is_shown_the_change(&project);
    a_text_target_with_init_is_learned(&project);
    faults_become_artifacts_and_learning_goes_on(&project);
    libfuzzers_own_mutations_still_find_bugs(&project);
    project
        .write_seeds("corpus/diverges", &["x"])
        .arvada("learn diverges")
        .fails()
        .says("no valid seeds")
        .says("panic at");
}

fn serde_json_is_learned_and_fuzzed(project: &Folder) {
    project
        .write_seeds("corpus/json", &[r#"{"a":[1,true]}"#, r#"[null,"x",-2.5]"#, "{}", "not json"]);
    let run = project
        .arvada("run json -- -runs=30000 -seed=1")
        .succeeds()
        .says("3 valid seeds (1 rejected)");
    let run = run
        .says("found LLVMFuzzerCustomMutator")
        .says("mutating with a grammar")
        .says("Dictionary: ");
    let run = run.says("Custom-").says("CustomCrossOver-");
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
    assert!(
        project.arvada("eval json --test generated --json").succeeds().json()["f1"].as_f64()
            > Some(0.8)
    );
}

fn a_target_without_a_verdict_is_shown_the_change(project: &Folder) {
    project.write_seeds("corpus/no_verdict", &["[1]"]);
    project
        .arvada("run no_verdict")
        .fails()
        .says("accepts every input")
        .says("+ parse(data).is_ok()");
}

fn a_text_target_with_init_is_learned(project: &Folder) {
    project.write_seeds("corpus/text", &["1,23"]).write("corpus/text/tail", b"1\xff");
    let report = project.arvada("learn text --json").succeeds().json();
    assert_eq!([&report["seeds_used"], &report["seeds_rejected"]], [1, 1]);
    project.write("other", "45,6").arvada("parse text other").succeeds();
}

fn faults_become_artifacts_and_learning_goes_on(project: &Folder) {
    project.write_seeds("corpus/unruly", &["1", "2+3"]);
    let learn = project.arvada("learn unruly --json --max-time 9999").succeeds();
    assert_eq!([&learn.json()["crashes"], &learn.json()["timeouts"]], [3, 1]);
    project.write("sum", "4+8+9").arvada("parse unruly sum").succeeds();

    let mut artifacts: Vec<Vec<u8>> = project.files("artifacts/unruly").into_values().collect();
    artifacts.sort();
    assert_eq!(artifacts, [b"0", b"5", b"6", b"7"]);
    let commands: Vec<&str> =
        learn.stderr.lines().filter_map(|line| line.strip_prefix("    cargo ")).collect();
    assert_eq!(commands.len(), 4);
    for command in commands {
        project.cargo(command).fails().says("Fuzz target exited with");
    }
}

fn libfuzzers_own_mutations_still_find_bugs(project: &Folder) {
    let long = "y".repeat(65);
    project.write(
        "lists",
        format!(
            "arvada-fuzz grammar 1\nl = \"[\" l* \"]\" | \"\\n\\\"\\\\\\xff\" | \"{long}\" | \"\""
        ),
    );
    project.write("words", "\"OPENSESAME\"");
    let run = |flags: &str| {
        project.arvada(&format!("run needles --grammar lists -- -runs=20000000 -seed=1 {flags}"))
    };
    run("")
        .fails()
        .says("mutating with a grammar")
        .says("Dictionary: 3 entries")
        .says("ungrammatical byte");
    run("-dict=words -only_ascii=1").fails().says("Dictionary: 4 entries").says("dictionary word");
}
