//! Each export accepts or generates the language of our grammar.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use crate::cases::{self, Case};
use crate::in_repository;
use crate::support::{Folder, Outcome};

const SAMPLES: usize = 600;

/// Where Debian's `antlr4` keeps its classes.
const ANTLR_CLASSES: &str = ".:/usr/share/java/antlr4.jar:/usr/share/java/antlr4-runtime.jar";

/// A folder with the export in `file`, and what the command said.
fn export(case: &Case, format: &str, file: &str) -> (Folder, Outcome) {
    let folder = Folder::new();
    folder.write("g", case.grammar.to_string());
    std::fs::create_dir(folder.path("samples")).unwrap();
    let outcome =
        folder.arvada(&format!("export --grammar g --format {format} -o {file}")).succeeds();
    (folder, outcome)
}

fn samples(folder: &Folder) -> Vec<Vec<u8>> {
    let samples = Vec::from_iter(folder.files("samples").into_values());
    assert_eq!(samples.len(), SAMPLES);
    samples
}

/// `accepted` gets the number of files in `probes/`, and returns the names of those that parse.
fn assert_same_verdicts(
    case: &Case,
    folder: &Folder,
    probes: BTreeSet<Vec<u8>>,
    accepted: impl Fn(usize) -> BTreeSet<usize>,
) {
    for (index, probe) in probes.iter().enumerate() {
        folder.write(format!("probes/{index}"), probe);
    }
    let accepted = accepted(probes.len());
    assert!(accepted.len() > 50 && accepted.len() < probes.len());
    for (index, probe) in probes.iter().enumerate() {
        assert_eq!(
            accepted.contains(&index),
            case.grammar.accepts(probe),
            "{}: {}",
            case.name,
            probe.escape_ascii()
        );
    }
}

/// Compiles `G.g4`, and parses the probes with ANTLR's test rig.
fn antlr_accepts(folder: &Folder, count: usize) -> BTreeSet<usize> {
    folder.run("antlr4", "-Werror -no-listener G.g4").succeeds();
    folder.run("javac", &format!("-cp {ANTLR_CLASSES} GLexer.java GParser.java")).succeeds();
    let files: Vec<String> = (0..count).map(|index| format!("probes/{index}")).collect();
    let rig = format!(
        "-cp {ANTLR_CLASSES} org.antlr.v4.gui.TestRig G start -encoding ISO-8859-1 {}",
        files.join(" ")
    );
    // It prints each file's name, and then that file's errors.
    let log = folder.run("java", &rig).succeeds().stderr;
    log.split("probes/").filter_map(|entry| entry.trim_end().parse().ok()).collect()
}

#[test]
fn antlr_accepts_and_grammarinator_generates_the_same_language() {
    for case in cases::all() {
        let (folder, said) = export(&case, "antlr", "G.g4");
        assert_eq!(said.stderr.contains("Latin-1"), case.name == "awkward");
        assert_same_verdicts(&case, &folder, case.probes(), |count| antlr_accepts(&folder, count));

        folder.run("grammarinator-process", "G.g4 -o . --no-actions").succeeds();
        let generate = format!(
            "GGenerator.GGenerator --sys-path . -d 14 -n {SAMPLES} -j 1 --random-seed 1 --encoding latin-1 -o samples/%d"
        );
        folder.run("grammarinator-generate", &generate).succeeds();
        case.check_samples(&samples(&folder), true);
    }
}

#[test]
fn lark_accepts_the_same_language() {
    for case in cases::all() {
        let (folder, _) = export(&case, "lark", "g.lark");
        let drive =
            format!("{} lark_accepts g.lark probes", in_repository("tests/consumers/drive.py"));
        assert_same_verdicts(&case, &folder, case.probes(), |_| {
            folder
                .run("python3", &drive)
                .succeeds()
                .stdout
                .lines()
                .map(|name| name.parse().unwrap())
                .collect()
        });
    }
}

#[test]
fn the_fuzzing_book_finds_the_grammar_valid_and_generates_from_it() {
    for case in cases::all() {
        let (folder, _) = export(&case, "fuzzingbook", "g.json");
        let drive = in_repository("tests/consumers/drive.py");
        folder
            .run("python3", &format!("{drive} fuzzingbook_samples g.json samples {SAMPLES}"))
            .succeeds();
        case.check_samples(&samples(&folder), true);
    }
}

#[test]
fn nautilus_generates_the_same_language_as_far_as_it_is_text() {
    let manifest = in_repository("tests/consumers/nautilus/Cargo.toml");
    let builds = in_repository("target/nautilus");
    for case in cases::all() {
        let (folder, said) = export(&case, "nautilus", "g.json");
        assert_eq!(said.stderr.contains("holds only UTF-8"), case.name == "awkward");
        let line = format!(
            "run --quiet --locked --manifest-path {manifest} --target-dir {builds} -- g.json samples {SAMPLES}"
        );
        folder.cargo(&line).succeeds();
        let samples = samples(&folder);
        case.check_samples(&samples, false);
        let has = |text: &str| {
            samples.iter().any(|sample| str::from_utf8(sample).unwrap().contains(text))
        };
        assert!(case.name != "awkward" || has("é") && has("\u{7ff}"));
    }
}

/// Grammar-Mutator is on no registry. This checks its rules for a grammar, and then does as it
/// does: it writes each token as a literal or rule of ANTLR, and parses with that.
#[test]
fn grammar_mutators_rules_are_kept() {
    for case in cases::all() {
        let (folder, said) = export(&case, "grammar-mutator", "g.json");
        assert_eq!(said.stderr.contains("cannot hold bytes above 0x7f"), case.name == "awkward");
        let rules: Map<String, Value> = serde_json::from_str(&folder.read("g.json")).unwrap();
        assert_eq!(rules.keys().next().unwrap(), "<start>");
        let mut unused = BTreeSet::from_iter(rules.keys().map(String::as_str));
        let mut antlr = String::from("grammar G;\nstart: n_start EOF;\n");
        for (key, alternatives) in &rules {
            assert_ne!(*alternatives, serde_json::json!([[]]), "{}: {key}", case.name);
            let name = |key: &str| {
                format!("n_{}", key.strip_prefix('<').unwrap().strip_suffix('>').unwrap())
            };
            assert!(name(key).bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'));
            let mut token = |token: &Value| match token.as_str().unwrap() {
                key if rules.contains_key(key) => {
                    unused.remove(key);
                    name(key)
                }
                text => {
                    assert!(text.is_ascii() && !text.is_empty());
                    let spell = |byte: u8| match byte {
                        b'\'' | b'\\' | b'\n' | b'\r' => byte.escape_ascii().to_string(),
                        b' '..=b'~' => char::from(byte).to_string(),
                        _ => format!("\\u{byte:04X}"),
                    };
                    format!("'{}'", text.bytes().map(spell).collect::<String>())
                }
            };
            let tokens = |tokens: &Value| {
                tokens.as_array().unwrap().iter().map(&mut token).collect::<Vec<_>>().join(" ")
            };
            let alternatives: Vec<String> =
                alternatives.as_array().unwrap().iter().map(tokens).collect();
            antlr += &format!("{}: {};\n", name(key), alternatives.join(" | "));
        }
        assert_eq!(Vec::from_iter(unused), ["<start>"]);
        folder.write("G.g4", antlr + "OTHER: .;\n");
        let probes = case.probes().into_iter().filter(|probe| probe.is_ascii()).collect();
        assert_same_verdicts(&case, &folder, probes, |count| antlr_accepts(&folder, count));
    }
}
