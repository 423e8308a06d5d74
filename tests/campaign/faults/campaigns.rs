//! Campaigns that are paused, killed, cut short or run side by side.

use std::thread;
use std::time::Duration;

use super::{each, faults, line, project, run, text};
use crate::subject::{PARSES, subject};
use crate::support::{Folder, Outcome, Running};

/// The files that a log says reproduce a fault.
fn printed_files(log: &str) -> Vec<&str> {
    let commands = log.lines().filter(|line| line.starts_with("    cargo "));
    commands.filter_map(|line| line.split(' ').find(|word| word.contains("artifacts/"))).collect()
}

#[test]
fn a_pause_in_the_middle_of_a_run_is_no_hang() {
    let body = r#"if data == b"((901))" && std::fs::write("began", "").is_ok() {
        while !std::fs::exists("resumed").unwrap() { std::thread::sleep(std::time::Duration::from_millis(5)); } }"#;
    let project = project("paused", "", body, &["((901))"]);
    let command = &mut project.arvada_command(&line("--keep-going", "-timeout=3 -runs=100"));
    let campaign = Running::start(command).until(|| project.path("began").exists());
    campaign.signal("TSTP");
    thread::sleep(Duration::from_secs(4));
    campaign.signal("CONT");
    thread::sleep(Duration::from_millis(100));
    project.write("resumed", "");
    campaign.outcome().succeeds();
}

#[test]
fn a_kill_loses_no_input_and_what_it_leaves_hides_no_fault() {
    let body = r#"assert!(!has(data, "+7"), "seven");
        assert!(!has(data, "((9"), "nine");"#;
    let project = project("killed", "", body, &["1+7"]);
    let campaign = Running::start(&mut project.arvada_command(&line("--keep-going", "")));
    let campaign = campaign.until(|| !project.files("fuzz/artifacts").is_empty());
    campaign.signal("KILL");
    campaign.outcome();
    // This file is named as a hang, and it no longer is one.
    project.write("fuzz/artifacts/killed/timeout-1", "1+1").write("grown/new", "((9))");
    let found = faults(run(&project, "--keep-going", "-runs=100"));
    assert_eq!(each(&found, "message"), ["nine", "seven"]);
    assert!(found.iter().any(|fault| fault["message"] == "seven" && fault["new"] == false));
}

#[test]
fn two_campaigns_keep_every_file_that_either_has_printed() {
    let body =
        r#"assert!(!has(data, "+7"), "seven"); if has(data, "+8") { std::process::abort() }"#;
    let project = project("side_by_side", "", body, &["(12+34)+7", "(56)+8"]);
    let start =
        |_| Running::start(&mut project.arvada_command(&line("--keep-going", "-runs=5000")));
    for outcome in [0, 1].map(start).map(Running::outcome) {
        let log = outcome.stderr.clone();
        let found = faults(outcome);
        assert_eq!(each(&found, "kind"), ["crash", "panic"]);
        assert_eq!(printed_files(&log).len(), 2, "{log}");
        let files = printed_files(&log).into_iter().map(String::from).chain(each(&found, "file"));
        files.for_each(|file| assert!(project.read(&file).contains('+'), "{file}"));
    }
}

#[test]
fn ctrl_c_lists_the_faults_and_leaves_the_saved_grammar_alone() {
    let body = r#"assert!(data != b"((901))", "planted");
        let is_fuzzing = std::env::args().any(|word| word == "-seed=1");
        if !is_fuzzing && std::fs::exists("slow").unwrap() && data.contains(&b'(') {
            std::fs::write("learning", "").unwrap();
            std::thread::sleep(std::time::Duration::from_millis(50));
        }"#;
    let project = project("interrupted", "", body, &[]);
    std::fs::remove_dir_all(project.path("fuzz/grammars")).unwrap();
    project
        .write_seeds("flat", &["1+2"])
        .arvada("learn -s none --seeds flat --no-words")
        .succeeds();
    let before = project.read("fuzz/grammars/interrupted.grammar");
    let command = &mut project
        .write("slow", "")
        .write("grown/bad", "((901))")
        .arvada_command(&line("--keep-going --relearn-after 0.1", ""));
    let campaign = Running::start(command)
        .until(|| project.path("learning").exists() && !project.files("fuzz/artifacts").is_empty());
    campaign.signal("INT");
    assert_eq!(text(&faults(campaign.outcome())[0], "message"), "planted");
    assert_eq!(project.read("fuzz/grammars/interrupted.grammar"), before);
}

