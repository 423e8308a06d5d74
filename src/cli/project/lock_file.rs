//! A project's `Cargo.lock`: kept in step with what `init` does, and not added by other commands.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::{Project, libfuzzer};
use crate::cli::{console, files};

/// Runs a build. If the project has no lock file at `path`, the one that cargo makes is moved to
/// `store` afterwards. The next build gets it back, so that it uses the same versions.
pub fn leaving_none<T>(path: &Path, store: &Path, build: impl FnOnce() -> T) -> T {
    if path.exists() {
        return build();
    }
    let stored = store.join(files::content_name(path.as_os_str().as_encoded_bytes()) + ".lock");
    let copy = |from: &Path, to: &Path| files::write(to, files::read(from)?);
    // Without the copy, cargo only has to choose versions again.
    let _ = copy(&stored, path);
    let result = build();
    let _ = copy(path, &stored).map(|_| fs::remove_file(path));
    result
}

/// Brings the lock file up to date, if there is one. Nothing in it changes that need not.
pub fn update(project: &Project) {
    let cargo = |arguments: &[&str]| {
        let mut cargo = Command::new("cargo");
        cargo.args(arguments).arg("--manifest-path").arg(project.manifest_path());
        cargo.output().ok().filter(|output| output.status.success()).map(|output| output.stdout)
    };
    let root = cargo(&["locate-project", "--workspace", "--message-format=plain"]);
    let root = String::from_utf8_lossy(&root.unwrap_or_default()).trim_end().to_owned();
    let path = Path::new(&root).with_file_name("Cargo.lock");
    let Some(lock) = fs::read_to_string(&path).ok().filter(|_| !root.is_empty()) else {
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
