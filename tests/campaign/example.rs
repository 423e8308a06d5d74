//! The example project, from before `init` to a minimised crash.

use std::os::unix::fs::PermissionsExt;

use crate::build_lock;
use crate::support::{Folder, Outcome};

const RUNS: &str = "-runs=1500000 -seed=1";
const BUG: &str = "the len is 63 but the index is 63";

#[test]
fn the_grammar_finds_a_nested_bug_that_plain_libfuzzer_does_not() {
    let _lock = build_lock();
    let project = Folder::without_spaces().with_copy_of("examples/script");
    let seeds = project.files("seeds");
    project.write("plain/.keep", "");
    project
        .cargo(&format!("fuzz run -s none check plain seeds -- {RUNS}"))
        .succeeds()
        .says("Done 1500000 runs");

    project.arvada("init").succeeds();
    project.cargo("fuzz run -s none check plain -- -runs=100").succeeds().says("no grammar yet");

    // Stands in for a machine without nightly.
    project.write("bin/rustup", "#!/bin/sh\nexit 1\n");
    std::fs::set_permissions(project.path("bin/rustup"), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", project.path("bin").display(), std::env::var("PATH").unwrap());
    let run = Outcome::of(
        project
            .arvada_command(&format!(
                "run --seeds seeds --max-time 9999 --no-relearn -- {RUNS} seeds"
            ))
            .env("PATH", path),
    );
    let run = run.fails().says("mutating with a grammar").says(BUG);
    if !project.cargo("--version").stdout.contains("nightly") {
        run.says("no nightly toolchain is installed, so building with `-s none`");
    }
    assert_eq!(project.files("seeds"), seeds);

    // Plain cargo-fuzz goes on working, with the grammar built in.
    let trigger = "fn f(){if a{while b{return f([(1)]);}}}";
    project.write(
        "big",
        format!("fn g(a, b) {{ {} {trigger} }}", "if x < 2 { let y = [a, f(b)]; }".repeat(12)),
    );
    let minimised =
        project.cargo("fuzz tmin -s none -r 5000 check big -- -seed=1").succeeds().stderr;
    let name = minimised
        .rsplit("Minimized artifact:")
        .next()
        .unwrap()
        .trim_start()
        .lines()
        .next()
        .unwrap();
    assert!(
        std::fs::read(project.path(name)).unwrap().len() <= trigger.len() + 15,
        "{}",
        project.read(name)
    );
    project.cargo(&format!("fuzz run -s none check '{name}'")).fails().says(BUG);

    project.cargo("fuzz cmin -s none check").succeeds();
    assert_eq!(
        project.files("fuzz/grammars").keys().filter(|path| !path.ends_with("check.words")).count(),
        2
    );
    project
        .cargo("fuzz run -s none -j 2 check -- -runs=20000000")
        .fails()
        .says("mutating with a grammar")
        .says(BUG);
}
