//! Projects as the first release's `init` wired them.

use crate::build_lock;
use crate::support::Folder;

const HARNESS_MANIFEST: &str = r#"# Written by `cargo arvada-fuzz init`, which also updates this folder. Commit it; do not edit it.
[package]
name = "script-fuzz-arvada-harness"
version = "0.1.0"
edition = "2024"

[lib]
path = "lib.rs"

[dependencies]
arvada-core = { path = LIBRARY, package = "arvada-fuzz", default-features = false }
libc = "0.2"
libfuzzer-sys = { version = "0.4.10", default-features = false }
"#;

/// It returns a verdict, and uses the library through the harness.
const TARGET: &str = r#"#![no_main]
use arvada_fuzz::{Grammar, fuzz_target};

fuzz_target!(init: Grammar::from_text("arvada-fuzz grammar 1\na = \"a\"").unwrap(), |text: &str| {
    text.split(',').all(|field| field.bytes().all(|byte| byte.is_ascii_digit()))
});
"#;

/// As `init --path` left it, which is the hardest case: the old harness meets today's library.
fn wired_project() -> Folder {
    let (root, project) =
        (env!("CARGO_MANIFEST_DIR"), Folder::new().with_copy_of("examples/script"));
    let harness = Folder::new().with_copy_of("tests/fixtures/first-release-harness");
    for (name, contents) in harness.files("") {
        project.write(project.path("fuzz/arvada-fuzz").join(name), contents);
    }
    let dependency = "[dependencies]\narvada-fuzz = { path = \"arvada-fuzz\", package = \"script-fuzz-arvada-harness\" }";
    project
        .write(
            "fuzz/arvada-fuzz/Cargo.toml",
            HARNESS_MANIFEST.replace("LIBRARY", &format!("{root:?}")),
        )
        .write(
            "fuzz/Cargo.toml",
            project.read("fuzz/Cargo.toml").replace("[dependencies]", dependency),
        )
        .write("fuzz/fuzz_targets/check.rs", TARGET)
        .write_seeds("numbers", &["1,23"]);
    project
}

#[test]
fn a_project_of_the_first_release_works_and_can_be_updated_or_unwired() {
    let _lock = build_lock();
    let project = wired_project();
    project
        .arvada("run check -s none --seeds numbers --no-relearn -j 1 -- -runs=1000")
        .succeeds()
        .says("by the verdict that the target returns")
        .says("mutating with a grammar");
    let plain = || project.cargo("fuzz run -s none check -- -runs=1000").succeeds();
    plain().says("mutating with a grammar");

    project.arvada("init").succeeds().says("Wrote fuzz/arvada-fuzz");
    assert!(!project.path("fuzz/arvada-fuzz/supervised.rs").exists());
    project
        .cargo("metadata --locked --format-version 1 --manifest-path fuzz/Cargo.toml")
        .succeeds();
    assert!(!project.read("fuzz/Cargo.lock").contains("bincode"));
    plain().says("mutating with a grammar");

    project.arvada("init --undo").succeeds();
    assert!(!project.path("fuzz/arvada-fuzz").exists());
    assert!(!project.read("fuzz/Cargo.toml").contains("arvada"));
}
