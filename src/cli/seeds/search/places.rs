//! Which of a project's files may hold inputs.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use toml_edit::Item;
use walkdir::{DirEntry, WalkDir};

use super::privacy::Privacy;
use crate::cli::project::{FuzzTarget, Project};
use crate::cli::seeds::{archive, names};

/// The most files and folders that are looked at.
const MAX_ENTRIES: usize = 100_000;

/// A folder holds test data if its name has one of these in it.
const DATA_WORDS: [&str; 16] = [
    "test",
    "fixture",
    "data",
    "sample",
    "example",
    "seed",
    "corpus",
    "corpora",
    "bench",
    "spec",
    "case",
    "regression",
    "resource",
    "asset",
    "input",
    "suite",
];

const SEED_WORDS: [&str; 3] = ["seed", "corpus", "corpora"];

/// Folders with other people's code, or with what a tool wrote.
const FOREIGN: [&str; 3] = ["target", "node_modules", "vendor"];

/// The same for the folders of a fuzz project. Its artifacts crash the target.
const FUZZ_OUTPUT: [&str; 4] = ["artifacts", "arvada-fuzz", "coverage", "grammars"];

/// Files that are likely to be alike.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind {
    /// The outermost folder of test data above the files, or else the folder that was searched.
    pub folder: PathBuf,
    pub is_test_data: bool,
    /// Whether the files are in the fuzz project, or in a crate that it depends on.
    pub is_near: bool,
    /// In lower case.
    pub extension: String,
}

impl Kind {
    pub fn is_rust(&self) -> bool {
        self.extension == "rs"
    }

    pub fn is_markdown(&self) -> bool {
        ["md", "markdown", "mdx"].contains(&&*self.extension)
    }
}

pub struct Places {
    /// What may be read in the folders of `own`. All else here has been checked.
    pub privacy: Privacy,
    /// The seed folders and archives that are named after the target.
    pub own: Vec<PathBuf>,
    /// The other seed archives.
    pub archives: Vec<PathBuf>,
    /// Test data, Rust sources and Markdown, each file with its length.
    pub files: BTreeMap<Kind, Vec<(PathBuf, u64)>>,
}

impl Places {
    pub fn of(target: &FuzzTarget) -> Self {
        let around = folders_around(&target.project.dir);
        let top = around.last().unwrap_or(&target.project.dir);
        let mut near = vec![target.project.dir.clone()];
        near.extend(path_dependencies(&target.project).filter(|folder| folder.starts_with(top)));
        let mut passed_over = HashSet::from([target.corpus()]);
        passed_over.extend(FUZZ_OUTPUT.map(|name| target.project.dir.join(name)));
        let (own, archives, files) = Default::default();
        let mut places = Self { privacy: Privacy::below(top), own, archives, files };
        let mut entries = 0;
        let mut searched: Vec<&Path> = Vec::new();
        for (index, root) in near.iter().chain(&around).enumerate() {
            if root.ancestors().any(|folder| searched.contains(&folder)) {
                continue;
            }
            searched.push(root);
            let is_wanted = |entry: &DirEntry| {
                entry.depth() == 0 || !passed_over.contains(entry.path()) && !is_foreign(entry)
            };
            let mut walk =
                WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(is_wanted);
            while entries < MAX_ENTRIES
                && let Some(entry) = walk.next()
            {
                entries += 1;
                let Ok(entry) = entry else { continue };
                let is_folder = entry.file_type().is_dir();
                if places.privacy.is_ignored(entry.path(), is_folder) {
                    if is_folder {
                        walk.skip_current_dir();
                    }
                    continue;
                }
                let below = entry.path().strip_prefix(root).unwrap_or(entry.path());
                let is_archive = archive::is_archive(entry.path()) && entry.file_type().is_file();
                if (is_archive || is_folder) && is_for(&target.name, below) {
                    places.own.push(entry.path().into());
                    if !is_archive {
                        walk.skip_current_dir();
                    }
                } else if is_archive && has_word(entry.file_name(), &SEED_WORDS) {
                    places.archives.push(entry.path().into());
                } else if entry.file_type().is_file() {
                    places.add_file(root, below, &entry, index < near.len());
                }
            }
            drop(walk);
            passed_over.insert(root.clone());
        }
        places
    }

    fn add_file(&mut self, root: &Path, below: &Path, entry: &DirEntry, is_near: bool) {
        let folders = below.ancestors().skip(1);
        let data_folder = folders
            .filter(|folder| folder.file_name().is_some_and(|name| has_word(name, &DATA_WORDS)))
            .last();
        let kind = Kind {
            folder: data_folder.map_or_else(|| root.to_owned(), |folder| root.join(folder)),
            is_test_data: data_folder.is_some(),
            is_near,
            extension: below.extension().unwrap_or_default().to_string_lossy().to_lowercase(),
        };
        if (kind.is_test_data || kind.is_rust() || kind.is_markdown())
            && !names::is_find(below)
            && let Ok(metadata) = entry.metadata()
        {
            self.files.entry(kind).or_default().push((entry.path().into(), metadata.len()));
        }
    }
}

/// The crate, the workspace and the repository around a fuzz project, nearest first.
/// None of them is a build folder or a home folder, or above one.
fn folders_around(project: &Path) -> Vec<PathBuf> {
    let home = std::env::home_dir();
    let is_outside = |dir: &Path| {
        dir.join("CACHEDIR.TAG").exists() || home.as_ref().is_some_and(|home| home.starts_with(dir))
    };
    let mut roots = Vec::new();
    for dir in project.ancestors().take_while(|dir| !is_outside(dir)) {
        let is_repository = dir.join(".git").exists();
        if is_repository || dir.join("Cargo.toml").exists() {
            roots.push(dir.to_owned());
        }
        if is_repository {
            break;
        }
    }
    roots
}

fn path_dependencies(project: &Project) -> impl Iterator<Item = PathBuf> {
    let dependencies = project.manifest.get("dependencies").and_then(Item::as_table_like);
    let entries = dependencies.into_iter().flat_map(|table| table.iter());
    entries
        .filter_map(|(_, entry)| project.dir.join(entry.get("path")?.as_str()?).canonicalize().ok())
}

fn is_foreign(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    name.starts_with('.')
        || entry.file_type().is_dir()
            && (FOREIGN.contains(&&*name) || entry.path().join("CACHEDIR.TAG").exists())
}

/// Whether a path is like `TARGET_seed_corpus.zip`, `TARGET-seeds` or `seeds/TARGET`.
fn is_for(target: &str, path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.split('.').next().unwrap_or_default();
    match stem.strip_prefix(target) {
        Some("") => path
            .parent()
            .and_then(Path::file_name)
            .is_some_and(|parent| has_word(parent, &SEED_WORDS)),
        Some(rest) => rest
            .strip_prefix(['_', '-'])
            .is_some_and(|rest| ["seed_corpus", "seed-corpus", "seeds", "corpus"].contains(&rest)),
        None => false,
    }
}

fn has_word(name: &OsStr, words: &[&str]) -> bool {
    let name = name.to_string_lossy().to_lowercase();
    words.iter().any(|word| name.contains(word))
}
