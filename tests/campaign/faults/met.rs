//! Whoever meets a fault, and whatever becomes of it, the campaign lists it and fails.

use super::{each, faults, project, run, text};

#[test]
fn a_panic_that_only_the_learner_meets_fails_a_plain_campaign() {
    let body = r#"let is_fuzzing = std::env::args().any(|word| word == "-seed=1");
        assert!(is_fuzzing || data != b"7", "off the fuzzer's path");"#;
    let project = project("learner_panics", "", body, &[]);
    std::fs::remove_dir_all(project.path("fuzz/grammars")).unwrap();
    let found = faults(run(&project, "", "-runs=100").says("off the fuzzer's path"));
    assert_eq!((each(&found, "input"), &found[0]["recurs"]), (vec!["7".into()], &true.into()));
}

#[test]
fn a_crash_that_needs_earlier_inputs_is_listed_as_not_recurring() {
    let items = "static SEEN: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);";
    let body = "if SEEN.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == 500 { std::process::abort() }";
    let project = project("needs_history", items, body, &[]);
    for options in ["", "--keep-going"] {
        let found = faults(run(&project, options, "-runs=20000"));
        assert_eq!(each(&found, "where"), ["fuzz/needs_history.rs:3"]);
        assert!(found[0]["recurs"] == false && text(&found[0], "message").contains("SIGABRT"));
    }
}

#[test]
fn a_process_that_ends_without_a_word_has_its_input_listed() {
    let items = r#"extern "C" { fn _exit(status: i32) -> !; fn raise(signal: i32) -> i32; }"#;
    let body = r#"if data == b"(((71)))" { unsafe { _exit(0) } }
        if data == b"(((72)))" { unsafe { raise(9) }; }"#;
    let project = project("silent_ends", items, body, &["(((71)))", "(((72)))"]);
    assert_eq!(
        each(&faults(run(&project, "--keep-going", "-runs=100")), "input"),
        ["(((71)))", "(((72)))"]
    );
}

#[test]
fn a_fault_of_any_worker_is_listed() {
    let body =
        r#"assert!(!has(data, "+7"), "seven"); if has(data, "+8") { std::process::abort() }"#;
    let project = project("two_workers", "", body, &[]);
    let found = faults(run(&project, "--keep-going -j 2", "-runs=6000"));
    assert_eq!(each(&found, "kind"), ["crash", "panic"]);
    assert!(!faults(run(&project, "", "-fork=2 -runs=6000")).is_empty());
}

#[test]
fn an_input_that_cannot_be_saved_is_printed_whole() {
    let long = format!("{}1", "12+".repeat(100));
    let project = project("unsaved", "", &format!("assert!(data != b{long:?});"), &[&long]);
    // No folder can be made below a file.
    let outcome = run(project.write("fuzz/artifacts", ""), "--keep-going", "-runs=100");
    let found = faults(outcome.says(&format!("it is \"{long}\"")));
    assert!(found[0]["file"].is_null() && text(&found[0], "hex") == "31322b".repeat(100) + "31");
}

#[test]
fn a_panic_has_its_message_where_panics_abort() {
    let body = r#"assert!(data != b"(1)", "first");
        assert!(data != b"(2)", "second");"#;
    let project = project("panics_abort", "", body, &["(1)", "(2)"]);
    project.write(
        "fuzz/Cargo.toml",
        project.read("fuzz/Cargo.toml") + "[profile.release]\npanic = 'abort'\n",
    );
    assert_eq!(
        each(&faults(run(&project, "--keep-going", "-runs=100")), "message"),
        ["first", "second"]
    );
}

#[test]
fn an_overflow_on_a_thread_is_an_overflow() {
    let items = "fn down(depth: u64) -> u64 { black_box(down(black_box(depth + 1))) + 1 }";
    let body = r#"if data == b"((4242))" { std::thread::spawn(|| down(0)).join().unwrap(); }"#;
    let project = project("thread_overflows", items, body, &["((4242))"]);
    let found = faults(run(&project, "--keep-going", "-runs=1000").says("Done "));
    assert_eq!(
        (each(&found, "kind"), super::lines(&found)),
        (vec!["stack-overflow".into()], vec![1])
    );
}

#[test]
fn a_sanitizers_report_gives_the_message_and_the_place() {
    let body = r#"if data == b"(61)" { black_box(unsafe { *black_box(data.as_ptr()).add(5) }); }
        if data == b"(62)" { unsafe { black_box(8 as *mut u8).write_volatile(1) } }"#;
    let project = project("sanitized", "", body, &["(61)", "(62)"]);
    let found = faults(run(&project, "-s address --keep-going", "-runs=100"));
    let expected = ["AddressSanitizer: SEGV", "AddressSanitizer: heap-buffer-overflow"];
    assert_eq!(each(&found, "message"), expected);
    assert_eq!(super::lines(&found), [3, 4]);
}

#[test]
fn a_structured_input_is_also_shown_as_its_value() {
    let target = "fuzz_target!(|pair: (u8, bool)| { assert!(pair != (65, true)); });";
    let project = crate::subject::subject("structured_fault", target);
    let outcome = project.write("input", "A1").arvada("run -s none -- input").fails();
    assert!(outcome.stdout.contains("value ( 65, true, )"), "{}", outcome.stdout);
}
