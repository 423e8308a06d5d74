//! Targets that return no verdict.

use std::collections::BTreeSet;

use crate::subject::subject;
use crate::support::Folder;
use crate::{JSON_SEEDS, MANIFEST, coverage};

fn is_json(input: &[u8]) -> bool {
    serde_json::from_slice::<serde_json::Value>(input).is_ok()
}

/// A project of its own with one of the fixtures as its target, so that each test fails alone.
///
/// The tests share a build folder, so no two may use one `name`.
fn project(fixture: &str, name: &str) -> Folder {
    let source =
        Folder::new().with_copy_of("tests/fixtures/verdicts").read(&format!("{fixture}.rs"));
    let mut manifest = MANIFEST.replace("targets", name);
    manifest += &format!("[[bin]]\nname = '{name}'\npath = '{name}.rs'\n[workspace]\n");
    let project = Folder::new();
    project.write("Cargo.toml", manifest).write(format!("{name}.rs"), source);
    project.write_seeds("seeds", &JSON_SEEDS);
    project
}

/// The same with the target's code in a file that our build does not look into, so that only
/// coverage can give a verdict.
fn hiding_its_calls(fixture: &str, name: &str) -> Folder {
    let (project, root) = (project(fixture, name), format!("{name}.rs"));
    let code = project.read(&root).replace("#![no_main]", "").replace("//!", "//");
    project
        .write("hidden.rs", code)
        .write(root, r#"#![no_main] include!(concat!("hidden", ".rs"));"#);
    project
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

/// `by` is what the verdict is said to come from, and `source` its name in JSON.
fn agrees_with_the_parser(project: Folder, by: &str, source: &str) {
    for (index, input) in near_misses().iter().enumerate() {
        project.write(
            format!("near/{}/{index}", if is_json(input) { "valid" } else { "invalid" }),
            input,
        );
    }
    let learn = project.arvada("learn -s none --seeds seeds --json").succeeds();
    let learn = learn.says(&format!("Judging by {by}")).says("  valid \"").says("invalid \"");
    assert_eq!(learn.json()["verdict"], source);
    let judged = project.arvada("judge -s none near").succeeds().stdout;
    let wrong: Vec<&str> = judged
        .lines()
        .filter(|line| line.starts_with("valid") != line.contains("/valid/"))
        .collect();
    assert!(judged.lines().count() > 400 && wrong.is_empty(), "{wrong:?}");
    let scores = project.arvada("eval -s none --test near --json").succeeds().json();
    assert!(scores["f1"].as_f64() > Some(0.8), "{scores}");
}

#[test]
fn a_discarded_result_is_judged_as_the_parser_would() {
    agrees_with_the_parser(hiding_its_calls("discard", "discard"), "coverage", "coverage");
}

#[test]
fn a_round_trip_is_judged_as_the_parser_would() {
    agrees_with_the_parser(hiding_its_calls("round_trip", "round_trip"), "coverage", "coverage");
}

#[test]
fn early_returns_are_judged_as_the_parser_would() {
    agrees_with_the_parser(hiding_its_calls("early", "early"), "coverage", "coverage");
}

#[test]
fn the_call_of_the_parser_is_chosen_over_the_checks_before_it() {
    let by = "serde_json::from_str at early_call.rs:11";
    agrees_with_the_parser(project("early", "early_call"), by, "call");
}

#[test]
fn separate_stages_of_failure_are_all_found_in_coverage() {
    finds_every_stage_of_failure(hiding_its_calls("stages", "stages"), "coverage");
}

#[test]
fn separate_stages_of_failure_are_all_found_among_calls() {
    finds_every_stage_of_failure(project("stages", "stages_call"), "rest.is_empty");
}

fn finds_every_stage_of_failure(project: Folder, by: &str) {
    project
        .write_seeds("sums", &["1+2", "(34+5)+6"])
        .arvada("learn -s none --seeds sums")
        .succeeds()
        .says(&format!("Judging by {by}"));
    project.write_seeds("probes", &["((7))+88", "7x", "7+", "7)", "", &"1".repeat(1001)]);
    let judged = project.arvada("judge -s none probes").succeeds().stdout;
    let valid: Vec<&str> = judged.lines().filter(|line| line.starts_with("valid")).collect();
    assert_eq!(valid, ["valid   probes/0"]);
    project.arvada("parse probes/0").succeeds();
}

/// A project whose corpus plain cargo-fuzz has grown from the seeds.
fn with_grown_corpus(project: Folder, name: &str) -> Folder {
    let corpus = format!("corpus/{name}");
    let flags = "-runs=200000 -seed=1 -len_control=100";
    project.write_seeds(&corpus, &JSON_SEEDS);
    project.cargo(&format!("fuzz run --fuzz-dir . -s none {name} -- {flags}")).succeeds();
    // As `cmin` leaves it: no name tells which files were the seeds.
    for index in 0..JSON_SEEDS.len() {
        let folder = project.path(&corpus);
        std::fs::rename(folder.join(index.to_string()), folder.join(format!("{index:040}")))
            .unwrap();
    }
    project
}

#[test]
fn a_grown_corpus_is_learned_from_by_coverage() {
    learns_from_a_grown_corpus(hiding_its_calls("discard", "grown"), "grown", "coverage");
}

#[test]
fn a_grown_corpus_is_learned_from_by_a_call() {
    learns_from_a_grown_corpus(project("discard", "grown_call"), "grown_call", "serde_json");
}

fn learns_from_a_grown_corpus(project: Folder, name: &str, by: &str) {
    let project = with_grown_corpus(project, name);
    let corpus = project.files(&format!("corpus/{name}"));
    let valid = corpus.values().filter(|input| is_json(input)).count();
    assert!(4 * valid < corpus.len());

    // Without `--seeds`, the seeds that this project has in other folders would be found too.
    let run = project
        .arvada(&format!("run -s none --seeds corpus/{name} -- -runs=20000 -seed=1"))
        .succeeds();
    let run = run
        .says(&format!("{valid} valid seeds ({} rejected)", corpus.len() - valid))
        .says(&format!("Judging by {by}"))
        .says("mutating with a grammar");
    let edges = coverage(&run.stderr);
    assert!(edges[edges.len() - 1] > edges[0], "{edges:?}");
    project.arvada("generate -s none --no-check -n 200 -o generated").succeeds();
    assert!(project.files("generated").values().filter(|input| is_json(input)).count() >= 190);
}

#[test]
fn junk_alone_is_not_learned_from() {
    let project = with_grown_corpus(project("discard", "junk_alone"), "junk_alone");
    let corpus = project.files("corpus/junk_alone");
    for (name, input) in corpus.iter().filter(|(_, input)| !is_json(input)) {
        project.write(project.path("junk").join(name), input);
    }
    project.arvada("learn -s none --seeds junk --grammar from-junk").fails().says("--seeds DIR");
    assert!(!project.path("from-junk").exists());
}

#[test]
fn seeds_that_fail_for_a_byte_order_mark_are_named() {
    let project = project("discard", "marked_seeds");
    for (index, seed) in JSON_SEEDS.iter().enumerate() {
        project.write(format!("marked/{index}"), format!("\u{feff}{seed}"));
    }
    project
        .arvada("learn -s none --seeds marked")
        .fails()
        .says("marked/0 and 2 other seeds are rejected only because of a byte-order mark")
        .says("no valid seeds");
}

/// Whether the grammar of `target` parses `input`.
fn parses(project: &Folder, target: &str, input: &str) -> bool {
    let grammar = std::fs::read(project.path(format!("grammars/{target}.grammar"))).unwrap();
    arvada_fuzz::Grammar::from_text(grammar).unwrap().accepts(input.as_bytes())
}

#[test]
fn a_template_engine_is_learned_from_its_parser_by_coverage() {
    let project = hiding_its_calls("template", "template");
    learns_the_template_language(&project, "template", "coverage");

    project.write("any.grammar", "arvada-fuzz grammar 1\ntext = [ -;=-~]*");
    let eval = project.arvada("eval -s none --grammar any.grammar --seeds pages --json").succeeds();
    let scores = eval.says("inferred from coverage").says("little deeper into the target").json();
    assert!(scores["validity"] == 1.0 && scores["depth"].as_f64() < Some(0.2), "{scores}");
}

#[test]
fn a_template_engine_is_learned_from_the_call_of_its_parser() {
    let project = project("template", "template_call");
    learns_the_template_language(&project, "template_call", "parse at template_call.rs:65");
}

fn learns_the_template_language(project: &Folder, name: &str, by: &str) {
    let seeds = [
        "Hello, <<name>>!",
        "<<upper(city)>> is cold.\n",
        "<<reverse(lower(name))>> <<city>>",
        "Dear <<nobody>>",
        "<<name",
    ];
    project.write_seeds("pages", &seeds);
    let learn = project.arvada("learn -s none --seeds pages --json").succeeds();
    let learn = learn.says(&format!("Judging by {by}"));
    // The fourth seed fails only when it is rendered.
    let report = learn.says("not valid, and are left out: pages/4\n").json();
    assert_eq!((&report["kind"], &report["seeds_used"]), (&"template".into(), &4.into()));
    assert!(report["edges_generated"].as_f64() > Some(0.9), "{report}");
    assert!(parses(project, name, "1 < 2, <<a(b(c(d)))>><<e>>?"));
    for broken in ["a <<b", "<<a(b>>", "<<>>", "<<a b>>"] {
        assert!(!parses(project, name, broken), "{broken}");
    }
}

#[test]
fn each_parser_behind_a_selector_is_learned_by_coverage() {
    learns_both_parsers_without_the_guard(hiding_its_calls("selector", "selector"), "selector");
}

#[test]
fn each_parser_behind_a_selector_is_learned_from_its_call() {
    learns_both_parsers_without_the_guard(project("selector", "selector_call"), "selector_call");
}

fn learns_both_parsers_without_the_guard(project: Folder, name: &str) {
    let mut seeds = JSON_SEEDS.map(|seed| format!("\0{seed}")).to_vec();
    seeds.extend(["\x01A:1&BC:22".into(), "\x01KEY:7".into()]);
    project.write_seeds("selected", &Vec::from_iter(seeds.iter().map(String::as_str)));
    let learn = project.arvada("learn -s none --seeds selected").succeeds();
    learn.says("2 parsers").says("no input of over 40 bytes");
    assert!(parses(&project, name, &format!("\0{}1{}", "[".repeat(30), "]".repeat(30))));
    assert!(parses(&project, name, &format!("\x01{}Z:5", "XY:3&".repeat(20))));
    for broken in ["\0A:1", "\x01[1]", "\0[1,]", "\x01A:1&"] {
        assert!(!parses(&project, name, broken), "{broken:?}");
    }
}

#[test]
fn copies_of_the_seeds_are_no_success() {
    let project = project("digest", "digest");
    // Their last numbers were chosen to give the sum that the target wants.
    project.write_seeds(
        "summed",
        &[
            r#"[{"a":[1,true]},13260]"#,
            r#"[[null,"x",-2.5],46393]"#,
            r#"[{"b":{},"c":false},4514]"#,
        ],
    );
    project
        .arvada("learn -s none digest --seeds summed")
        .fails()
        .says("no grammar was learned")
        .says("help:");
    assert!(!project.path("grammars/digest.grammar").exists());
    project
        .arvada("run -s none digest --seeds summed -- -runs=3000 -seed=1")
        .succeeds()
        .says("Done 3000 runs");
}

#[test]
fn a_target_that_takes_everything_has_its_constructs_learned() {
    let project = project("markdown", "markdown");
    project.write_seeds(
        "corpus/markdown",
        &[
            "# One\n\nSome *text* and [a link](there).\n",
            "# Two\n\n- a\n- b\n\n```\ncode\n```\n",
            "# Three\n\n> a **quote**\n",
        ],
    );
    let report =
        project.arvada("learn -s none markdown --json").succeeds().says("any text parses").json();
    assert_eq!((&report["kind"], &report["verdict"]), (&"constructs".into(), &"none".into()));
    assert!(report["depth"].as_f64() > Some(0.8), "{report}");

    project
        .arvada("generate -s none markdown -n 300 -o written")
        .succeeds()
        .says("no input is checked");
    let pages = project.files("written");
    let has_link = |page: &&Vec<u8>| {
        use pulldown_cmark::{Event, Parser, Tag};
        Parser::new(str::from_utf8(page).unwrap())
            .any(|event| matches!(event, Event::Start(Tag::Link { .. })))
    };
    assert!(pages.values().filter(has_link).count() >= 5);
}

/// Judges the seeds of a [`subject`] and one invalid input, and expects the verdict to come from `by`.
fn judges_sums_by(project: &Folder, by: &str) -> String {
    let judged = project.write("wrong", "(1+2").arvada("judge -s none seeds wrong").succeeds();
    let judged = judged.says(&format!("Judging by {by}"));
    let verdicts = judged.stdout.lines().filter_map(|line| line.split(' ').next());
    assert_eq!(Vec::from_iter(verdicts), ["valid", "valid", "valid", "invalid"]);
    judged.stderr
}

/// The same for a build that had to leave nothing out but single calls.
fn judges_sums_quietly_by(project: &Folder, by: &str) {
    let log = judges_sums_by(project, by);
    assert!(!log.contains("is built without"), "{log}");
}

#[test]
fn a_rejection_that_only_filters_is_not_the_verdict() {
    let body = r#"fuzz_target!(|data: &[u8]| -> libfuzzer_sys::Corpus {
        if has(data, "[") || has(data, ")))") { return libfuzzer_sys::Corpus::Reject }
        let _ = sums::parse(data);
        libfuzzer_sys::Corpus::Keep
    });"#;
    judges_sums_quietly_by(&subject("filtered", body), "sums::parse at filtered.rs:3");
}

