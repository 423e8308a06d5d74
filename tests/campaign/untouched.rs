//! A project that `init` has never seen, with the targets that real ones have.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::build_lock;
use crate::support::{Folder, Outcome, Running};

/// A workspace whose fuzz package is a member, in a folder that is not named `fuzz`.
fn project() -> Folder {
    let project = Folder::new().with_copy_of("tests/fixtures/untouched");
    project.write_seeds("seeds", &["1+2", "(34)", "5+(6+(8))"]).write("unseen", "(10+(2))+33");
    project
}

#[test]
fn targets_are_learned_and_fuzzed_as_they_are() {
    let _lock = build_lock();
    let project = project();
    let before = project.files("");
    a_campaign_starts_before_it_has_a_grammar(&project);
    the_targets_allocator_sees_none_of_our_memory(&project);
    a_target_keeps_its_own_mutator(&project);
    a_target_keeps_its_own_panic_hook(&project);
    a_slow_first_call_is_no_hang(&project);
    flags_that_restrict_inputs_bind_us_too(&project);

    let mut after = project.files("");
    let made = ["checks/grammars", "checks/corpus", "checks/artifacts"];
    after.retain(|path, _| !made.iter().any(|folder| path.starts_with(folder)));
    assert_eq!(Vec::from_iter(after.keys()), Vec::from_iter(before.keys()));
    assert_eq!(after, before);

    a_plain_build_stays_plain(&project);
    the_triple_is_not_left_to_cargo_fuzz(&project);
    the_target_runs_as_cargo_would_run_it(&project);
}

fn a_campaign_starts_before_it_has_a_grammar(project: &Folder) {
    let run = project.arvada("run in_macro -s none --seeds seeds -- -max_total_time=2").succeeds();
    let place = |text| run.stderr.find(text).unwrap_or_else(|| panic!("{}", run.stderr));
    assert!(place("Fuzzing in_macro") < place("Learned"));
    project.arvada("parse in_macro unseen").succeeds();

    // Only our macro can tell where a panic was raised.
    let mut learn = project.arvada_command("learn in_macro -s none --seeds seeds --fresh");
    Outcome::of(learn.env("PLANT", "1")).succeeds().says("panic at checks/targets/in_macro.rs");
}

fn the_targets_allocator_sees_none_of_our_memory(project: &Folder) {
    let line = "run capped -s none --seeds seeds -- -runs=50000 -seed=1";
    project.arvada(line).succeeds().says("mutating with a grammar");
    assert!(project.files("checks/artifacts/capped").is_empty());
}

fn a_target_keeps_its_own_mutator(project: &Folder) {
    let run = project.arvada("run own_mutator -s none --seeds seeds -- -max_total_time=1");
    let run = run.succeeds().says("has a mutator of its own").says("the target's own mutator");
    assert!(!run.stderr.contains("mutating with a grammar"));
    // libFuzzer prints this only for a dictionary that has entries.
    run.says("Dictionary: ");
    assert!(project.files("checks/corpus/own_mutator").len() > 100);
}

fn a_target_keeps_its_own_panic_hook(project: &Folder) {
    let report = project.arvada("learn own_hook -s none --seeds seeds --json").succeeds().json();
    assert!(report["crashes"] == 0 && report["verdict"] == "returned", "{report}");
    project.arvada("parse own_hook unseen").succeeds();
}

fn a_slow_first_call_is_no_hang(project: &Folder) {
    project.arvada("learn slow_start -s none --seeds seeds --max-time 9999").succeeds();
    assert!(project.files("checks/artifacts/slow_start").is_empty());
    project.arvada("parse slow_start unseen").succeeds();
}

fn flags_that_restrict_inputs_bind_us_too(project: &Folder) {
    project.write(
        "checks/grammars/text_only.grammar",
        "arvada-fuzz grammar 1\nall = [0-9\\x01\\xff]+",
    );
    project
        .arvada("run text_only -s none --seeds seeds -- -runs=20000 -only_ascii=1 -max_len=12")
        .succeeds();
    let corpus = project.files("checks/corpus/text_only");
    let is_allowed = |input: &Vec<u8>| input.len() <= 12 && input.is_ascii() && !input.contains(&1);
    assert!(corpus.len() > 20 && corpus.values().all(is_allowed), "{corpus:?}");
    assert!(project.files("checks/artifacts/text_only").is_empty());
}

fn a_plain_build_stays_plain(project: &Folder) {
    let plain =
        || project.cargo("fuzz run --fuzz-dir checks -s none in_macro -- -runs=9").succeeds();
    assert!(!plain().stderr.contains("LLVMFuzzerCustomMutator"));
    // Neither kind of build makes the other stale.
    let ours =
        project.arvada("run in_macro -s none -- -runs=3000").succeeds().says("mutating with");
    assert!(!ours.stderr.contains("Compiling") && !plain().stderr.contains("Compiling"));
}

