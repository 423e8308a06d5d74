//! The copy of the harness that `init` puts in a fuzz project.
//!
//! It is a small crate without dependencies, whose build script links the installed tool's engine.
//! On request it has the mutator's source instead, and a second crate with our library. Both are
//! named after the fuzz package, since one workspace may hold several copies.

use std::path::PathBuf;

use anyhow::{Context, Result};
use toml_edit::{InlineTable, Item, TableLike, Value, table, value};
use walkdir::{DirEntry, WalkDir};

use super::Project;
use super::changes::Change;
use crate::cli::console::{self, advice};
use crate::cli::engine::sources;
use crate::cli::files;

/// The name of the dependency, and of its folder in the fuzz project.
const NAME: &str = "arvada-fuzz";

/// How the copy's manifests begin.
const WRITTEN_BY: &str = "Written by `cargo arvada-fuzz init`";

/// The files of the harness that every copy has, by their paths in the copy.
const OWN_FILES: [&str; 4] = ["answer.rs", "build.rs", "lib.rs", "target.rs"];

/// Those that a copy has too if it builds the mutator itself.
const MUTATOR_FILES: [&str; 4] =
    ["library.rs", "engine/coverage.rs", "engine/flags.rs", "engine/mutation.rs"];

/// The folders of the library that only the engine needs.
const ENGINE_ONLY: [&str; 4] =
    ["src/protocol/", "src/infer/", "src/learn/encoding/", "src/learn/layout/"];

/// The library's types that the harness passes on, if it has the library.
const LIBRARY_TYPES: [&str; 4] = ["Grammar", "Generator", "ParseError", "ReadError"];

pub fn folder(project: &Project) -> PathBuf {
    project.dir.join(NAME)
}

fn package_name(project: &Project, part: &str) -> String {
    format!("{}-arvada-{part}", project.package_name())
}

/// The package name of the project's harness, if it has one.
pub fn package(project: &Project) -> Option<String> {
    Some(project.manifest.get("dependencies")?.get(NAME)?.get("package")?.as_str()?.into())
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
    /// It has none, and links the engine of the installed tool.
    Installed,
    Copied,
    /// A dependency with these keys, such as `git` and `rev`.
    Linked(InlineTable),
}

impl Library {
    /// The choice that the project's harness was written with, or else the least that will do.
    pub fn in_use(project: &Project) -> Self {
        let manifest = super::read_manifest(&folder(project)).ok();
        let entry =
            manifest.as_ref().and_then(|manifest| manifest.get("dependencies")?.get("arvada-core"));
        match entry.and_then(Item::as_inline_table) {
            Some(entry) if entry.get("package").and_then(Value::as_str) == Some(NAME) => {
                Self::Linked(entry.clone())
            }
            Some(_) => Self::Copied,
            None => Self::least(project),
        }
    }

    /// The harness's entry for the library in its manifest. `core` is the name of a copy.
    fn dependency(&self, core: &str) -> Option<InlineTable> {
        let mut entry = match self {
            Self::Installed => return None,
            Self::Copied => {
                return Some(InlineTable::from_iter([("path", "core"), ("package", core)]));
            }
            Self::Linked(keys) => keys.clone(),
        };
        entry.extend([("package", Value::from(NAME)), ("default-features", false.into())]);
        entry.decor_mut().clear();
        entry.fmt();
        Some(entry)
    }

    /// The engine of the installed tool, unless the project's sources use the library's types.
    pub fn least(project: &Project) -> Self {
        let is_source = |entry: &DirEntry| {
            !["target", "corpus", "artifacts", NAME].iter().any(|name| entry.file_name() == *name)
        };
        let walk = WalkDir::new(&project.dir).min_depth(1).into_iter().filter_entry(is_source);
        let paths = walk.flatten().map(DirEntry::into_path);
        let sources = paths.filter(|path| path.extension().is_some_and(|kind| kind == "rs"));
        let uses_library = |text: String| {
            let mut paths = text.split("arvada_fuzz::").skip(1);
            paths.any(|rest| {
                let path = rest.split([';', '(']).next().unwrap_or(rest);
                path.starts_with('*') || LIBRARY_TYPES.iter().any(|name| path.contains(name))
            })
        };
        let is_used = sources.flat_map(std::fs::read_to_string).any(uses_library);
        if is_used { Self::Copied } else { Self::Installed }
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
    let header = |name: &str, edition: u32| {
        format!(
            "# {WRITTEN_BY}, which also updates this folder. Commit it; do not edit it.\n\
             [package]\nname = \"{name}\"\nversion = \"{}\"\nedition = \"{edition}\"\n\
             license = \"MIT OR Apache-2.0\"\npublish = false\n\n\
             [lib]\ntest = false\ndoctest = false\n",
            env!("CARGO_PKG_VERSION"),
        )
    };
    let mut manifest = header(&harness, 2021) + "path = \"lib.rs\"\n\n[features]\nlibrary = []\n";
    let mut files = vec![("rustfmt.toml".to_owned(), "disable_all_formatting = true\n".to_owned())];
    let copy = |name: &str| (name.to_owned(), sources::file(&format!("harness/{name}")).to_owned());
    files.extend(OWN_FILES.map(copy));
    if let Some(dependency) = library.dependency(&core) {
        manifest +=
            &format!("default = [\"library\"]\n\n[dependencies]\narvada-core = {dependency}\n");
        files.extend(MUTATOR_FILES.map(copy));
    }
    if matches!(library, Library::Copied) {
        let tail = sources::library_manifest_tail(None);
        files.push(("core/Cargo.toml".into(), format!("{}\n{tail}", header(&core, 2024))));
        let is_needed = |path: &str| !ENGINE_ONLY.iter().any(|folder| path.starts_with(folder));
        let needed = sources::below("src/").filter(|(path, _)| is_needed(path));
        files.extend(needed.map(|(path, text)| (format!("core/{path}"), text.into())));
    }
    files.push(("Cargo.toml".into(), manifest));
    files.into_iter().map(|(path, text)| (folder(project).join(path), text)).collect()
}
