//! Different bugs are different entries, and one bug is one.

use super::{each, faults, lines, project, run, text};

#[test]
fn panics_in_the_standard_library_are_told_apart_by_their_callers() {
    let body = r#"if data == b"(1)" { black_box(Vec::<u64>::with_capacity(black_box(usize::MAX))); }
        if data == b"(2)" { black_box(vec![0u32; black_box(usize::MAX)]); }
        if data == b"(3)" { black_box(black_box([255u8, 1]).iter().sum::<u8>()); }
        if data == b"(4)" { black_box(black_box(vec![255u8, 1]).into_iter().sum::<u8>()); }"#;
    let project = project("inside_std", "", body, &["(1)", "(2)", "(3)", "(4)"]);
    assert_eq!(lines(&faults(run(&project, "--keep-going", "-runs=100"))), [3, 4, 5, 6]);
}

#[test]
fn a_shared_helper_has_an_entry_for_each_caller_and_a_longer_function_has_one() {
    let items = r#"fn require(holds: bool) { assert!(black_box(holds)); }
        #[inline(never)] fn scan(data: &[u8]) {
            let mut depth = 0;
            for byte in data {
                if *byte == b'(' { depth += 1; }
                if *byte == b')' { depth -= 1; }
                black_box(depth);
                assert!(depth < 3);
            }
            black_box(depth);
        }"#;
    let body = r#"require(data != b"(1)");
        require(data != b"(2)");
        if has(data, "5") { scan(data) }
        if has(data, "6") { scan(data) }"#;
    let project = project("helpers", items, body, &["(1)", "(2)", "(((5)))", "(((6)))"]);
    let found = faults(run(&project, "--keep-going", "-runs=100"));
    assert_eq!(lines(&found), [8, 13, 14]);
}

#[test]
fn a_panic_in_a_dependency_names_the_first_frame_in_the_users_own_crate() {
    let project =
        project("in_dependency", "", r#"if data == b"(1)" { sums::rare::check(data) }"#, &["(1)"]);
    let manifest = project.read("Cargo.toml") + "[dependencies]\nother.path = 'vendor/other'\n";
    let call = "pub mod rare { pub fn check(data: &[u8]) { other::fail(data); std::hint::black_box(1); } }\n";
    project
        .write("Cargo.toml", manifest)
        .write("src/lib.rs", call.to_owned() + &project.read("src/lib.rs").replace("//!", "//"))
        .write("vendor/other/Cargo.toml", "[package]\nname = 'other'\nedition = '2021'\n")
        .write("vendor/other/src/lib.rs", "pub fn fail(data: &[u8]) { assert!(data.is_empty()); }");
    let found = faults(run(&project, "", "-runs=100"));
    assert!(text(&found[0], "where").starts_with("vendor/other/src/lib.rs:1:"), "{found:?}");
    assert_eq!(text(&found[0], "own_frame"), "src/lib.rs:1");
}

#[test]
fn each_endless_loop_is_an_entry() {
    let body = r#"if has(data, "+7") { loop { black_box(1); } }
        if has(data, "(((") { loop { std::thread::sleep(std::time::Duration::from_secs(9)); } }"#;
    let project = project("two_hangs", "", body, &["1+7", "1+2+7", "(((1)))"]);
    let found = faults(run(&project, "--keep-going", "-timeout=1 -runs=30"));
    assert_eq!((each(&found, "kind"), lines(&found)), (vec!["timeout".into(); 2], vec![3, 4]));
}

#[test]
fn each_leak_is_an_entry() {
    let body = r#"if has(data, "((") { std::mem::forget(black_box(vec![1u8; 100])); }
        if has(data, "+7") { std::mem::forget(black_box(String::from("abc"))); }"#;
    let project = project("two_leaks", "", body, &["((1))", "1+7"]);
    let found = faults(run(&project, "-s address --keep-going", "-runs=2000"));
    assert_eq!((each(&found, "kind"), lines(&found)), (vec!["leak".into(); 2], vec![3, 4]));
}

#[test]
fn one_assertion_lists_an_input_for_each_construct_that_fails_it() {
    let body = r#"assert!(!has(data, "((") && !has(data, "+7"), "round trip");"#;
    let project = project("round_trips", "", body, &["(((12)))", "(3+7)+1"]);
    let found = faults(run(&project, "--keep-going", "-runs=20000"));
    let mut inputs = each(found[0]["others"].as_array().unwrap(), "input");
    inputs.insert(0, text(&found[0], "input"));
    let shapes = Vec::from_iter(inputs.iter().map(|input| input.replace(char::is_numeric, "0")));
    assert_eq!((found.len(), shapes), (1, vec!["0+0".into(), "((0))".into()]));
}

#[test]
fn an_overflow_in_dropping_a_tree_is_placed_by_its_type() {
    let items = "struct Node(Option<Box<Node>>);";
    let body = r#"if data == b"(1)" { black_box((0..3_000_000).fold(Node(None), |tree, _| Node(Some(Box::new(tree))))); }"#;
    let project = project("deep_drop", items, body, &["(1)"]);
    let found = faults(run(&project, "", "-runs=100"));
    assert!(
        found[0]["kind"] == "stack-overflow"
            && text(&found[0], "where").contains("deep_drop::Node"),
        "{found:?}"
    );
}
