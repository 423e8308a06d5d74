//! The targets in `fuzz/`, which fuzz this project.

use crate::support::{Folder, Outcome};
use crate::{build_lock, coverage};

#[test]
fn the_reader_parser_and_mutator_survive_a_short_campaign() {
    let _lock = build_lock();
    for target in ["read", "parse", "mutate"] {
        let folder = Folder::new();
        let mut command = folder.command("cargo", &format!("fuzz run -s none {target}"));
        command
            .arg(folder.path(""))
            .args(["--", "-runs=3000", "-seed=1"])
            .current_dir(env!("CARGO_MANIFEST_DIR"));
        let run = Outcome::of(&mut command).succeeds().says("mutating with a grammar");
        assert!(coverage(&run.stderr).last() > Some(&500));
    }
}