#[test]
fn a_call_on_another_thread_gives_the_verdict() {
    let body = "fuzz_target!(|data: &[u8]| {
        std::thread::scope(|scope| drop(scope.spawn(|| sums::parse(data).is_ok())));
    });";
    judges_sums_quietly_by(&subject("scoped", body), "sums::parse at scoped.rs:2");
}

#[test]
fn a_call_in_a_macro_of_the_packages_library_gives_the_verdict() {
    let project = subject("in_library", "fuzz_target!(|data: &[u8]| in_library::check(data));");
    let library = r#"mod inner { pub mod helper; }
        pub fn check(data: &[u8]) { if std::str::from_utf8(data).is_ok() { inner::helper::run(data) } }"#;
    let helper = r#"macro_rules! each { ($data:ident: $($parser:path),*) => { $(let _ = $parser($data);)* } }
        pub fn run(data: &[u8]) { assert_eq!(include_str!("../../../seeds/0"), "1+2"); each!(data: sums::parse); }"#;
    project.write("fuzz/src/lib.rs", library).write("fuzz/src/inner/helper.rs", helper);
    judges_sums_quietly_by(&project, "$parser at helper.rs:1");
}

#[test]
fn the_items_of_a_loop_give_the_verdict() {
    let body = "fuzz_target!(|data: &[u8]| {
        for _ in data.split(|byte| *byte == b';').map(sums::parse) {}
    });";
    judges_sums_quietly_by(&subject("items", body), "the items of the loop at items.rs:2");
}

