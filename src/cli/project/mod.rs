//! Finding a cargo-fuzz project and its targets.

mod binaries;
pub mod changes;
pub mod harness_copy;
pub mod libfuzzer;
pub mod lock_file;
pub mod undo;
pub mod wiring;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use toml_edit::{DocumentMut, Item};
use walkdir::WalkDir;

use super::console::{self, advice};
use super::files;
use binaries::Binary;

/// How far below a workspace root fuzz projects are looked for.
const SEARCH_DEPTH: usize = 4;

/// The folders that hold no fuzz project of the user's own.
const PASSED_OVER: [&str; 4] = ["target", "corpus", "vendor", "node_modules"];

#[derive(Clone)]
pub struct Project {
    /// The absolute path of the folder with the fuzz package.
    pub dir: PathBuf,
    pub manifest: DocumentMut,
    /// Whether `cargo fuzz` would find this project from here without `--fuzz-dir`.
    is_default: bool,
}

/// What is at the place where a project is looked for.
pub enum Search {
    Found(Box<Project>),
    /// There is no project; `cargo fuzz init` would put one here.
    Missing(PathBuf),
}

impl Project {
    pub fn find(fuzz_dir: Option<&Path>) -> Result<Self> {
        match Self::search(fuzz_dir)? {
            Search::Found(project) => Ok(*project),
            Search::Missing(dir) => Err(advice(
                format!("there is no fuzz project at {}", console::path(&dir)),
                "create one with `cargo arvada-fuzz init`, or name one with `--fuzz-dir DIR`",
            )),
        }
    }

    pub fn search(fuzz_dir: Option<&Path>) -> Result<Search> {
        let here = std::env::current_dir().context("cannot tell the current folder")?;
        let manifests = here.ancestors().filter_map(|dir| Some((dir, read_manifest(dir).ok()?)));
        let (fuzz, others): (Vec<_>, Vec<_>) =
            manifests.partition(|(_, manifest)| is_fuzz_manifest(manifest));
        let default = others.first().map(|(dir, _)| dir.join("fuzz"));
        let dir = match (fuzz_dir, fuzz.first(), others.first()) {
            (Some(dir), ..) => here.join(dir),
            (None, Some((dir, _)), _) => dir.to_path_buf(),
            (None, None, Some((dir, _))) => {
                let mut workspaces =
                    others.iter().filter(|(_, manifest)| manifest.contains_key("workspace"));
                Self::search_around(dir, workspaces.next().map(|(dir, _)| *dir))?
            }
            (None, None, None) => {
                // A manifest that cannot be read is the better thing to report.
                here.ancestors()
                    .find(|dir| dir.join("Cargo.toml").exists())
                    .map(read_manifest)
                    .transpose()?;
                return Err(advice(
                    "this folder is not in a Cargo project",
                    "go to the crate that you want to fuzz, or pass `--fuzz-dir DIR` or `--grammar FILE`",
                ));
            }
        };
        if !dir.join("Cargo.toml").exists() {
            return Ok(Search::Missing(dir));
        }
        let dir = dir.canonicalize().unwrap_or(dir);
        let manifest = read_manifest(&dir)?;
        if !is_fuzz_manifest(&manifest) {
            return Err(advice(
                format!("{} is not a cargo-fuzz project", console::path(&dir)),
                "name one with `--fuzz-dir DIR`, or set `cargo-fuzz = true` under `[package.metadata]`",
            ));
        }
        Ok(Search::Found(Box::new(Self {
            is_default: default.as_ref() == Some(&dir),
            dir,
            manifest,
        })))
    }

    /// A package's own `fuzz` folder, or else the only fuzz project below it or in its workspace.
    fn search_around(package: &Path, workspace: Option<&Path>) -> Result<PathBuf> {
        let own = package.join("fuzz");
        if own.join("Cargo.toml").exists() {
            return Ok(own);
        }
        let mut places = [Some(package), workspace].into_iter().flatten().map(projects_below);
        let found = places.find(|found| !found.is_empty()).unwrap_or_default();
        match &found[..] {
            [] => Ok(own),
            [only] => Ok(only.clone()),
            several => {
                let flags: Vec<String> = several
                    .iter()
                    .map(|dir| format!("`--fuzz-dir {}`", console::path(dir)))
                    .collect();
                Err(advice(
                    "this workspace has several fuzz projects",
                    format!("add {}", flags.join(" or ")),
                ))
            }
        }
    }

    pub fn manifest_path(&self) -> PathBuf {
        self.dir.join("Cargo.toml")
    }

    pub fn package_name(&self) -> &str {
        self.manifest["package"].get("name").and_then(Item::as_str).unwrap_or("fuzz")
    }

