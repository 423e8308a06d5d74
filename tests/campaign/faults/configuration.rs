//! The learner, the replay and the command to reproduce all have the user's configuration.

use super::{each, faults, project, run, shell, text};
use crate::subject::{PARSES, subject};

#[test]
fn the_limit_on_memory_is_the_users() {
    // The smaller block fits in the room that the fuzzing process has for the mutator.
    let body = r#"for (input, mebibytes) in [("(901)", 400), ("(902)", 150)] {
        if data == input.as_bytes() {
            let block = black_box(vec![1u8; mebibytes << 20]);
            std::thread::sleep(std::time::Duration::from_millis(300));
        } }"#;
    let project = project("greedy_runs", "", body, &[]);
    for input in ["(901)", "(902)"] {
        project.write("grown/input", input);
        let found = faults(run(&project, "", "-rss_limit_mb=100 -runs=100"));
        assert_eq!(
            (each(&found, "kind"), text(&found[0], "input")),
            (vec!["oom".into()], input.into())
        );
        assert!(text(&found[0], "reproduce").ends_with("-rss_limit_mb=100"), "{found:?}");
    }
}

#[test]
fn an_input_that_is_too_slow_for_the_learner_but_not_for_the_user_is_no_hang() {
    let body = r#"if data == b"7" { std::thread::sleep(std::time::Duration::from_millis(600)); }"#;
    let project = project("only_slow", "", body, &[]);
    std::fs::remove_dir_all(project.path("fuzz/grammars")).unwrap();
    run(&project, "--keep-going --timeout 0.2", "-timeout=600 -runs=0")
        .succeeds()
        .says("timed out");
    assert!(project.files("fuzz/artifacts").is_empty());
}

#[test]
fn the_targets_own_arguments_reach_every_run() {
    let body = r#"let line = Vec::from_iter(std::env::args()).join(" ");
        assert!(data != b"(1)" || !line.contains("--strict") || !line.contains("--level high"));"#;
    let project = project("own_arguments", "", body, &["(1)"]);
    let flags = "--strict -runs=100 -ignore_remaining_args=1 --level high";
    let found = faults(run(&project, "--keep-going", flags));
    assert_eq!(found[0]["recurs"], true);
    shell(&project, &text(&found[0], "reproduce")).fails().says("assertion failed");
}

#[test]
fn inputs_are_saved_where_the_user_says() {
    let body = r#"if data == b"(1)" { unsafe { black_box(8 as *mut u8).write_volatile(1) } }"#;
    let project = project("own_prefix", "", body, &["(1)"]);
    let flags = "-artifact_prefix=out/ci- -exact_artifact_path=first -runs=100";
    let found = faults(run(&project, "--keep-going", flags));
    assert!(text(&found[0], "file").starts_with("out/ci-crash-"), "{found:?}");
    assert_eq!([project.read(&text(&found[0], "file")), project.read("first")], ["(1)"; 2]);
    assert_eq!((project.files("out").len(), project.files("fuzz/artifacts").len()), (1, 0));
    assert_eq!(faults(run(&project, "--keep-going", flags))[0]["new"], false);
}

#[test]
fn a_hang_is_seen_and_passed_with_the_output_closed() {
    let body = r#"eprintln!("noise"); while data == b"((901))" { black_box(1); }"#;
    let project = project("closed_output", "", body, &["((901))"]);
    let outcome = run(&project, "--keep-going", "-close_fd_mask=3 -timeout=1 -runs=500");
    assert_eq!(each(&faults(outcome.says("Done ")), "kind"), ["timeout"]);
}

#[test]
fn what_the_target_prints_stays_off_standard_output() {
    let project = project("prints", "", r#"println!("a line of the target's");"#, &[]);
    let outcome =
        run(&project, "--keep-going", "-runs=20").succeeds().says("a line of the target's");
    assert_eq!(outcome.stdout, "{\"faults\":[]}\n");
}

#[test]
fn found_seeds_are_fuzzed_whole_by_every_worker() {
    let long = format!("{}777", "(1+2)+".repeat(900));
    let body = r#"let is_fuzzing = std::env::args().any(|word| word == "-len_control=99");
        if is_fuzzing && data.len() > 5000 && data.ends_with(b"777") { std::fs::write("whole", "").unwrap(); }"#;
    let project = project("late_seeds", "", body, &[]);
    project.write("fuzz/seeds/late_seeds/long", long);
    for jobs in [1, 2] {
        let _ = std::fs::remove_dir_all(project.path("fuzz/corpus"));
        let line = format!("run -s none -j {jobs} -- -len_control=99");
        let campaign = crate::support::Running::start(&mut project.arvada_command(&line));
        drop(campaign.until(|| project.path("whole").exists()));
        std::fs::rename(project.path("whole"), project.path("seen")).unwrap();
    }
}

#[test]
fn a_libfuzzer_that_cannot_reject_an_input_is_not_asked_to() {
    let project = subject("old_libfuzzer", PARSES);
    // Up to libfuzzer-sys 0.4.3, libFuzzer aborts at any answer but 0. This saves building one.
    let strict = r#"extern "C" int __real__ZN6fuzzer12FuzzerDriverEPiPPPcPFiPKhmE(int *, char ***, void *);
        static int (*target)(const unsigned char *, unsigned long);
        static int run(const unsigned char *data, unsigned long size) {
            if (target(data, size) != 0) __builtin_abort();
            return 0;
        }
        extern "C" int __wrap__ZN6fuzzer12FuzzerDriverEPiPPPcPFiPKhmE(int *count, char ***words, void *given) {
            target = (decltype(target))given;
            return __real__ZN6fuzzer12FuzzerDriverEPiPPPcPFiPKhmE(count, words, (void *)run);
        }"#;
    project.write("strict.cc", strict).run("c++", "-fPIC -c strict.cc").succeeds();
    let arguments = [
        project.path("strict.o").display().to_string(),
        "-Wl,--wrap=_ZN6fuzzer12FuzzerDriverEPiPPPcPFiPKhmE".into(),
    ];
    let lines =
        arguments.map(|argument| format!("println!(\"cargo::rustc-link-arg={argument}\");"));
    project.write("fuzz/build.rs", format!("fn main() {{ {} }}", lines.concat()));
    // A caught panic is what we would reject.
    let target = project
        .read("fuzz/old_libfuzzer.rs")
        .replace("let _", "assert!(!has(data, \"+7\")); let _");
    project.write("fuzz/old_libfuzzer.rs", target);
    let outcome = project.arvada("run -s none --seeds seeds --keep-going --json -- -runs=2000");
    assert_eq!(outcome.stderr.matches("INFO: Seed:").count(), 1, "{}", outcome.stderr);
    assert_eq!(each(&faults(outcome.says("Done 2000")), "kind"), ["panic"]);
}

#[test]
fn a_stripped_target_keeps_its_own_mutator() {
    let mutator =
        "libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max: usize, _seed: u32| {
        libfuzzer_sys::fuzzer_mutate(data, size, max) });";
    let project = project("stripped", mutator, "", &[]);
    project.write(
        "fuzz/Cargo.toml",
        project.read("fuzz/Cargo.toml") + "[profile.release]\nstrip = true\n",
    );
    run(&project, "", "-runs=100").succeeds().says("has a mutator of its own");
}