fn the_target_runs_as_cargo_would_run_it(project: &Folder) {
    for (name, variable) in [("runner", "FROM_RUNNER"), ("wrapper", "FROM_WRAPPER")] {
        project.write(name, format!("#!/bin/sh\n{variable}=yes exec \"$@\"\n"));
        std::fs::set_permissions(project.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    project.write(
        ".cargo/config.toml",
        "build.rustc-wrapper = './wrapper'\nenv.FROM_CONFIGURATION = 'yes'\n\
         target.'cfg(unix)'.runner = ['./runner']\n",
    );
    let run = project.arvada("run configured -s none --seeds seeds -- -runs=1000");
    run.succeeds().says("Learned").says("Done 1000");

    // A limit of 0 would not stop a handler that cores are piped to.
    let mut judge = project.arvada_command("judge configured -s none seeds/0");
    assert!(Outcome::of(judge.env("CORE_LIMIT", "1")).succeeds().stdout.starts_with("valid"));
}

fn the_triple_is_not_left_to_cargo_fuzz(project: &Folder) {
    // This stands for a musl build of cargo-fuzz, whose default triple cannot be fuzzed.
    let script = "#!/bin/sh\ncase \"$*\" in *--target=*) ;; *) set -- \"$@\" --target=x86_64-unknown-linux-musl;; esac\n\
                  touch asked; PATH=${PATH%%:*}:$REAL_PATH exec cargo-fuzz \"$@\"\n";
    project.write("tools/cargo-fuzz", script);
    std::fs::set_permissions(project.path("tools/cargo-fuzz"), PermissionsExt::from_mode(0o755))
        .unwrap();
    let path = std::env::var("PATH").unwrap();
    let mut judge = project.arvada_command("judge in_macro -s none seeds/0");
    judge.env("PATH", format!("{}:{path}", project.path("tools").display())).env("REAL_PATH", path);
    assert!(Outcome::of(&mut judge).succeeds().stdout.starts_with("valid"));
    assert!(project.path("asked").exists());
}

#[test]
fn an_old_libfuzzer_sys_from_git_and_a_target_with_threads_work() {
    let _lock = build_lock();
    let (project, source) = (project(), Folder::without_spaces());
    // This release has no `init:`, and takes no `-> Corpus` for bytes.
    let manifest = "[package]\nname = 'a'\n[dependencies]\nlibfuzzer-sys = '=0.4.7'\n[workspace]";
    source.write("Cargo.toml", manifest).write("src/lib.rs", "").cargo("vendor -q").succeeds();
    let git = "git -C vendor/libfuzzer-sys -c user.name=test -c user.email=test@example.com";
    source
        .run("sh", &format!("-c '{git} init -q && {git} add . && {git} commit -qm all'"))
        .succeeds();
    let from_git =
        format!("{{ git = 'file://{}' }}", source.path("vendor/libfuzzer-sys").display());
    project.write(
        "checks/Cargo.toml",
        project.read("checks/Cargo.toml").replace("\"0.4\"", &from_git),
    );

    let run = project.arvada("run threads -s none --seeds seeds -- -runs=1000");
    run.succeeds().says("mutating with a grammar");
    project.arvada("parse threads unseen").succeeds();
    let dictionary = project.read("checks/grammars/threads.dict");
    assert!(!dictionary.contains("SIG") && !dictionary.contains("thread"), "{dictionary}");
    let mut learn = project.arvada_command("learn in_macro -s none --seeds seeds");
    Outcome::of(learn.env("PLANT", "1")).succeeds().says("panic at checks/targets/in_macro.rs");
}

#[test]
fn a_campaign_keeps_going_and_lists_each_fault_once() {
    let _lock = build_lock();
    let project = project();
    project.write_seeds("seeds/fatal", &["(1+98765)+2", "3+(456789+4)"]);
    let line = "run faulty -s none --seeds seeds --keep-going --json -- -runs=100000 -seed=1";
    let faults =
        |line: &str| project.arvada(line).fails().json()["faults"].as_array().unwrap().clone();
    let found = faults(line);
    let text = |fault: &serde_json::Value, key: &str| fault[key].as_str().unwrap().to_owned();
    let mut summary =
        Vec::from_iter(found.iter().map(|fault| (text(fault, "kind"), text(fault, "input").len())));
    summary.sort();
    let expected = [("crash", 5), ("panic", 3), ("panic", 5), ("stack-overflow", 5)];
    assert_eq!(summary, expected.map(|(kind, len)| (kind.to_owned(), len)), "{found:#?}");
    assert_eq!(project.files("checks/artifacts/faulty").len(), 4);
    for fault in &found {
        assert!(fault["new"] == true && text(fault, "where").contains("faulty.rs:"), "{fault}");
        assert!(Path::new(&text(fault, "file")).is_file());
        let plain = project
            .run("sh", &format!("-c {}", shlex::try_quote(&text(fault, "reproduce")).unwrap()));
        let plain = plain.fails().says("Fuzz target exited with");
        assert!(fault["kind"] != "panic" || plain.stderr.contains(&text(fault, "message")));
    }

    let again = faults(&line.replace("100000", "1000"));
    assert!(again.len() == 4 && again.iter().all(|fault| fault["new"] == false), "{again:#?}");
    project.arvada("run in_macro -s none --seeds seeds --keep-going -- -runs=1000").succeeds();
}

#[test]
fn a_campaign_that_keeps_going_saves_a_hang_itself_and_does_not_wait_for_another() {
    let _lock = build_lock();
    let project = project();
    project.write("sums.grammar", "arvada-fuzz grammar 1\nsum = [0-9] (\"+\" [0-8])*");
    let line = "run hanging -s none --seeds seeds --grammar sums.grammar --keep-going --json";
    // One input in ten hangs, so waiting out each would take hours.
    let campaign = project.arvada(&format!("{line} -- -runs=3000 -seed=1")).fails();
    let faults = campaign.says("Done ").json()["faults"].take();
    assert_eq!(faults.as_array().unwrap().len(), 1, "{faults}");
    assert!(faults[0]["kind"] == "timeout" && faults[0]["input"].as_str().unwrap().contains("+9"));
    assert_eq!(project.files("checks/artifacts/hanging").len(), 1);
}

#[test]
fn a_crash_is_saved_without_a_report_and_does_not_start_libfuzzer_again_or_hide_another() {
    let _lock = build_lock();
    // LeakSanitizer comes with the second, and must not take a copy of the process for a leak.
    for sanitizer in ["none", "address"] {
        let project = project();
        project.write("sums.grammar", "arvada-fuzz grammar 1\nsum = [0-9] (\"+\" [0-9])*");
        let line = "run aborting --seeds seeds --grammar sums.grammar --keep-going --json";
        let line = format!("{line} -s {sanitizer} -- -runs=30000 -seed=1");
        let campaign =
            Outcome::of(project.arvada_command(&line).env("RUST_BACKTRACE", "1")).fails();
        let [starts, aborts, leaks, backtraces, reports] =
            ["INFO: Seed:", "about to abort", "leak", "stack backtrace", "SUMMARY: "]
                .map(|text| campaign.stderr.matches(text).count());
        assert!(starts <= 5 && aborts >= 30, "{starts} starts for {aborts} aborts");
        assert_eq!([leaks, backtraces, reports], [0; 3], "{}", campaign.stderr);
        let campaign = campaign.says("failed (SIGABRT)").says("(stack overflow)");
        let faults = campaign.json()["faults"].take();
        let kinds = faults.as_array().unwrap().iter().map(|fault| fault["kind"].as_str().unwrap());
        assert_eq!(BTreeSet::from_iter(kinds), ["crash", "stack-overflow"].into(), "{faults}");
        assert_eq!(project.files("checks/artifacts/aborting").len(), 2);
    }
}

#[test]
fn a_campaign_that_keeps_going_nests_deeper_than_libfuzzers_inputs_can() {
    let _lock = build_lock();
    let project = project();
    project.write_seeds("nested", &["x", "(x)", "((x))"]);
    let line = "run deep -s none --seeds nested --keep-going --json";
    let campaign = Running::start(&mut project.arvada_command(line))
        .until(|| !project.files("checks/artifacts/deep").is_empty());
    campaign.signal("INT");
    let faults = campaign.outcome().fails().json()["faults"].take();
    assert_eq!(faults.as_array().unwrap().len(), 1, "{faults}");
    assert_eq!(faults[0]["kind"], "stack-overflow");
    assert!(std::fs::read(faults[0]["file"].as_str().unwrap()).unwrap().len() > 4096);
    let reproduce = shlex::try_quote(faults[0]["reproduce"].as_str().unwrap()).unwrap();
    project.run("sh", &format!("-c {reproduce}")).fails().says("Fuzz target exited with");
    // A long input has an edge of its own here, but would slow down every later campaign.
    let longest = project.files("checks/corpus/deep").values().map(Vec::len).max();
    assert!(longest.unwrap() <= 4096, "{longest:?}");
}
