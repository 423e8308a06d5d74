//! The documented build script, and its bundle in ClusterFuzz's own libFuzzer engine.

use std::path::Path;

use serde_json::{Value, json};

use crate::in_repository;
use crate::support::{Folder, Outcome};

/// Runs the build script in `project` as the services do.
fn build(project: &Folder, sanitizer: &str, out: &Folder) -> Outcome {
    let tool = Path::new(env!("CARGO_BIN_EXE_cargo-arvada-fuzz")).parent().unwrap();
    let path = format!("{}:{}", tool.display(), std::env::var("PATH").unwrap());
    let script = in_repository("examples/clusterfuzzlite/build.sh");
    let mut bash = project.command("bash", &format!("-eu {script}"));
    Outcome::of(bash.env("PATH", path).env("SANITIZER", sanitizer).env("OUT", out.path("")))
}

/// What the engine makes of the target `check` in at most this many runs.
fn steps(out: &Folder, runs: u32) -> Value {
    let python = concat!(env!("CARGO_MANIFEST_DIR"), "/target/clusterfuzz/bin/python");
    let script = in_repository("tests/consumers/clusterfuzz_steps.py");
    let line = format!("{script} {} {runs}", out.path("check").display());
    Folder::without_spaces().run(python, &line).succeeds().json()
}

/// One test, as both builds write a binary of the same name.
#[test]
fn the_build_script_makes_what_clusterfuzz_runs() {
    let project = Folder::new().with_copy_of("examples/script");
    let [out, coverage] = [(); 2].map(|()| Folder::without_spaces());
    out.write("check.options", "[libfuzzer]\r\nmax_len: 2000\r\ndict = shared.dict\r\n");
    out.write("shared.dict", b"\xef\xbb\xbf# Caf\xe9\r\n\"our own\"\r\n");
    // No seeds are named, so they are found in the project.
    build(&project, "none", &out).succeeds().says("seeds in seeds").says("Learned");
    build(&project, "coverage", &coverage).succeeds();
    let seed = project.path("seeds/call");
    Outcome::of(coverage.command("./check", "").arg(seed)).succeeds().says("Executed");
    drop(project);

    let report = steps(&out, 20_000_000);
    assert_eq!(report["targets"], json!(["check"]));
    let arguments = report["arguments"].as_array().unwrap();
    for flag in ["-max_len=2000".into(), format!("-dict={}", out.path("check.dict").display())] {
        assert!(arguments.contains(&flag.into()), "{arguments:?}");
    }
    assert!(report["seeds"].as_u64() > Some(100));
    let log = report["log"].as_str().unwrap();
    assert!(log.contains("mutating with a grammar") && log.contains("Dictionary: "), "{log}");

    // The example has a planted bug that only the grammar leads to.
    assert_eq!(report["crashes"], 1, "{log}");
    for output in report["reproduced"].as_array().unwrap() {
        assert!(output.as_str().unwrap().contains("index out of bounds"), "{output}");
    }
    assert!(report["lengths"][1].as_u64() < report["lengths"][0].as_u64(), "{}", report["lengths"]);
    assert!(report["stats"]["new_features"].as_u64() > Some(0), "{}", report["stats"]);
    assert!(report["merged_edges"].as_u64() > Some(50), "{}", report["merged_edges"]);
}
