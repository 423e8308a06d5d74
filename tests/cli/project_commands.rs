//! `init`, project discovery, and what is said before anything is built.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Folder, Outcome};

const TARGET: &str = "fuzz/fuzz_targets/check.rs";

#[test]
fn init_makes_the_smallest_edit_and_only_once() {
    for ends in ["\n", "\r\n"] {
        let folder = Folder::new().with_copy_of("examples/script");
        let [manifest, source] = ["fuzz/Cargo.toml", TARGET].map(|path| {
            let text = folder
                .read(path)
                .replace("\n\n[dependencies]", "\n\n#  Odd   spacing\n[dependencies]")
                .replace('\n', ends);
            folder.write(path, &text);
            text
        });
        let untouched = folder.files("");
        folder.arvada("init --dry-run").succeeds().says("Would edit fuzz/fuzz_targets/check.rs");
        assert_eq!(folder.files(""), untouched);

        folder.arvada("init").succeeds();
        let dependency = format!(
            "arvada-fuzz = {{ path = \"arvada-fuzz\", package = \"script-fuzz-arvada-harness\" }}{ends}"
        );
        assert_eq!(
            folder.read("fuzz/Cargo.toml").split_once(&dependency).map(|(a, b)| [a, b].concat()),
            Some(manifest)
        );
        let imports = format!("use arvada_fuzz::fuzz_target;{ends}use libfuzzer_sys::{{Corpus}};");
        assert_eq!(
            folder.read(TARGET),
            source.replace("use libfuzzer_sys::{Corpus, fuzz_target};", &imports)
        );

        let wired = folder.files("");
        folder.arvada("init").succeeds().says("Unchanged");
        assert_eq!(folder.files(""), wired);
    }
}

#[test]
fn init_changes_nothing_if_a_target_does_not_parse() {
    let folder = Folder::new().with_copy_of("examples/script");
    let before = folder.write(TARGET, "\nfn {").files("");
    folder.arvada("init").fails().says("check.rs:2");
    assert_eq!(folder.files(""), before);
}

#[test]
fn init_creates_a_missing_fuzz_project() {
    let folder = Folder::new().with_copy_of("examples/script");
    std::fs::remove_dir_all(folder.path("fuzz")).unwrap();
    folder.arvada("run").fails().says("no fuzz project").says("cargo arvada-fuzz init");
    folder.arvada("init first second").succeeds();
    assert!(folder.read("fuzz/fuzz_targets/second.rs").contains("use arvada_fuzz::fuzz_target;"));
    folder.arvada("run").fails().says("several fuzz targets").says("first, second");
}

#[test]
fn each_missing_piece_gets_a_cause_and_the_next_command() {
    let folder = Folder::new().with_copy_of("examples/script");
    folder
        .arvada("run --seeds seeds")
        .fails()
        .says("does not use")
        .says("`cargo arvada-fuzz init check`");
    folder.arvada("init").succeeds();
    folder
        .arvada("run chek")
        .fails()
        .says("no fuzz target named chek")
        .says("`cargo arvada-fuzz run check`");
    folder
        .arvada("run")
        .fails()
        .says("no seeds in fuzz/corpus/check")
        .says("`cargo arvada-fuzz learn check --seeds DIR`");
    folder
        .arvada("show")
        .fails()
        .says("no grammar at fuzz/grammars/check.grammar")
        .says("`cargo arvada-fuzz learn check`");

    // This is how cargo answers for a subcommand that is not installed.
    folder.write("bin/cargo", "#!/bin/sh\nexit 101\n");
    std::fs::set_permissions(folder.path("bin/cargo"), PermissionsExt::from_mode(0o755)).unwrap();
    let without_cargo_fuzz =
        Outcome::of(folder.arvada_command("run --seeds seeds").env("PATH", folder.path("bin")));
    without_cargo_fuzz
        .fails()
        .says("cargo-fuzz is not installed")
        .says("`cargo install cargo-fuzz`");

    folder.write("fuzz/grammars/check.grammar", "arvada-fuzz grammar 1\na = (");
    folder.arvada("run").fails().says("check.grammar:2:5").says("`cargo arvada-fuzz learn check`");
}

#[test]
fn projects_are_found_from_anywhere_in_a_workspace() {
    let (example, folder) = (Folder::new().with_copy_of("examples/script"), Folder::new());
    folder.write("Cargo.toml", "[workspace]\n");
    for member in ["a", "b"] {
        for (path, contents) in example.files("") {
            folder.write(folder.path(member).join(path), contents);
        }
        folder.write(
            format!("{member}/fuzz/grammars/check.grammar"),
            format!("arvada-fuzz grammar 1\n{member} = \"x\""),
        );
    }
    folder.arvada("show").fails().says("`--fuzz-dir a/fuzz` or `--fuzz-dir b/fuzz`");
    assert!(folder.arvada("show --fuzz-dir b/fuzz").succeeds().stdout.contains("b = "));
    for inside in ["a", "a/src", "a/fuzz/fuzz_targets"] {
        let shown =
            Outcome::of(folder.arvada_command("show").current_dir(folder.path(inside))).succeeds();
        assert!(shown.stdout.contains("a = "));
    }
}
