//! What is read, published and written by default.

use crate::subject::{PARSES, subject};
use crate::support::Outcome;

#[test]
fn a_bundle_has_no_ignored_file_and_no_dot_file() {
    let project = subject("private_files", PARSES);
    std::fs::create_dir(project.path("tests")).unwrap();
    std::fs::rename(project.path("seeds"), project.path("tests/data")).unwrap();
    let private = [
        ("tests/data/prod.local", "(71717171+(1))+2"),
        ("tests/data/notes.mine", "(72727272+(1))+2"),
        ("tests/data/.env", "(73737373+(1))+2"),
        ("fuzz/seeds/private_files/prod.local", "(74747474+(1))+2"),
        ("fuzz/corpus/private_files/.env", "(75757575+(1))+2"),
    ];
    for (path, text) in private {
        project.write(path, text);
    }
    project.write(".gitignore", "*.local\n").write("settings/git/ignore", "*.mine\n");
    let mut bundle = project.arvada_command("bundle -s none -o out");
    bundle.env("XDG_CONFIG_HOME", project.path("settings"));
    Outcome::of(&mut bundle).succeeds().says("Found 3 seeds in tests");

    project.run("python3", "-m zipfile -e out/private_files_seed_corpus.zip unpacked").succeeds();
    assert!(project.files("unpacked").values().any(|input| input == b"5+(6+(8))"));
    for (path, bytes) in ["unpacked", "fuzz/grammars"].into_iter().flat_map(|at| project.files(at))
    {
        let text = String::from_utf8_lossy(&bytes);
        for (source, secret) in private {
            assert!(!text.contains(&secret[1..9]), "{} has {source}", path.display());
        }
    }
}

#[test]
fn a_target_without_a_bin_entry_is_learned() {
    let project = subject("unlisted", PARSES);
    let manifest = project.read("fuzz/Cargo.toml");
    project
        .write("fuzz/Cargo.toml", manifest.split("[[bin]]").next().unwrap())
        .write("fuzz/src/bin/unlisted.rs", project.read("fuzz/unlisted.rs"));
    project.arvada("learn unlisted -s none --seeds seeds").succeeds();
    project.write("unseen", "((7)+90)+1").arvada("parse unlisted unseen").succeeds();
}
