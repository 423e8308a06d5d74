use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::cli::project::wiring::{self, Plan};
use crate::cli::project::{Project, Search, harness_copy};
use crate::cli::target::toolchain;
use crate::cli::{console, files};

/// Make fuzz targets use a learned grammar
///
/// Changes one import in each target, and adds a copy of the harness to the fuzz project, which is
/// created first if there is none. Run it again after an upgrade to update the copy.
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz init --dry-run")]
pub struct Init {
    /// The targets to wire [default: all]
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// The fuzz project's folder
    #[arg(long, value_name = "DIR")]
    fuzz_dir: Option<PathBuf>,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        let project = match Project::search(self.fuzz_dir.as_deref())? {
            Search::Found(project) => *project,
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

        // All is worked out before anything is written, so that one bad file changes nothing.
        let mut edits = Vec::new();
        let mut wired = Vec::new();
        for target in &targets {
            match wiring::plan(&target.source, &project)? {
                Plan::Leave(reason) => {
                    console::status("Skipping", format_args!("{}: {reason}", target.name));
                    continue;
                }
                Plan::Edit(text) => edits.push((target.source.clone(), text)),
                Plan::Wired => {}
            }
            wired.push(target);
        }
        let first = wired.first().context("no target can use a grammar")?;
        if !harness_copy::is_dependency(&project) {
            edits.insert(
                0,
                (project.manifest_path(), harness_copy::manifest_with_dependency(&project)?),
            );
        }
        let mut copy = if harness_copy::is_managed(&project) {
            harness_copy::files(&project)
        } else {
            Vec::new()
        };
        copy.retain(|(path, text)| {
            !std::fs::read_to_string(path).is_ok_and(|old| old.replace("\r\n", "\n") == *text)
        });
        if edits.is_empty() && copy.is_empty() {
            console::status("Unchanged", "the project is already wired");
            return Ok(());
        }

        // The copy goes first and the targets last, so that the project builds at every step.
        if !copy.is_empty() {
            self.write("Wrote", "Would write", &harness_copy::folder(&project), &copy)?;
        }
        for edit in edits.chunks(1) {
            self.write("Edited", "Would edit", &edit[0].0, edit)?;
        }
        if !self.dry_run {
            // Cargo reruns the harness's build script on every build while this folder is missing.
            std::fs::create_dir_all(project.dir.join("grammars"))?;
            let (corpus, run) = (console::path(&first.corpus()), first.command("arvada-fuzz run"));
            console::note(format_args!("put a few valid inputs in {corpus}, then run `{run}`"));
        }
        Ok(())
    }

    fn write(
        &self,
        verb: &str,
        dry_verb: &str,
        shown: &Path,
        contents: &[(PathBuf, String)],
    ) -> Result<()> {
        if !self.dry_run {
            contents.iter().try_for_each(|(path, text)| files::write(path, text).map(drop))?;
        }
        console::status(if self.dry_run { dry_verb } else { verb }, console::path(shown));
        Ok(())
    }

    fn create_project(&self, dir: &Path) -> Result<Project> {
        toolchain::require_cargo_fuzz()?;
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
