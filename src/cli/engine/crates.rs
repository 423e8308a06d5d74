//! Getting the crates that the engine depends on.
//!
//! The engine is built outside the project, where cargo does not see the project's configuration.
//! Most of that must not apply to it, but the part that names a mirror or vendored crates must.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use toml_edit::{DocumentMut, Item};

use crate::cli::console::{self, advice};
use crate::cli::{files, interrupt, toolchain};

/// The tables of cargo's configuration that say where crates come from.
const TABLES: [&str; 5] = ["source", "registries", "registry", "http", "net"];

/// Their keys whose values are paths, which may be relative to the file.
const PATH_KEYS: [&str; 4] = ["directory", "local-registry", "cainfo", "proxy-cainfo"];

/// Fetches the dependencies of the package in `package`, for a user who works in `project`.
/// Returns the arguments with which cargo then finds them.
pub fn fetch(
    cargo_fetch: impl Fn() -> Command,
    package: &Path,
    lock: &str,
    project: &Path,
) -> Result<Vec<OsString>> {
    let lock_path = package.join("Cargo.lock");
    let attempt = |arguments: &[OsString], lock: Option<&str>| -> Result<Option<String>> {
        match lock {
            Some(lock) => files::write(&lock_path, lock).map(drop)?,
            None => fs::remove_file(&lock_path)?,
        }
        let output = cargo_fetch().args(arguments).output().context("cannot run cargo")?;
        ensure!(!interrupt::happened(), "the build was interrupted");
        let errors = String::from_utf8_lossy(&output.stderr);
        Ok((!output.status.success()).then(|| errors.trim().to_owned()))
    };
    // Installing this tool has most likely fetched all that the engine needs.
    let offline = vec!["--offline".into()];
    if attempt(&offline, Some(lock))?.is_none() {
        return Ok(offline);
    }
    let of_project = settings(project, package, &TABLES)?;
    // A vendored folder or a mirror may have other versions than ours, which serve as well.
    let failure = match attempt(&of_project, Some(lock))? {
        Some(_) => attempt(&of_project, None)?,
        None => None,
    };
    let Some(cause) = failure else { return Ok(of_project) };
    // The project's sources need not have our crates. Its wish to stay offline still holds.
    let of_user = settings(project, package, &["http", "net"])?;
    if of_user != of_project && attempt(&of_user, Some(lock))?.is_none() {
        console::note("the project's sources lack the engine's crates, so they were downloaded");
        return Ok(of_user);
    }
    files::write(&lock_path, lock)?;
    let manifest = console::path(&package.join("Cargo.toml"));
    Err(advice(
        format!("cargo cannot get the crates that the engine needs:\n{cause}"),
        format!(
            "run `cargo arvada-fuzz engine` once with the network, or add the crates to your \
             vendored ones with `cargo vendor --sync {manifest}`"
        ),
    ))
}

/// Copies these `tables` of the configuration that cargo reads in `project` but not in `package`,
/// and returns the arguments that name the copies.
fn settings(project: &Path, package: &Path, tables: &[&str]) -> Result<Vec<OsString>> {
    let seen = toolchain::cargo_configuration(package)?;
    let mut arguments = Vec::new();
    for (path, mut document) in toolchain::cargo_configuration(project)? {
        document.retain(|name, _| tables.contains(&name));
        if document.is_empty() || seen.iter().any(|(other, _)| *other == path) {
            continue;
        }
        make_absolute(&mut document, path.ancestors().nth(2).unwrap_or(project));
        let text = document.to_string();
        let copy = package.join(files::content_name(text.as_bytes()) + ".toml");
        // The file may hold a registry's token, and a temporary file is for its owner alone.
        let file = tempfile::NamedTempFile::new_in(package)?;
        fs::write(&file, text)?;
        file.persist(&copy)?;
        arguments.extend(["--config".into(), copy.into()]);
    }
    Ok(arguments)
}

fn make_absolute(document: &mut DocumentMut, base: &Path) {
    let mut pending: Vec<&mut Item> = vec![document.as_item_mut()];
    while let Some(item) = pending.pop() {
        for (key, item) in item.as_table_like_mut().into_iter().flat_map(|table| table.iter_mut()) {
            match item.as_str().filter(|_| PATH_KEYS.contains(&key.get())) {
                Some(path) => *item = toml_edit::value(&*base.join(path).to_string_lossy()),
                None => pending.push(item),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONFIGURATION: &str = "[source.crates-io]\nreplace-with = 'here'\n\
        [source.here]\ndirectory = 'third party'\n[net]\noffline = true\n\
        [build]\nrustc = 'not-for-the-engine'\n";

    /// It names a version that the project does not have.
    const LOCK: &str = "version = 3\n[[package]]\nname = 'needs'\nversion = '0.0.0'\n\
        dependencies = ['part']\n[[package]]\nname = 'part'\nversion = '1.2.0'\n\
        source = 'registry+https://github.com/rust-lang/crates.io-index'\n";

    /// Fetches `part` for a project that has vendored the crate of this name.
    fn fetch_with_vendored(name: &str) -> Result<String> {
        let root = tempfile::tempdir()?;
        let vendored = format!("[package]\nname = '{name}'\nversion = '1.1.0'\n");
        for (path, text) in [
            ("project/.cargo/config.toml", CONFIGURATION),
            ("project/third party/it/Cargo.toml", &vendored),
            ("project/third party/it/src/lib.rs", ""),
            ("project/third party/it/.cargo-checksum.json", r#"{"files":{}}"#),
            ("package/Cargo.toml", "[package]\nname = 'needs'\n[dependencies]\npart = '1'\n"),
            ("package/src/lib.rs", ""),
        ] {
            files::write(&root.path().join(path), text)?;
        }
        let package = root.path().join("package");
        let cargo_fetch = || {
            let mut cargo = Command::new(env!("CARGO"));
            cargo.arg("fetch").current_dir(&package).env("CARGO_HOME", root.path().join("home"));
            cargo
        };
        fetch(cargo_fetch, &package, LOCK, &root.path().join("project/fuzz"))?;
        files::read_text(&package.join("Cargo.lock"))
    }

    #[test]
    fn vendored_crates_serve_in_whichever_version_they_have() {
        assert!(fetch_with_vendored("part").unwrap().contains("1.1.0"));
    }

    #[test]
    fn a_crate_that_is_not_vendored_is_named() {
        let error = fetch_with_vendored("other").unwrap_err().to_string();
        assert!(error.contains("`part`") && error.contains("third party"), "{error}");
    }
}
