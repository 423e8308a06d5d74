//! `init`, project discovery, and what is said before anything is built.

use std::collections::BTreeSet;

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
fn init_adds_little_unless_the_project_uses_the_library() {
    let folder = Folder::new().with_copy_of("examples/script");
    let lines = || {
        let files = folder.files("fuzz/arvada-fuzz").into_values();
        files.flatten().filter(|&byte| byte == b'\n').count()
    };
    folder.arvada("init").succeeds();
    let few = lines();
    assert!(few < 350, "{few}");
    folder.arvada("init --copy").succeeds();
    assert!(!folder.read("fuzz/arvada-fuzz/core/Cargo.toml").contains("bincode"));
    folder.arvada("init").succeeds().says("Unchanged");
    folder.arvada("init --installed").succeeds();
    assert_eq!(lines(), few);

    folder.write("fuzz/fuzz_targets/shared.rs", "use arvada_fuzz::{fuzz_target, Grammar};");
    folder.arvada("init").succeeds();
    assert!(folder.path("fuzz/arvada-fuzz/core/src/lib.rs").exists());
}

#[test]
fn a_fuzz_project_in_another_place_is_found_and_never_doubled() {
    let folder = Folder::new().with_copy_of("tests/fixtures/untouched");
    folder.arvada("init in_macro").succeeds().says("Edited checks/targets/in_macro.rs");
    assert!(!folder.path("fuzz").exists());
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
        .arvada("run chek")
        .fails()
        .says("no fuzz target named chek")
        .says("`cargo arvada-fuzz run check`");
    folder
        .arvada("show")
        .fails()
        .says("no grammar at fuzz/grammars/check.grammar")
        .says("`cargo arvada-fuzz learn check`");

    let mut run = folder.arvada_command("run --seeds seeds");
    let nowhere = folder.path("nowhere");
    let without_cargo_fuzz = Outcome::of(run.env("PATH", &nowhere).env("CARGO_HOME", &nowhere));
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

#[test]
fn init_takes_back_its_writes_if_one_fails() {
    let folder = Folder::new().with_copy_of("examples/script");
    // This is in the way of the last file of the copy.
    let before = folder.write("fuzz/arvada-fuzz/undo.json/file", "").files("");
    folder
        .arvada("init")
        .fails()
        .says("nothing was changed: cannot write fuzz/arvada-fuzz/undo.json");
    assert_eq!(folder.files(""), before);
    assert!(!folder.path("fuzz/arvada-fuzz/lib.rs").exists());
}

#[test]
fn init_refuses_an_old_engine_and_a_folder_that_is_not_its_own() {
    let folder = Folder::new().with_copy_of("examples/script");
    let manifest = folder.read("fuzz/Cargo.toml");
    folder.write("fuzz/Cargo.toml", manifest.replace("\"0.4\"", "\"=0.4.7\""));
    folder
        .arvada("init")
        .fails()
        .says("asks for libfuzzer-sys =0.4.7, but 0.4.10 or later is needed");
    folder.write("fuzz/Cargo.toml", manifest).write("fuzz/arvada-fuzz/lib.rs", "// mine");
    folder.arvada("init").fails().says("fuzz/arvada-fuzz is not ours");
    assert_eq!(folder.read("fuzz/arvada-fuzz/lib.rs"), "// mine");
}

#[test]
fn init_replaces_the_files_of_another_version() {
    let folder = Folder::new().with_copy_of("examples/script");
    folder.arvada("init").succeeds();
    let wired = folder.files("");
    folder
        .write("fuzz/arvada-fuzz/core/src/gone.rs", "")
        .write("fuzz/arvada-fuzz/lib.rs", "// old");
    folder.arvada("init").succeeds().says("Wrote fuzz/arvada-fuzz");
    assert_eq!(folder.files(""), wired);
}

#[test]
fn undo_restores_every_byte_or_else_keeps_later_edits() {
    let folder = Folder::new().with_copy_of("examples/script");
    let before = folder.files("");
    folder.arvada("init").succeeds();
    let wired = folder.files("");
    folder.arvada("init --undo --dry-run").succeeds().says("Would remove fuzz/arvada-fuzz");
    assert_eq!(folder.files(""), wired);
    folder.arvada("init --undo").succeeds();
    assert_eq!(folder.files(""), before);
    assert!(!folder.path("fuzz/arvada-fuzz").exists() && !folder.path("fuzz/grammars").exists());
    folder.arvada("init --undo").succeeds().says("nothing to undo");

    folder.arvada("init").succeeds();
    for (path, comment) in [(TARGET, "// mine\n"), ("fuzz/Cargo.toml", "# mine\n")] {
        folder.write(path, comment.to_owned() + &folder.read(path));
    }
    folder.arvada("init --undo").succeeds().says("has changed since `init`");
    for text in [folder.read(TARGET), folder.read("fuzz/Cargo.toml")] {
        assert!(text.contains(" mine\n") && !text.contains("arvada"), "{text}");
    }
    assert!(folder.read(TARGET).contains("use libfuzzer_sys::fuzz_target;"));
}

#[test]
fn the_targets_are_the_binaries_that_cargo_finds() {
    let folder = Folder::new();
    for file in ["main.rs", "bin/flat.rs", "bin/deep/main.rs", "bin/shared/mod.rs", "bin/.#flat.rs"]
    {
        folder.write(format!("src/{file}"), "");
    }
    for (settings, entries) in [
        ("edition = '2021'", ""),
        ("edition = '2021'", "[[bin]]\nname = 'renamed'\npath = 'src/bin/flat.rs'"),
        ("edition = '2021'\nautobins = false", "[[bin]]\nname = 'deep'"),
        ("", ""),
        ("", "[[bin]]\nname = 'flat'"),
        ("autobins = true", "[[bin]]\nname = 'flat'"),
    ] {
        let package = format!("[package]\nname = 'all'\nmetadata.cargo-fuzz = true\n{settings}");
        folder.write("Cargo.toml", format!("{package}\n[workspace]\n{entries}"));
        let metadata = folder.cargo("metadata --no-deps --format-version 1").succeeds().json();
        let binaries = metadata["packages"][0]["targets"].as_array().unwrap().iter();
        let expected = BTreeSet::from_iter(binaries.map(|each| each["name"].as_str().unwrap()));
        let said = folder.arvada("show missing").fails().stderr;
        let (names, _) = said.split_once("name one of ").unwrap().1.split_once(", as in").unwrap();
        assert_eq!(BTreeSet::from_iter(names.split(", ")), expected, "{settings} {entries}");
    }
}

/// The first release's copy had the library beside it, or named a checkout or a repository.
#[test]
fn init_keeps_the_library_that_an_older_copy_named() {
    let folder = Folder::new().with_copy_of("examples/script");
    folder.arvada("init --copy").succeeds();
    let copied = folder.files("");
    let manifest = |library: &str| {
        format!(
            "# Written by `cargo arvada-fuzz init`\n[package]\nname = 'script-fuzz-arvada-harness'\n\
             [lib]\npath = 'lib.rs'\n[dependencies]\narvada-core = {{ {library} }}\n"
        )
    };
    let old = manifest("path = 'core', package = 'script-fuzz-arvada-core'");
    folder.write("fuzz/arvada-fuzz/Cargo.toml", old).write("fuzz/arvada-fuzz/supervised.rs", "");
    folder.arvada("init").succeeds();
    assert_eq!(folder.files(""), copied);

    let checkout = format!("path = {:?}", env!("CARGO_MANIFEST_DIR"));
    let old = manifest(&format!("{checkout}, package = 'arvada-fuzz'"));
    folder.write("fuzz/arvada-fuzz/Cargo.toml", old).arvada("init").succeeds();
    let new = folder.read("fuzz/arvada-fuzz/Cargo.toml");
    assert!(new.contains(&checkout) && new.contains("default = [\"library\"]"), "{new}");
    assert!(!folder.path("fuzz/arvada-fuzz/core/Cargo.toml").exists());
}