#[test]
fn a_value_that_stands_for_a_short_input_is_invalid() {
    let body = r#"enum Status { Complete, Partial }
    fn read(data: &[u8]) -> Result<Status, ()> {
        if !data.iter().all(|byte| b"0123456789+();".contains(byte)) { return Err(()) }
        Ok(if data.ends_with(b";") { Status::Complete } else { Status::Partial })
    }
    fuzz_target!(|data: &[u8]| { let _ = read(data); });"#;
    let project = subject("partial", body);
    project.write_seeds("seeds", &["1+2+3+4;", "(34)+5+6;", "5+(6+(8));"]);
    judges_sums_quietly_by(&project, "read at partial.rs:6");
}

#[test]
fn calls_that_do_not_compile_wrapped_are_left_out() {
    let body = "#[deny(warnings)] #[forbid(unsafe_code)] fn check(data: &[u8]) {
        fn any<T: Default>() -> T { T::default() }
        let (first, second) = (any(), any());
        let adder: Box<dyn Fn(&str) -> usize> = Box::new(|text| text.len());
        black_box::<(u8, String, usize)>((first, second, adder(String::new().trim())));
        let _ = sums::parse(data);
    }
    fuzz_target!(|data: &[u8]| check(data));";
    judges_sums_quietly_by(&subject("left_out", body), "sums::parse at left_out.rs:6");
}

