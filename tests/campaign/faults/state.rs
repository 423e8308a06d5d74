//! What a caught panic leaves behind, and what a target handles itself, is no fault.

use super::{each, faults, project, run, text};
use crate::subject::subject;

#[test]
fn a_poisoned_lock_hides_no_bug_and_is_none() {
    let body = r#"let _held = LOCK.lock().unwrap();
        assert!(!has(data, "((("), "one");
        assert!(!has(data, "+7"), "two");"#;
    let items = "static LOCK: std::sync::Mutex<()> = std::sync::Mutex::new(());";
    let project = project("poisoned", items, body, &["(((1)))", "1+7"]);
    std::fs::remove_dir_all(project.path("fuzz/grammars")).unwrap();
    assert_eq!(
        each(&faults(run(&project, "--keep-going", "-runs=2000")), "message"),
        ["one", "two"]
    );
    project.write("unseen", "(10+(2))+33").arvada("parse unseen").succeeds();
}

#[test]
fn a_harmless_input_does_not_replace_the_one_that_left_a_counter_high() {
    let items =
        "thread_local!(static DEPTH: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });";
    let body = r#"let before = DEPTH.get();
        for _ in data.iter().filter(|&&byte| byte == b'(') {
            DEPTH.set(DEPTH.get() + 1);
            assert!(DEPTH.get() < 4, "too many groups");
        }
        DEPTH.set(before);"#;
    let project = project("high_counter", items, body, &["(1)+(2)+(3)+(4)"]);
    let found = faults(run(&project, "--keep-going", "-runs=5000"));
    assert_eq!(each(&found, "message"), ["too many groups"]);
    assert!(found[0]["recurs"] == true && text(&found[0], "input").matches('(').count() == 4);
}

#[test]
fn a_panic_that_makes_later_inputs_fail_quietly_hides_no_bug() {
    let items =
        "static BUSY: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);";
    let body = r#"if BUSY.swap(true, std::sync::atomic::Ordering::Relaxed) { return; }
        assert!(data != b"(1)", "one");
        assert!(data != b"(((2)))", "two");
        BUSY.store(false, std::sync::atomic::Ordering::Relaxed);"#;
    let project = project("left_busy", items, body, &["(1)", "(((2)))"]);
    assert_eq!(
        each(&faults(run(&project, "--keep-going", "-runs=200")), "message"),
        ["one", "two"]
    );
}

#[test]
fn a_signal_that_the_target_handles_is_no_crash() {
    let target = r#"
        extern "C" { fn signal(number: i32, handler: extern "C" fn(i32)) -> usize; fn raise(number: i32) -> i32; }
        extern "C" fn go_on(_: i32) {}
        fuzz_target!(init: unsafe { signal(11, go_on); signal(4, go_on); }, |data: &[u8]| {
            if sums::parse(data).is_ok() { unsafe { raise(11); raise(4); } }
        });"#;
    let project = subject("own_handlers", target);
    project.arvada("run -s none --seeds seeds --keep-going -- -runs=2000").succeeds();
    project.write("unseen", "(10+(2))+33").arvada("parse unseen").succeeds();
}