#[test]
fn learning_stops_at_its_time_limit_however_slow_the_target_is() {
    let slow =
        "std::fs::File::options().append(true).open(\"runs\").unwrap().write_all(b\".\").unwrap();
        std::thread::sleep(std::time::Duration::from_millis(100)); let _";
    let project =
        subject("slow_to_learn", &format!("use std::io::Write; {}", PARSES.replace("let _", slow)));
    project.write("runs", "").arvada("learn -s none --seeds seeds --max-time 1");
    // Three seconds have room for 30 runs, and a busy machine does fewer. All the steps need thousands.
    let runs = project.read("runs").len();
    assert!((3..80).contains(&runs), "{runs}");
}

#[test]
fn a_hurried_grammar_that_holds_a_seed_stays_out_of_the_project() {
    let project = subject("hurried", PARSES);
    let seed = Vec::from_iter((0..400).map(|n| format!("({n}+({}))", n * 7919))).join("+");
    project.write_seeds("long", &[&seed]);
    let line = "run -s none --seeds long --max-queries 5 -- -runs=100";
    project.arvada(line).succeeds().says("stays in the cache").says("mutating with a grammar");
    assert!(project.files("fuzz/grammars").is_empty());
    project.arvada("bundle -s none --seeds long -o out").succeeds().says("Wrote fuzz/grammars");
    assert!(!project.read("fuzz/grammars/hurried.grammar").contains("7919"));
}

#[test]
fn a_linked_corpus_gets_no_copies_of_its_own_seeds() {
    let project = project("linked", "", "", &[]);
    std::fs::create_dir(project.path("fuzz/corpus")).unwrap();
    std::os::unix::fs::symlink("../../seeds", project.path("fuzz/corpus/linked")).unwrap();
    for line in ["run -s none -- -runs=10", "run -s none --seeds seeds -- -runs=10"] {
        project.arvada(line).succeeds();
    }
    let names = project.files("seeds").into_keys();
    assert_eq!(names.filter(|name| name.to_string_lossy().starts_with("seed-")).count(), 0);
}

#[test]
fn a_bundle_has_only_the_seeds_that_its_options_allow() {
    let (project, unpacked) = (subject("ascii_bundle", PARSES), Folder::new());
    let grammar = "arvada-fuzz grammar 1\nall = [0-9\\x01\\xff]+";
    project.write("fuzz/grammars/ascii_bundle.grammar", grammar).write("seeds/other", b"\xff");
    project.write("out/ascii_bundle.options", "[libfuzzer]\nonly_ascii = 1\n");
    project.arvada("bundle -s none --seeds seeds -o out").succeeds();
    let mut unzip = project.command("python3", "-m zipfile -e out/ascii_bundle_seed_corpus.zip");
    Outcome::of(unzip.arg(unpacked.path(""))).succeeds();
    let seeds = unpacked.files("");
    assert!(seeds.len() > 3 && seeds.values().flatten().all(u8::is_ascii_graphic), "{seeds:?}");
}

#[test]
fn a_new_seed_in_the_targets_folder_is_learned_from() {
    let project = subject("grown_seeds", "use libfuzzer_sys::Corpus;
        fuzz_target!(|data: &[u8]| -> Corpus { sums::parse(data).map_or(Corpus::Reject, |()| Corpus::Keep) });");
    project.write_seeds("fuzz/seeds/grown_seeds", &["1+2", "34"]);
    std::fs::remove_dir_all(project.path("seeds")).unwrap();
    // This parser has no brackets yet.
    let parser = project.read("src/lib.rs");
    project.write("src/lib.rs", parser.replace("depth < 50", "depth > 50"));
    project.arvada("run -s none -- -runs=0").succeeds();
    let parses = || {
        let grammar =
            arvada_fuzz::Grammar::from_text(project.read("fuzz/grammars/grown_seeds.grammar"));
        grammar.unwrap().accepts(b"((7)+8)")
    };
    assert!(!parses());
    project.write("src/lib.rs", parser).write("fuzz/seeds/grown_seeds/new", "5+(6)");
    let campaign = Running::start(&mut project.arvada_command("run -s none --relearn-after 9999"))
        .until(parses);
    campaign.signal("INT");
    campaign.outcome().says("the grammar does not parse fuzz/seeds/grown_seeds/new");
}

#[test]
fn a_dot_file_in_the_corpus_is_not_mutated_into_it() {
    let body = r#"if has(data, "8675309") { std::fs::write("ran", "").unwrap(); }"#;
    let project = project("dotted", "", body, &[]);
    run(project.write("fuzz/corpus/dotted/.private", "(8675309)"), "", "-runs=0").succeeds();
    assert!(!project.path("ran").exists());
    run(project.write("fuzz/corpus/dotted/public", "8675309"), "", "-runs=0").succeeds();
    assert!(project.path("ran").exists());
}
