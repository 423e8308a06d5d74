//! Finding a cargo-fuzz project and its targets.

pub mod changes;
pub mod engine;
pub mod harness_copy;
pub mod undo;
pub mod wiring;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use toml_edit::{DocumentMut, Item};
use walkdir::WalkDir;

use super::console::{self, advice};
use super::files;

/// How far below a workspace root fuzz projects are looked for.
const SEARCH_DEPTH: usize = 4;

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
            (None, None, Some((dir, manifest))) => {
                Self::search_below(dir, manifest.contains_key("package"))?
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

    /// A package's own `fuzz` folder or, at the root of a virtual workspace, the only one below.
    fn search_below(root: &Path, is_package: bool) -> Result<PathBuf> {
        let own = root.join("fuzz");
        if is_package || own.exists() {
            return Ok(own);
        }
        let worth_a_look =
            |name: &str| !name.starts_with('.') && !["target", "corpus"].contains(&name);
        let found: Vec<PathBuf> = (WalkDir::new(root)
            .min_depth(1)
            .max_depth(SEARCH_DEPTH)
            .sort_by_file_name()
            .into_iter())
        .filter_entry(|entry| {
            entry.file_type().is_dir() && worth_a_look(&entry.file_name().to_string_lossy())
        })
        .filter_map(|entry| Some(entry.ok()?.into_path()))
        .filter(|dir| read_manifest(dir).is_ok_and(|manifest| is_fuzz_manifest(&manifest)))
        .collect();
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

    /// The targets that `cargo fuzz list` shows.
    pub fn targets(&self) -> Vec<FuzzTarget> {
        let bins =
            self.manifest.get("bin").cloned().and_then(|bins| bins.into_array_of_tables().ok());
        let target = |bin: toml_edit::Table| {
            let name = bin.get("name")?.as_str()?.to_owned();
            let source = match bin.get("path").and_then(Item::as_str) {
                Some(path) => self.dir.join(path),
                None => self.default_source(&name),
            };
            let features = bin.get("required-features").and_then(Item::as_array);
            let features = features.into_iter().flatten().filter_map(|each| each.as_str());
            let required_features = features.map(Into::into).collect();
            Some(FuzzTarget { source, name, required_features, project: self.clone() })
        };
        bins.into_iter().flatten().filter_map(target).collect()
    }

    /// Where cargo looks for a binary that gives no `path`.
    fn default_source(&self, name: &str) -> PathBuf {
        let places =
            [format!("src/bin/{name}.rs"), format!("src/bin/{name}/main.rs"), "src/main.rs".into()];
        let places = places.map(|place| self.dir.join(place));
        places.iter().find(|place| place.exists()).unwrap_or(&places[0]).clone()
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
}

impl FuzzTarget {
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
        format!("{} {}", self.project.command(subcommand), console::word(&self.name))
    }

    /// Fails early, before a long build, for a target that plainly does not use the harness.
    pub fn require_wired(&self) -> Result<()> {
        let unwired = match wiring::plan(&self.source, &self.project) {
            Ok(wiring::Plan::Edit(_)) => true,
            Ok(wiring::Plan::Leave(reason)) if reason.is_final() => {
                anyhow::bail!("the target {} cannot use a grammar: {reason}", self.name)
            }
            _ => !harness_copy::is_dependency(&self.project),
        };
        if unwired { Err(self.not_wired()) } else { Ok(()) }
    }

    pub fn not_wired(&self) -> anyhow::Error {
        let cause = format!("the target {} does not use arvada-fuzz's `fuzz_target!`", self.name);
        advice(cause, format!("wire it with `{}`", self.command("arvada-fuzz init")))
    }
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
