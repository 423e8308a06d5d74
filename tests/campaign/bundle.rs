//! A bundle, as OSS-Fuzz runs it: from a read-only folder, with the project gone.

use crate::build_lock;
use crate::support::{Folder, Outcome};

#[test]
fn a_bundle_fuzzes_with_its_grammar_in_every_worker() {
    let _lock = build_lock();
    let (project, out) = (Folder::new().with_copy_of("examples/script"), Folder::without_spaces());
    let bundle = |options: &str| {
        Outcome::of(
            project
                .arvada_command(&format!("bundle -O -s none --seeds seeds {options} -o"))
                .arg(out.path("")),
        )
    };
    bundle("").succeeds().says("Learned");
    // A grammar that is named must travel too.
    let learned = project.read("fuzz/grammars/check.grammar");
    project.write("mine", learned + "\nextra = \"a marker\"\n");
    let rules = arvada_fuzz::Grammar::from_text(project.read("mine")).unwrap().rule_names().count();
    bundle("--grammar mine").succeeds();
    let seeds = project.files("seeds");
    drop(project);

    let names: Vec<_> = out.files("").into_keys().collect();
    assert_eq!(
        names,
        ["check", "check.dict", "check.options", "check_seed_corpus.zip"]
            .map(std::path::PathBuf::from)
    );
    assert_eq!(out.read("check.options"), "[libfuzzer]\ndict = check.dict\n");
    let before = out.files("");
    out.run("chmod", "-R a-w .").succeeds();

    let (work, at) = (Folder::without_spaces(), out.path("").display().to_string());
    work.run("python3", &format!("-m zipfile -e {at}/check_seed_corpus.zip corpus")).succeeds();
    let corpus: Vec<Vec<u8>> = work.files("corpus").into_values().collect();
    assert!(corpus.len() > 100 && seeds.values().all(|seed| corpus.contains(seed)));
    let greeting = format!("mutating with a grammar of {rules} rules");
    let fuzz = |flags: &str| {
        work.run(&format!("{at}/check"), &format!("-dict={at}/check.dict {flags} corpus"))
    };
    fuzz("-runs=1000 -seed=1").succeeds().says(&greeting).says("Dictionary: ");

    fuzz("-jobs=2 -workers=2 -runs=1000 -seed=1").succeeds();
    assert!(["fuzz-0.log", "fuzz-1.log"].iter().all(|log| work.read(log).contains(&greeting)));
    // In fork mode a worker's log is shown only when it finds the planted bug.
    let forked = fuzz("-fork=2 -runs=20000000");
    assert!(forked.stderr.split_once("log from the inner process").unwrap().1.contains(&greeting));

    assert_eq!(out.files(""), before);
    out.run("chmod", "-R u+w .").succeeds();
}

#[test]
fn one_call_bundles_every_kind_of_target_in_an_untouched_project() {
    let _lock = build_lock();
    let (project, out) = (Folder::new().with_copy_of("examples/script"), Folder::without_spaces());
    let mut manifest = project.read("fuzz/Cargo.toml");
    let own_mutator = "fuzz_target!(|data: &[u8]| { let _ = script::check(data); });
        fuzz_mutator!(|data: &mut [u8], size: usize, max: usize, _seed: u32| {
            eprintln!(\"its own mutator\");
            fuzzer_mutate(data, size, max)
        });";
    for (name, body) in [
        ("broken", "compile_error!(\"no\");"),
        ("mutates", own_mutator),
        ("structured", "fuzz_target!(|steps: Vec<(u8, bool)>| { std::hint::black_box(steps); });"),
    ] {
        let source = format!("#![no_main]\nuse libfuzzer_sys::*;\n{body}");
        project.write(format!("fuzz/{name}.rs"), source);
        manifest += &format!("[[bin]]\nname = '{name}'\npath = '{name}.rs'\n");
    }
    project.write("fuzz/Cargo.toml", manifest).write("mine.dict", "\"our own\"");
    out.write("structured.options", "[libfuzzer]\nmax_len = 64\n");

    let mut bundle = project.arvada_command("bundle -O -s none --dict mine.dict -o");
    Outcome::of(bundle.arg(out.path(""))).fails().says("these targets were not bundled: broken");
    drop(project);

    let fuzz = |name: &str| {
        assert!(out.read(&format!("{name}.dict")).starts_with("\"our own\"\n"));
        out.run(&format!("./{name}"), &format!("-dict={name}.dict -runs=20 -seed=1")).succeeds()
    };
    fuzz("check").says("mutating with a grammar");
    fuzz("mutates").says("its own mutator");
    assert!(out.read("mutates.dict").contains("\"while\""));
    assert_eq!(out.read("mutates.options"), "[libfuzzer]\ndict = mutates.dict\n");
    assert!(!fuzz("structured").stderr.contains("mutating with a grammar"));
    assert!(out.read("structured.options").ends_with("max_len = 64\n"));
}
