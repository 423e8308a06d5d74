//! A bundle, as OSS-Fuzz runs it: from a read-only folder, with the project gone.

use crate::build_lock;
use crate::support::{Folder, Outcome};

#[test]
fn a_bundle_fuzzes_with_its_grammar_in_every_worker() {
    let _lock = build_lock();
    let (project, out) = (Folder::new().with_copy_of("examples/script"), Folder::without_spaces());
    project.arvada("init").succeeds();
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
    fuzz("-runs=100 -seed=1").succeeds().says(&greeting).says("Dictionary: ");

    fuzz("-jobs=2 -workers=2 -runs=100 -seed=1").succeeds();
    assert!(["fuzz-0.log", "fuzz-1.log"].iter().all(|log| work.read(log).contains(&greeting)));
    // In fork mode a worker's log is shown only when it finds the planted bug.
    let forked = fuzz("-fork=2 -runs=20000000");
    assert!(forked.stderr.split_once("log from the inner process").unwrap().1.contains(&greeting));

    assert_eq!(out.files(""), before);
    out.run("chmod", "-R u+w .").succeeds();
}
