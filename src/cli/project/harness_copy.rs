//! The copy of the harness that `init` puts in a fuzz project.
//!
//! With it the project builds anywhere, for anyone who has cargo-fuzz. It is two crates, so that a
//! new grammar rebuilds only the small one. Both are named after the fuzz package, since one
//! workspace may hold several copies.

use std::path::PathBuf;

use anyhow::{Context, Result};
use toml_edit::{InlineTable, Item, table, value};

use super::Project;
use crate::cli::files;

/// The name of the dependency, and of its folder in the fuzz project.
const NAME: &str = "arvada-fuzz";

/// The files of the harness and the library, by their paths in this repository.
static SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

/// The library's dependencies that are not optional. A test compares them with `Cargo.toml`.
const CORE_DEPENDENCIES: &str = r#"arbitrary = "1.4"
bincode = { version = "2", default-features = false, features = ["std", "derive"] }
rand = { version = "0.10", default-features = false, features = ["alloc"] }
rustc-hash = "2"
xxhash-rust = { version = "0.8", features = ["xxh3"] }
"#;

pub fn folder(project: &Project) -> PathBuf {
    project.dir.join(NAME)
}

/// The root of the library's copy.
pub fn core_root(project: &Project) -> PathBuf {
    folder(project).join("core/src/lib.rs")
}

/// The package names of the harness and the library.
pub fn packages(project: &Project) -> [String; 2] {
    ["harness", "core"].map(|part| format!("{}-arvada-{part}", project.package_name()))
}

pub fn is_dependency(project: &Project) -> bool {
    project
        .manifest
        .get("dependencies")
        .is_some_and(|dependencies| dependencies.get(NAME).is_some())
}

/// Whether the project's harness is a copy for `init` to keep up to date, or is yet to be added.
pub fn is_managed(project: &Project) -> bool {
    !is_dependency(project)
        || core_root(project).exists()
        || !folder(project).exists() && {
            project.manifest["dependencies"][NAME].get("path").and_then(Item::as_str) == Some(NAME)
        }
}

/// The project's manifest with the dependency added, in its own line ends.
pub fn manifest_with_dependency(project: &Project) -> Result<String> {
    let [harness, _] = packages(project);
    let mut manifest = project.manifest.clone();
    let dependencies = manifest.entry("dependencies").or_insert(table());
    if let Some(table) = dependencies.as_table_mut() {
        table.set_implicit(false);
    }
    let dependency = InlineTable::from_iter([("path", NAME), ("package", &harness)]);
    dependencies
        .as_table_like_mut()
        .context("`dependencies` is not a table")?
        .insert(NAME, value(dependency));
    let original = String::from_utf8(files::read(&project.manifest_path())?)?;
    let mark = if original.starts_with('\u{feff}') { "\u{feff}" } else { "" };
    let text = format!("{mark}{}", manifest.to_string().replace("\r\n", "\n"));
    Ok(text.replace('\n', super::wiring::line_end(&original)))
}

/// Every file of the copy, with its contents.
pub fn files(project: &Project) -> Vec<(PathBuf, String)> {
    let [harness, core] = packages(project);
    let header = |name: &str| {
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "# Written by `cargo arvada-fuzz init`, which also updates this folder. Commit it; do not edit it.\n\
             [package]\nname = \"{name}\"\nversion = \"{version}\"\nedition = \"2024\"\n\
             rust-version = \"{}\"\nlicense = \"MIT OR Apache-2.0\"\npublish = false\n\n\
             [lib]\ntest = false\ndoctest = false\n",
            env!("CARGO_PKG_RUST_VERSION"),
        )
    };
    let harness_manifest = format!(
        "{}path = \"lib.rs\"\n\n[dependencies]\narvada-core = {{ path = \"core\", package = \"{core}\" }}\nlibc = \"0.2\"\n\
         # Never linked from here. It makes cargo pick a version whose macros have all that we use.\n\
         libfuzzer-sys = {{ version = \"0.4.10\", default-features = false }}\n",
        header(&harness),
    );
    let core_manifest = format!(
        "{}\n[lints.rust]\ndead_code = \"allow\"\nunexpected_cfgs = \"allow\"\nunused_imports = \"allow\"\n\n[dependencies]\n{}",
        header(&core),
        CORE_DEPENDENCIES,
    );
    let written = [
        ("Cargo.toml".to_owned(), harness_manifest),
        ("core/Cargo.toml".to_owned(), core_manifest),
        ("rustfmt.toml".to_owned(), "disable_all_formatting = true\n".to_owned()),
    ];
    let copied = SOURCES.iter().map(|(path, text)| {
        (
            path.strip_prefix("harness/").map_or_else(|| format!("core/{path}"), Into::into),
            (*text).to_owned(),
        )
    });
    written
        .into_iter()
        .chain(copied)
        .map(|(path, text)| (folder(project).join(path), text))
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_copy_has_the_dependencies_of_the_original() {
        let section = format!("[dependencies]\n{}\n", super::CORE_DEPENDENCIES);
        assert!(include_str!("../../../Cargo.toml").contains(&section));
    }
}
