//! Options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use super::project::{FuzzTarget, Project};
use super::target::build::{Binary, BuildOptions};
use super::target::served::ServedTarget;
use super::{console, grammar_file};
use crate::{CommandOracle, Grammar, Oracle};

/// Which target and grammar a command is about.
#[derive(Args)]
pub struct Subject {
    /// The fuzz target; may be left out if there is only one
    pub target: Option<String>,
    #[command(flatten)]
    pub places: Places,
}

#[derive(Args, Clone)]
pub struct Places {
    /// The fuzz project's folder
    #[arg(long, value_name = "DIR")]
    pub fuzz_dir: Option<PathBuf>,
    /// The grammar file [default: fuzz/grammars/TARGET.grammar]
    #[arg(long, value_name = "FILE")]
    pub grammar: Option<PathBuf>,
}

impl Subject {
    pub fn fuzz_target(&self) -> Result<FuzzTarget> {
        Project::find(self.places.fuzz_dir.as_deref())?.target(self.target.as_deref())
    }

    /// The target, unless `--grammar` is all that was given and no target is plainly meant.
    pub fn fuzz_target_if_any(&self) -> Result<Option<FuzzTarget>> {
        if self.places.grammar.is_some() && self.target.is_none() && self.places.fuzz_dir.is_none()
        {
            return Ok(self.fuzz_target().ok().filter(|target| target.require_wired().is_ok()));
        }
        self.fuzz_target().map(Some)
    }

    pub fn grammar_path(&self) -> Result<PathBuf> {
        self.places.grammar.clone().map_or_else(|| Ok(self.fuzz_target()?.grammar()), Ok)
    }

    pub fn load_grammar(&self) -> Result<Grammar> {
        let Some(path) = &self.places.grammar else {
            let target = self.fuzz_target()?;
            return grammar_file::load(&target.grammar(), &target.command("arvada-fuzz learn"));
        };
        grammar_file::load(
            path,
            &format!("cargo arvada-fuzz learn --grammar {}", console::path(path)),
        )
    }
}

/// The longest that one query may take.
#[derive(Args)]
pub struct Timeout {
    /// The time limit for one query
    #[arg(long, value_name = "SECS", default_value = "2", value_parser = seconds)]
    pub timeout: Duration,
}

/// Where verdicts come from.
#[derive(Args)]
pub struct OracleOptions {
    /// Ask this program instead of a fuzz target: exit status 0 is valid
    ///
    /// It is split into words as a shell would, but no shell runs it. The input file goes where
    /// `@@` stands, or else last.
    #[arg(long, value_name = "CMD")]
    pub oracle_cmd: Option<String>,
    /// How many copies of --oracle-cmd to run at once [default: the number of cores]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub jobs: Option<u16>,
    #[command(flatten)]
    pub timeout: Timeout,
    #[command(flatten)]
    pub build: BuildOptions,
}

impl OracleOptions {
    pub fn command(&self) -> Result<Option<CommandOracle>> {
        let Some(line) = &self.oracle_cmd else { return Ok(None) };
        let words = shlex::split(line).context("--oracle-cmd has a quote that is never closed")?;
        let (program, arguments) = words.split_first().context("--oracle-cmd is empty")?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let oracle = CommandOracle::new(program, arguments).with_timeout(self.timeout.timeout);
        Ok(Some(oracle.with_jobs(self.jobs.map_or_else(cores, usize::from))))
    }

    /// The command if there is one, or else the target if there is one.
    pub fn oracle(&self, target: Option<&FuzzTarget>) -> Result<Option<Box<dyn Oracle>>> {
        Ok(match (self.command()?, target) {
            (Some(command), _) => Some(Box::new(command)),
            (None, Some(target)) => Some(Box::new(ServedTarget::new(
                Binary::build(target, &self.build)?,
                self.timeout.timeout,
            ))),
            (None, None) => None,
        })
    }
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero())
        .ok_or_else(|| "expected a number of seconds above zero".into())
}