    /// Every binary of the package. `cargo fuzz list` shows only those with a `[[bin]]` entry, but
    /// `cargo fuzz run` takes the others too.
    pub fn targets(&self) -> Vec<FuzzTarget> {
        let target = |Binary { name, source, required_features }| FuzzTarget {
            name,
            source,
            required_features,
            project: self.clone(),
            prebuilt: None,
        };
        binaries::of(self).into_iter().map(target).collect()
    }

    /// The target with this name or, without a name, the only one.
    pub fn target(&self, name: Option<&str>) -> Result<FuzzTarget> {
        let mut targets = self.targets();
        let names: Vec<String> = targets.iter().map(|target| console::word(&target.name)).collect();
        targets.retain(|target| name.is_none_or(|name| name == target.name));
        let cause = match (targets.len(), name) {
            (1, _) => return Ok(targets.remove(0)),
            (_, Some(name)) => format!("there is no fuzz target named {}", console::word(name)),
            (0, None) => "the project has no fuzz targets".to_owned(),
            (_, None) => "the project has several fuzz targets".to_owned(),
        };
        Err(advice(
            cause,
            match names.first() {
                None => format!("add one with `{} NAME`", self.command("fuzz add")),
                Some(first) => {
                    format!(
                        "name one of {}, as in `{} {first}`",
                        names.join(", "),
                        self.command("arvada-fuzz run")
                    )
                }
            },
        ))
    }

    /// A cargo command, such as `fuzz run`, as it must be typed here to reach this project.
    pub fn command(&self, subcommand: &str) -> String {
        let place = if self.is_default {
            String::new()
        } else {
            format!(" --fuzz-dir {}", console::path(&self.dir))
        };
        format!("cargo {subcommand}{place}")
    }
}

/// One fuzz target, and where its files are.
#[derive(Clone)]
pub struct FuzzTarget {
    pub name: String,
    pub source: PathBuf,
    pub required_features: Vec<String>,
    pub project: Project,
    /// The binary, if the user built it and there is no Cargo project.
    pub prebuilt: Option<PathBuf>,
}

impl FuzzTarget {
    /// A target that the user built. Its files go in `fuzz_dir`, or else in `./fuzz`.
    pub fn prebuilt(binary: &Path, fuzz_dir: Option<&Path>) -> Result<Self> {
        let name = binary.file_name().context("--binary does not name a file")?;
        let project = Project {
            dir: std::path::absolute(fuzz_dir.unwrap_or("fuzz".as_ref()))?,
            manifest: DocumentMut::new(),
            is_default: fuzz_dir.is_none(),
        };
        Ok(Self {
            name: name.to_string_lossy().into(),
            source: binary.into(),
            required_features: Vec::new(),
            project,
            prebuilt: Some(binary.into()),
        })
    }

    pub fn corpus(&self) -> PathBuf {
        self.project.dir.join("corpus").join(&self.name)
    }

    pub fn artifacts(&self) -> PathBuf {
        self.project.dir.join("artifacts").join(&self.name)
    }

    pub fn grammar(&self) -> PathBuf {
        self.project.dir.join("grammars").join(format!("{}.grammar", self.name))
    }

    pub fn dictionary(&self) -> PathBuf {
        self.grammar().with_extension("dict")
    }

    /// A cargo command on this target.
    pub fn command(&self, subcommand: &str) -> String {
        let name = match &self.prebuilt {
            Some(path) => format!("--binary {}", console::path(path)),
            None => console::word(&self.name),
        };
        format!("{} {name}", self.project.command(subcommand))
    }
}

/// The folders of the fuzz projects below `root`.
fn projects_below(root: &Path) -> Vec<PathBuf> {
    let is_worth_a_look = |entry: &walkdir::DirEntry| {
        let name = entry.file_name().to_string_lossy();
        let is_passed_over = name.starts_with('.') || PASSED_OVER.contains(&&*name);
        entry.file_type().is_dir() && !is_passed_over
    };
    let walk = WalkDir::new(root).min_depth(1).max_depth(SEARCH_DEPTH).sort_by_file_name();
    let folders =
        walk.into_iter().filter_entry(is_worth_a_look).flatten().map(|dir| dir.into_path());
    folders
        .filter(|dir| read_manifest(dir).is_ok_and(|manifest| is_fuzz_manifest(&manifest)))
        .collect()
}

fn read_manifest(dir: &Path) -> Result<DocumentMut> {
    let path = dir.join("Cargo.toml");
    let parse = |bytes| -> Result<DocumentMut> { Ok(String::from_utf8(bytes)?.parse()?) };
    parse(files::read(&path)?).with_context(|| format!("cannot read {}", console::path(&path)))
}

fn is_fuzz_manifest(manifest: &DocumentMut) -> bool {
    let flag = || manifest.get("package")?.get("metadata")?.get("cargo-fuzz")?.as_bool();
    flag() == Some(true)
}
