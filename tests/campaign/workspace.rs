//! A fuzz package that is a member of a virtual workspace, with all that real ones have.

use crate::build_lock;
use crate::support::{Folder, Outcome};

const ROOT: &str = r#"[workspace]
members = ["my parser", "my parser/fuzz"]
resolver = "2"

[workspace.package]
edition = "2021"

[workspace.dependencies]
fuzzer = { package = "libfuzzer-sys", version = "0.4" }
"#;

const FUZZ: &str = r#"[package]
name = "parser-fuzz"
version = "0.0.0"
edition.workspace = true

[package.metadata]
cargo-fuzz = true

[features]
sums = []

[dependencies]
fuzzer.workspace = true
parser = { path = ".." }

[[bin]]
name = "sums"
required-features = ["sums"]

[[bin]]
name = "unhooked"

[[bin]]
name = "structured"
"#;

const PARSER: &str = r#"
pub fn parse(text: &str) -> Result<u64, std::num::ParseIntError> {
    text.split('+').map(|term| term.parse::<u32>().map(u64::from)).sum()
}
"#;

const TARGET: &str = "#![no_main]
#![deny(warnings)]
#![forbid(unsafe_code)]

#[macro_use]
extern crate fuzzer;

fuzz_target!(|text: &str| {
    if let Ok(sum) = parser::parse(text) {
        assert!(!sum.to_string().is_empty());
    }
});
";

/// Makes the linker hide the mutator from libFuzzer, as dead-code stripping does on some systems.
const BUILD: &str = r#"fn main() {
    println!("cargo::rustc-link-arg-bin=unhooked=-Wl,--wrap=LLVMFuzzerCustomMutator,--defsym=__wrap_LLVMFuzzerCustomMutator=0");
}"#;

#[test]
fn a_workspace_member_is_wired_fuzzed_and_restored() {
    let _lock = build_lock();
    let root = Folder::new();
    for (path, text) in [
        ("Cargo.toml", ROOT),
        ("my parser/Cargo.toml", "[package]\nname = \"parser\"\nedition.workspace = true\n"),
        ("my parser/src/lib.rs", PARSER),
        ("my parser/fuzz/Cargo.toml", FUZZ),
        ("my parser/fuzz/build.rs", BUILD),
        ("my parser/fuzz/src/bin/sums/main.rs", TARGET),
        ("my parser/fuzz/src/bin/unhooked.rs", TARGET),
        (
            "my parser/fuzz/src/bin/structured.rs",
            "#![no_main]\nfuzzer::fuzz_target!(|_pair: (u8, u8)| {});",
        ),
    ] {
        root.write(path, text.replace('\n', "\r\n"));
    }
    root.write_seeds("my parser/tests/data", &["1+2", "34"]);
    root.cargo("generate-lockfile").succeeds();
    let before = (root.files("my parser"), root.read("Cargo.lock"));
    root.arvada("init").succeeds();
    // An older Cargo must still load the workspace, and the lock file must be current.
    let members = root.cargo("metadata --locked --format-version 1").succeeds().json();
    let packages = members["packages"].as_array().unwrap();
    let harness = packages.iter().find(|package| package["name"] == "parser-fuzz-arvada-harness");
    assert!(harness.is_some_and(|it| it["edition"] == "2021" && it["dependencies"][0].is_null()));

    // The build folder is named in cargo's configuration, and nowhere else.
    let builds = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz-builds");
    root.write(".cargo/config.toml", format!("[build]\ntarget-dir = {builds:?}\n"));
    let arvada = |line: &str| Outcome::of(root.arvada_command(line).env_remove("CARGO_TARGET_DIR"));
    let run = |target: &str| {
        arvada(&format!("run {target} -s none --seeds 'my parser/tests/data' -- -runs=1000"))
    };
    run("sums").succeeds().says("by parser::parse at main.rs:9").says("Custom-");
    if cfg!(target_os = "linux") {
        run("unhooked")
            .succeeds()
            .says("does not find the mutator")
            .says("--strip-dead-code=false");
    }
    run("structured").succeeds().says("goes on without a grammar").says("Done 1000 runs");

    // These are the flags of `cargo fuzz coverage`, with the names of the files left readable.
    let mut build =
        root.command("cargo", "fuzz build --fuzz-dir 'my parser/fuzz' -s none unhooked");
    build.env("RUSTFLAGS", "-Cinstrument-coverage -Cllvm-args=-enable-name-compression=false");
    Outcome::of(build.env("CARGO_TARGET_DIR", builds.with_file_name("coverage"))).succeeds();
    let host = root.run("rustc", "--print host-tuple").stdout;
    let binary = builds.with_file_name("coverage").join(host.trim()).join("release/unhooked");
    let listed = root.run("readelf", &format!("-p __llvm_covmap {binary:?}")).succeeds().stdout;
    assert!(listed.contains("unhooked.rs") && !listed.contains("fuzz/arvada-fuzz"), "{listed}");

    root.arvada("init --undo").succeeds();
    let mut after = root.files("my parser");
    assert!(after.contains_key(std::path::Path::new("fuzz/grammars/sums.grammar")));
    after.retain(|path, _| !path.starts_with("fuzz/grammars") && !path.starts_with("fuzz/corpus"));
    assert_eq!((after, root.read("Cargo.lock")), before);
}
