use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Args;
use toml_edit::InlineTable;

use crate::cli::project::changes::{self, Change};
use crate::cli::project::harness_copy::{self, Library};
use crate::cli::project::undo::Record;
use crate::cli::project::wiring::{self, Plan};
use crate::cli::project::{FuzzTarget, Project, Search, libfuzzer, lock_file};
use crate::cli::{console, files, toolchain};

/// Make plain `cargo fuzz run` use the learned grammars too
///
/// The other commands do not need this. It changes one import in each target, and adds a small
/// crate to the fuzz project, which is created first if there is none. That crate links the engine
/// of the installed tool. Run it again after an upgrade to update the crate.
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz init --dry-run")]
pub struct Init {
    /// The targets to wire [default: all]
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Take back what `init` changed; grammars and corpora stay
    #[arg(long, conflicts_with = "library")]
    undo: bool,
    /// Depend on arvada-fuzz's library in this git repository, so that the tool is not needed
    #[arg(long, value_name = "URL", group = "library")]
    git: Option<String>,
    /// The commit or tag for --git
    #[arg(long, value_name = "REV", requires = "git")]
    rev: Option<String>,
    /// Depend on the library in this checkout, so that the tool is not needed
    #[arg(long, value_name = "DIR", group = "library")]
    path: Option<PathBuf>,
    /// Copy the library into the project, so that the tool is not needed
    #[arg(long, group = "library")]
    copy: bool,
    /// Link the engine of the installed tool again, after --git, --path or --copy
    #[arg(long, group = "library")]
    installed: bool,
    /// The fuzz project's folder
    #[arg(long, value_name = "DIR")]
    fuzz_dir: Option<PathBuf>,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        let project = match Project::search(self.fuzz_dir.as_deref())? {
            Search::Found(project) => *project,
            Search::Missing(_) if self.undo => Project::find(self.fuzz_dir.as_deref())?,
            Search::Missing(dir) if self.dry_run => {
                console::status(
                    "Would create",
                    format_args!("a fuzz project at {} and wire it", console::path(&dir)),
                );
                return Ok(());
            }
            Search::Missing(dir) => self.create_project(&dir)?,
        };
        let targets = match &self.targets[..] {
            [] if project.targets().is_empty() => vec![project.target(None)?],
            [] => project.targets(),
            names => names.iter().map(|name| project.target(Some(name))).collect::<Result<_>>()?,
        };
        if self.undo { self.unwire(&project, &targets) } else { self.wire(&project, &targets) }
    }

    /// All is worked out before anything is written, so that one bad file changes nothing.
    fn wire(&self, project: &Project, targets: &[FuzzTarget]) -> Result<()> {
        libfuzzer::require_recent(project)?;
        let mut edits = Vec::new();
        let mut wired = Vec::new();
        for target in targets {
            match wiring::plan(&target.source, project)? {
                Plan::Leave(reason) => {
                    console::status("Skipping", format_args!("{}: {reason}", target.name));
                    continue;
                }
                Plan::Edit(text) => edits.push((target.source.clone(), Some(text))),
                Plan::Wired => {}
            }
            wired.push(target);
        }
        let first = wired.first().context("no target can use a grammar")?;
        if !harness_copy::is_dependency(project) {
            let manifest = harness_copy::manifest_with_dependency(project)?;
            edits.insert(0, (project.manifest_path(), Some(manifest)));
        }
        let mut copy = Vec::new();
        if harness_copy::is_managed(project) {
            harness_copy::require_place(project)?;
            copy = harness_copy::update(project, &self.library(project)?);
            let mut record = Record::load(project);
            for (path, text) in &edits {
                record.note(path, &files::read_text(path)?, text.as_deref().unwrap_or_default());
            }
            copy.extend((!edits.is_empty()).then(|| record.change()));
        }
        if edits.is_empty() && copy.is_empty() {
            console::status("Unchanged", "the project is already wired");
            return Ok(());
        }

        // The copy goes first and the targets last, so that the project builds at every step.
        self.apply(project, &[&copy[..], &edits].concat())?;
        if !copy.is_empty() {
            self.say("Wrote", "Would write", &harness_copy::folder(project));
        }
        edits.iter().for_each(|(path, _)| self.say("Edited", "Would edit", path));
        if !self.dry_run {
            // Cargo reruns the harness's build script on every build while this folder is missing.
            let _ = std::fs::create_dir(project.dir.join("grammars"));
            console::note(format_args!("now run `{}`", first.command("arvada-fuzz run")));
        }
        Ok(())
    }

    fn unwire(&self, project: &Project, targets: &[FuzzTarget]) -> Result<()> {
        let (mut record, libfuzzer) = (Record::load(project), libfuzzer::crate_name(project));
        let mut edits: Vec<Change> = Vec::new();
        let mut is_still_used = false;
        for target in project.targets() {
            let Ok(text) = files::read_text(&target.source) else { continue };
            let Some(unwired) = wiring::unwire(&text, &libfuzzer) else { continue };
            if targets.iter().all(|chosen| chosen.source != target.source) {
                is_still_used = true;
            } else if edits.iter().all(|(path, _)| *path != target.source) {
                let original = record.take(&target.source, &text);
                if original.is_none() {
                    console::note(format_args!(
                        "{} has changed since `init`; libfuzzer-sys takes no body that returns `bool`, `Option` or `Result`",
                        console::path(&target.source),
                    ));
                }
                edits.push((target.source, Some(original.unwrap_or(unwired))));
            }
        }
        let mut copy = Vec::new();
        if !is_still_used && harness_copy::is_dependency(project) {
            let path = project.manifest_path();
            let original = record.take(&path, &files::read_text(&path)?);
            let manifest =
                original.map_or_else(|| harness_copy::manifest_without_dependency(project), Ok)?;
            edits.push((path, Some(manifest)));
            record.clear();
            if harness_copy::is_managed(project) {
                copy = harness_copy::removal(project);
            }
        }
        if edits.is_empty() {
            console::status("Unchanged", "there is nothing to undo");
            return Ok(());
        }
        self.apply(project, &[&edits[..], &copy, &[record.change()]].concat())?;
        edits.iter().for_each(|(path, _)| self.say("Restored", "Would restore", path));
        if !copy.is_empty() {
            self.say("Removed", "Would remove", &harness_copy::folder(project));
            // This fails unless there are no grammars.
            let _ = (!self.dry_run).then(|| std::fs::remove_dir(project.dir.join("grammars")));
        }
        Ok(())
    }

    fn library(&self, project: &Project) -> Result<Library> {
        if let Some(url) = &self.git {
            let rev = self.rev.iter().map(|rev| ("rev", rev));
            return Ok(Library::Linked([("git", url)].into_iter().chain(rev).collect()));
        }
        let Some(path) = &self.path else {
            return Ok(match (self.copy, self.installed) {
                (true, _) => Library::Copied,
                (_, true) => Library::least(project),
                _ => Library::in_use(project),
            });
        };
        let name = console::path(path);
        ensure!(path.join("harness/lib.rs").is_file(), "{name} is not a checkout of arvada-fuzz");
        // A relative path keeps working when both are moved together.
        let relative = pathdiff::diff_paths(path.canonicalize()?, harness_copy::folder(project));
        let relative = relative.as_deref().and_then(Path::to_str);
        let relative =
            relative.with_context(|| format!("{name} cannot be written in a manifest"))?;
        Ok(Library::Linked(InlineTable::from_iter([("path", relative)])))
    }

    fn apply(&self, project: &Project, changes: &[Change]) -> Result<()> {
        if !self.dry_run {
            changes::apply(changes)?;
            lock_file::update(project);
        }
        Ok(())
    }

    fn say(&self, verb: &str, dry_verb: &str, path: &Path) {
        console::status(if self.dry_run { dry_verb } else { verb }, console::path(path));
    }

    fn create_project(&self, dir: &Path) -> Result<Project> {
        toolchain::cargo_fuzz()?;
        let cargo_fuzz = |subcommand: &str, arguments: &[&str]| {
            let status = Command::new("cargo")
                .args(["fuzz", subcommand, "--fuzz-dir"])
                .arg(dir)
                .args(arguments)
                .status();
            ensure!(
                status.context("cannot run cargo")?.success(),
                "`cargo fuzz {subcommand}` failed"
            );
            Ok(())
        };
        // A workspace of its own builds whether or not there is one around it.
        let first = self.targets.first().map_or("fuzz_target_1", String::as_str);
        cargo_fuzz("init", &["--fuzzing-workspace=true", "--target", first])?;
        self.targets.iter().skip(1).try_for_each(|name| cargo_fuzz("add", &[name]))?;
        let project = Project::find(Some(dir))?;
        let source = console::path(&project.target(Some(first))?.source);
        console::status("Created", format_args!("a fuzz project; call your parser in {source}"));
        Ok(project)
    }
}
