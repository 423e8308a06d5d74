//! The copy of the harness that `init` puts in a fuzz project.
//!
//! With it the project builds anywhere, for anyone who has cargo-fuzz. It is two crates, so that a
//! new grammar rebuilds only the small one. Both are named after the fuzz package, since one
//! workspace may hold several copies.

use std::path::PathBuf;

use anyhow::{Context, Result};
use toml_edit::{InlineTable, Item, TableLike, Value, table, value};
use walkdir::{DirEntry, WalkDir};

use super::Project;
use super::changes::Change;
use crate::cli::console::{self, advice};
use crate::cli::files;

/// The name of the dependency, and of its folder in the fuzz project.
const NAME: &str = "arvada-fuzz";

/// How the copy's manifests begin.
const WRITTEN_BY: &str = "Written by `cargo arvada-fuzz init`";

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

fn package_name(project: &Project, part: &str) -> String {
    format!("{}-arvada-{part}", project.package_name())
}

/// The package names of the harness and the library.
pub fn packages(project: &Project) -> [String; 2] {
    let library = match Library::in_use(project) {
        Library::Copied => package_name(project, "core"),
        Library::Linked(_) => NAME.into(),
    };
    [package_name(project, "harness"), library]
}

pub fn is_dependency(project: &Project) -> bool {
    project
        .manifest
        .get("dependencies")
        .is_some_and(|dependencies| dependencies.get(NAME).is_some())
}

/// Whether the project's harness is a copy for `init` to look after, or is yet to be added.
pub fn is_managed(project: &Project) -> bool {
    let is_in_place =
        || project.manifest["dependencies"][NAME].get("path").and_then(Item::as_str) == Some(NAME);
    let manifest = std::fs::read_to_string(folder(project).join("Cargo.toml"));
    !is_dependency(project)
        || manifest.map_or_else(|_| is_in_place(), |text| text.contains(WRITTEN_BY))
}

/// The project's manifest with the dependency added.
pub fn manifest_with_dependency(project: &Project) -> Result<String> {
    let harness = package_name(project, "harness");
    let dependency = InlineTable::from_iter([("path", NAME), ("package", &harness)]);
    edit_dependencies(project, |dependencies| dependencies.insert(NAME, value(dependency)))
}

pub fn manifest_without_dependency(project: &Project) -> Result<String> {
    edit_dependencies(project, |dependencies| dependencies.remove(NAME))
}

/// The edited manifest, with its own byte-order mark and line ends.
fn edit_dependencies(
    project: &Project,
    edit: impl FnOnce(&mut dyn TableLike) -> Option<Item>,
) -> Result<String> {
    let mut manifest = project.manifest.clone();
    let dependencies = manifest.entry("dependencies").or_insert(table());
    if let Some(table) = dependencies.as_table_mut() {
        table.set_implicit(false);
    }
    edit(dependencies.as_table_like_mut().context("`dependencies` is not a table")?);
    let original = files::read_text(&project.manifest_path())?;
    let mark = if original.starts_with('\u{feff}') { "\u{feff}" } else { "" };
    let text = format!("{mark}{}", manifest.to_string().replace("\r\n", "\n"));
    Ok(text.replace('\n', super::wiring::line_end(&original)))
}

/// Where the harness gets the library from.
#[derive(Clone)]
pub enum Library {
    Copied,
    /// A dependency with these keys, such as `git` and `rev`.
    Linked(InlineTable),
}

impl Library {
    /// The choice that the project's harness was written with.
    pub fn in_use(project: &Project) -> Self {
        let manifest = super::read_manifest(&folder(project)).ok();
        let entry =
            manifest.as_ref().and_then(|manifest| manifest.get("dependencies")?.get("arvada-core"));
        match entry.and_then(Item::as_inline_table) {
            Some(entry) if entry.get("package").and_then(Value::as_str) == Some(NAME) => {
                Self::Linked(entry.clone())
            }
            _ => Self::Copied,
        }
    }
}

/// The changes that bring the copy up to date. Files that an older version wrote are removed.
pub fn update(project: &Project, library: &Library) -> Vec<Change> {
    let wanted = files(project, library);
    let mut changes = removal(project);
    changes.retain(|(path, _)| wanted.iter().all(|(other, _)| other != path));
    let is_current = |path: &PathBuf, text: &str| {
        std::fs::read_to_string(path).is_ok_and(|old| old.replace("\r\n", "\n") == text)
    };
    let outdated = wanted.into_iter().filter(|(path, text)| !is_current(path, text));
    outdated.map(|(path, text)| (path, Some(text))).chain(changes).collect()
}

/// The changes that remove the copy's sources and manifests.
pub fn removal(project: &Project) -> Vec<Change> {
    let walk = WalkDir::new(folder(project)).sort_by_file_name().into_iter();
    let found = walk.filter_entry(|entry| entry.file_name() != "target").flatten();
    let is_ours =
        |path: &PathBuf| path.extension().is_some_and(|kind| kind == "rs" || kind == "toml");
    found.map(DirEntry::into_path).filter(is_ours).map(|path| (path, None)).collect()
}

/// Fails if the copy's place holds something that `init` did not write.
pub fn require_place(project: &Project) -> Result<()> {
    let manifest = std::fs::read_to_string(folder(project).join("Cargo.toml")).unwrap_or_default();
    if manifest.contains(WRITTEN_BY) || removal(project).is_empty() {
        return Ok(());
    }
    let cause =
        format!("{} is not ours, and the harness belongs there", console::path(&folder(project)));
    Err(advice(cause, "move that folder away"))
}

/// Every file of the copy, with its contents.
fn files(project: &Project, library: &Library) -> Vec<(PathBuf, String)> {
    let [harness, core] = ["harness", "core"].map(|part| package_name(project, part));
    let core_dependency = match library {
        Library::Copied => InlineTable::from_iter([("path", "core"), ("package", &core)]),
        Library::Linked(keys) => {
            let mut entry = keys.clone();
            entry.extend([("package", Value::from(NAME)), ("default-features", false.into())]);
            entry.decor_mut().clear();
            entry.fmt();
            entry
        }
    };
    let header = |name: &str| {
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "# {WRITTEN_BY}, which also updates this folder. Commit it; do not edit it.\n\
             [package]\nname = \"{name}\"\nversion = \"{version}\"\nedition = \"2024\"\n\
             rust-version = \"{}\"\nlicense = \"MIT OR Apache-2.0\"\npublish = false\n\n\
             [lib]\ntest = false\ndoctest = false\n",
            env!("CARGO_PKG_RUST_VERSION"),
        )
    };
    let harness_manifest = format!(
        "{}path = \"lib.rs\"\n\n[dependencies]\narvada-core = {core_dependency}\nlibc = \"0.2\"\n\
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
        .filter(|(path, _)| matches!(library, Library::Copied) || !path.starts_with("core/"))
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
