//! Keeping a project's `Cargo.lock` in step with what `init` did to its manifests.

use std::process::Command;

use super::{Project, libfuzzer};
use crate::cli::console;

/// Brings the lock file up to date, if there is one. Nothing in it changes that need not.
pub fn update(project: &Project) {
    let cargo = |arguments: &[&str]| {
        let mut cargo = Command::new("cargo");
        cargo.args(arguments).arg("--manifest-path").arg(project.manifest_path());
        cargo.output().ok().filter(|output| output.status.success()).map(|output| output.stdout)
    };
    let root = cargo(&["locate-project", "--workspace", "--message-format=plain"]);
    let root = String::from_utf8_lossy(&root.unwrap_or_default()).trim_end().to_owned();
    let path = std::path::Path::new(&root).with_file_name("Cargo.lock");
    let Some(lock) = std::fs::read_to_string(&path).ok().filter(|_| !root.is_empty()) else {
        return;
    };
    let outdated =
        libfuzzer::outdated_in(&lock).filter(|_| project.dir.join("arvada-fuzz").exists());
    let update = match &outdated {
        Some(package) => vec!["update", "--package", package],
        None => vec!["update", "--workspace"],
    };
    let offline = outdated.is_none().then(|| cargo(&[&update[..], &["--offline"]].concat()));
    if offline.flatten().or_else(|| cargo(&update)).is_none() {
        console::warn(format_args!(
            "cannot update {}; run `cargo {}`",
            console::path(&path),
            update.join(" ")
        ));
    }
}