#[test]
fn a_target_that_cannot_be_watched_says_so_and_is_judged_by_coverage() {
    // The call is in the library's macro, and fails only where that is used.
    let library = "pub fn any<T: Default>() -> T { T::default() }
        #[macro_export] macro_rules! zero { () => { $crate::any() } }";
    let body = "fuzz_target!(|data: &[u8]| {
        let zero = unwatched::zero!();
        let _ = black_box((sums::parse(data), u8::min(zero, 1)));
    });";
    let project = subject("unwatched", body);
    let log = judges_sums_by(project.write("fuzz/src/lib.rs", library), "coverage");
    assert!(log.contains("is built without watching what its calls return"), "{log}");
}

#[test]
fn a_panic_keeps_its_file_its_line_and_its_message_and_an_edit_is_noticed() {
    let body = r#"mod part;
    fuzz_target!(|data: &[u8]| {
        std::panic::set_hook(Box::new(|panic| std::fs::write("panic", panic.to_string()).unwrap()));
        let _ = std::panic::catch_unwind(|| part::check(b"3"));
        let _ = sums::parse(data);
    });"#;
    let project = subject("same_lines", body);
    for lines in ["", "\n\n"] {
        let part = "pub fn check(data: &[u8]) { let _ = sums::parse(data);\nassert!(sums::parse(data).is_err()) }";
        project.write("fuzz/part.rs", [lines, part].concat());
        judges_sums_quietly_by(&project, "sums::parse at same_lines.rs:5");
        let line = lines.len() + 2;
        let message = "assertion failed: sums::parse(data).is_err()";
        assert_eq!(project.read("panic"), format!("panicked at part.rs:{line}:1:\n{message}"));
    }
}
