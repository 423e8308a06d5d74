//! Targets that misbehave, and users who do not wait.

use crate::support::{Folder, Running, eventually, is_running};
use crate::{JSON_SEEDS, build_lock, wired_project};

#[test]
fn learning_survives_whatever_a_target_does() {
    let _lock = build_lock();
    let project = wired_project("unruly");
    project.write_seeds("seeds", &JSON_SEEDS).write("nested", r#"[{"k":[[],2]},"y"]"#);
    each_distinct_fault_becomes_one_artifact(&project);
    project
        .write_seeds("corpus/diverges", &["x"])
        .arvada("learn diverges")
        .fails()
        .says("no valid seeds")
        .says("panic at");
    project.write_seeds("corpus/greedy", &["1", "9"]);
    project
        .arvada("learn greedy --max-queries 20 --timeout 9999")
        .succeeds()
        .says("run out of memory")
        .says("/oom-");
    frequent_crashes_do_not_stop_learning(&project);
    project
        .arvada("learn fickle --seeds seeds --max-queries 50000")
        .succeeds()
        .says("changes from call to call");
    // A list of the seeds would not parse this.
    project.write("reordered", r#"{"c":false,"b":{}}"#);
    project.arvada("parse fickle seeds/0 seeds/1 seeds/2 reordered").succeeds();
    a_killed_run_leaves_nothing_behind_and_is_resumed(&project);
    an_interrupted_run_saves_its_grammar_and_a_changed_target_starts_afresh(&project);
    a_killed_campaign_takes_its_fuzzer_with_it(&project);
}

fn each_distinct_fault_becomes_one_artifact(project: &Folder) {
    project.write_seeds("corpus/faults", &["1", "2+3"]);
    let learn =
        project.arvada("learn faults --no-words --json --max-time 9999 --timeout 3").succeeds();
    assert!(
        learn.json()["crashes"].as_u64() >= Some(6) && learn.json()["timeouts"] == 1,
        "{}",
        learn.stdout
    );
    project.write("sum", "41+8+9").arvada("parse faults sum").succeeds();

    let artifacts = project.files("artifacts/faults");
    let mut found: Vec<String> = artifacts
        .iter()
        .map(|(name, input)| {
            let kind = name.to_str().unwrap().split('-').next().unwrap();
            format!("{} {kind}", input.escape_ascii().to_string().replace(['a', 'b'], "4"))
        })
        .collect();
    found.sort();
    assert_eq!(found, ["0 crash", "4 crash", "5 crash", "6 timeout", "7 crash", "8 crash"]);
    let learn = learn.says("(stack overflow)");
    let commands: Vec<&str> =
        learn.stderr.lines().filter_map(|line| line.strip_prefix("    cargo ")).collect();
    assert_eq!(commands.len(), 6);
    for command in commands {
        project.cargo(command).fails().says("Fuzz target exited with");
    }
}

fn frequent_crashes_do_not_stop_learning(project: &Folder) {
    let report =
        project.arvada("learn often --seeds seeds --json --max-time 9999").succeeds().json();
    assert!(report["crashes"].as_u64() > Some(20), "{report}");
    assert_eq!(project.files("artifacts/often").len(), 1);
    project.arvada("parse often nested").succeeds();
}

const LEARN_STALLS: &str =
    "learn stalls --seeds seeds --json --fresh --no-words --max-time 9999 --timeout 9999";

/// Starts `line`, and returns once the target has stalled.
fn stall(project: &Folder, line: &str) -> Running {
    let _ = std::fs::remove_file(project.path("pids"));
    Running::start(&mut project.write("stall", "").arvada_command(line))
        .until(|| project.path("pids").exists())
}

fn assert_all_end(project: &Folder) {
    assert!(eventually(|| !project.read("pids").split(' ').any(is_running)));
}

fn a_killed_run_leaves_nothing_behind_and_is_resumed(project: &Folder) {
    // An earlier run of this test has left verdicts for the same binaries.
    project
        .run("sh", r#"-c 'rm -rf "$CARGO_TARGET_DIR"/*/release/arvada-fuzz-cache/stalls'"#)
        .succeeds();
    let before = project.files("grammars");
    let run = stall(project, LEARN_STALLS);
    run.signal("KILL");
    assert_all_end(project);
    run.outcome();
    assert_eq!(project.files("grammars"), before);

    std::fs::remove_file(project.path("stall")).unwrap();
    let resumed = project.arvada(LEARN_STALLS).succeeds().says("Resuming").json();
    assert!(resumed["resumed"].as_u64() > Some(1900), "{resumed}");
    let grammar = project.read("grammars/stalls.grammar");
    assert_eq!(project.arvada(LEARN_STALLS).succeeds().json()["resumed"], 0);
    assert_eq!(project.read("grammars/stalls.grammar"), grammar);
}

fn an_interrupted_run_saves_its_grammar_and_a_changed_target_starts_afresh(project: &Folder) {
    std::fs::remove_file(project.path("grammars/stalls.grammar")).unwrap();
    let run = stall(project, LEARN_STALLS);
    run.signal("INT");
    assert_eq!(run.outcome().succeeds().json()["cut_short"], true);
    assert_all_end(project);
    project.arvada("parse stalls seeds/0 seeds/1 seeds/2").succeeds();

    std::fs::remove_file(project.path("stall")).unwrap();
    let limited = format!("{LEARN_STALLS} --max-queries 3000");
    project.arvada(&limited).succeeds().says("Resuming");
    project.write("stalls.rs", project.read("stalls.rs").replace("1990", "1991"));
    assert_eq!(project.arvada(&limited).succeeds().json()["resumed"], 0);
}

fn a_killed_campaign_takes_its_fuzzer_with_it(project: &Folder) {
    for name in ["INT", "KILL"] {
        let run = stall(project, "run stalls --no-relearn");
        run.signal(name);
        assert_all_end(project);
        run.outcome().says("Fuzzing stalls");
    }
}
