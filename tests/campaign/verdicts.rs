//! Targets that return no verdict.

use std::collections::BTreeSet;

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

fn agrees_with_the_parser(fixture: &str) {
    let project = project(fixture, fixture);
    for (index, input) in near_misses().iter().enumerate() {
        project.write(
            format!("near/{}/{index}", if is_json(input) { "valid" } else { "invalid" }),
            input,
        );
    }
    let learn = project.arvada("learn -s none --seeds seeds --json").succeeds();
    let learn = learn.says("Judging by coverage").says("  valid \"").says("invalid \"");
    assert_eq!(learn.json()["verdict"], "coverage");
    let judged = project.arvada(&format!("judge -s none {fixture} near")).succeeds().stdout;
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
    agrees_with_the_parser("discard");
}

#[test]
fn a_round_trip_is_judged_as_the_parser_would() {
    agrees_with_the_parser("round_trip");
}

#[test]
fn early_returns_are_judged_as_the_parser_would() {
    agrees_with_the_parser("early");
}

#[test]
fn separate_stages_of_failure_are_all_found() {
    let project = project("stages", "stages");
    project
        .write_seeds("sums", &["1+2", "(34+5)+6"])
        .arvada("learn -s none stages --seeds sums")
        .succeeds();
    project.write_seeds("probes", &["((7))+88", "7x", "7+", "7)", "", &"1".repeat(1001)]);
    let judged = project.arvada("judge -s none stages probes").succeeds().stdout;
    let valid: Vec<&str> = judged.lines().filter(|line| line.starts_with("valid")).collect();
    assert_eq!(valid, ["valid   probes/0"]);
    project.arvada("parse stages probes/0").succeeds();
}

/// A project whose corpus plain cargo-fuzz has grown from the seeds.
fn with_grown_corpus(name: &str) -> Folder {
    let (project, corpus) = (project("discard", name), format!("corpus/{name}"));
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
fn a_grown_corpus_is_learned_from() {
    let project = with_grown_corpus("grown");
    let corpus = project.files("corpus/grown");
    let valid = corpus.values().filter(|input| is_json(input)).count();
    assert!(4 * valid < corpus.len());

    // Without `--seeds`, the seeds that this project has in other folders would be found too.
    let run = project.arvada("run -s none --seeds corpus/grown -- -runs=20000 -seed=1").succeeds();
    let run = run
        .says(&format!("{valid} valid seeds ({} rejected)", corpus.len() - valid))
        .says("mutating with a grammar");
    let edges = coverage(&run.stderr);
    assert!(edges[edges.len() - 1] > edges[0], "{edges:?}");
    project.arvada("generate -s none --no-check -n 200 -o generated").succeeds();
    assert!(project.files("generated").values().filter(|input| is_json(input)).count() >= 190);
}

#[test]
fn junk_alone_is_not_learned_from() {
    let project = with_grown_corpus("junk_alone");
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
fn a_template_engine_is_learned_from_its_parser() {
    let project = project("template", "template");
    let seeds = [
        "Hello, <<name>>!",
        "<<upper(city)>> is cold.\n",
        "<<reverse(lower(name))>> <<city>>",
        "Dear <<nobody>>",
        "<<name",
    ];
    project.write_seeds("pages", &seeds);
    let learn = project.arvada("learn -s none template --seeds pages --json").succeeds();
    // The fourth seed fails only when it is rendered.
    let report = learn.says("not valid, and are left out: pages/4\n").json();
    assert_eq!((&report["kind"], &report["seeds_used"]), (&"template".into(), &4.into()));
    assert!(report["edges_generated"].as_f64() > Some(0.9), "{report}");
    assert!(parses(&project, "template", "1 < 2, <<a(b(c(d)))>><<e>>?"));
    for broken in ["a <<b", "<<a(b>>", "<<>>", "<<a b>>"] {
        assert!(!parses(&project, "template", broken), "{broken}");
    }

    project.write("any.grammar", "arvada-fuzz grammar 1\ntext = [ -;=-~]*");
    let eval = project
        .arvada("eval -s none template --grammar any.grammar --seeds pages --json")
        .succeeds();
    let scores = eval.says("inferred from coverage").says("little deeper into the target").json();
    assert!(scores["validity"] == 1.0 && scores["depth"].as_f64() < Some(0.2), "{scores}");
}

#[test]
fn each_parser_behind_a_selector_is_learned_without_the_guard() {
    let project = project("selector", "selector");
    let mut seeds = JSON_SEEDS.map(|seed| format!("\0{seed}")).to_vec();
    seeds.extend(["\x01A:1&BC:22".into(), "\x01KEY:7".into()]);
    project.write_seeds("selected", &Vec::from_iter(seeds.iter().map(String::as_str)));
    let learn = project.arvada("learn -s none selector --seeds selected").succeeds();
    learn.says("2 parsers").says("no input of over 40 bytes");
    assert!(parses(&project, "selector", &format!("\0{}1{}", "[".repeat(30), "]".repeat(30))));
    assert!(parses(&project, "selector", &format!("\x01{}Z:5", "XY:3&".repeat(20))));
    for broken in ["\0A:1", "\x01[1]", "\0[1,]", "\x01A:1&"] {
        assert!(!parses(&project, "selector", broken), "{broken:?}");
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
