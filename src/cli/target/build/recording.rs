//! Finding out how one program would start another, by standing in for that one.
//!
//! cargo-fuzz does not say which flags it gives cargo, and cargo does not say which environment it
//! gives a binary. So each is made to start this binary, which writes down what it got.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use crate::protocol;

/// The name under which this binary stands in for cargo.
const CARGO: &str = "cargo";

/// The name under which it stands in for the runner of a binary.
const RUNNER: &str = "arvada-fuzz-runner";

/// Names the file that the stand-in writes.
const FILE_VARIABLE: &str = "ARVADA_FUZZ_RECORDING";

/// The arguments, and then the names and values of the environment.
type Record = (Vec<Vec<u8>>, Vec<(Vec<u8>, Vec<u8>)>);

/// What a program was started with.
#[derive(Clone)]
pub struct Recording {
    pub arguments: Vec<OsString>,
    /// The variables that differ from this process's.
    pub variables: Vec<(OsString, OsString)>,
}

impl Recording {
    /// The `cargo build` that `cargo_fuzz` would run.
    pub fn of_cargo_build(cargo_fuzz: &mut Command) -> Result<Self> {
        let folder = stand_in(CARGO)?;
        let search = env::var_os("PATH").unwrap_or_default();
        let search = [folder.path().into()].into_iter().chain(env::split_paths(&search));
        Self::take(cargo_fuzz.env("PATH", env::join_paths(search)?), &folder, &["PATH".into()])
    }

    /// How `cargo_run` would start its binary, whose path is the first argument. The variables that
    /// are `private` were set for cargo alone.
    pub fn of_binary(cargo_run: &mut Command, triple: &str, private: &[String]) -> Result<Self> {
        let folder = stand_in(RUNNER)?;
        let variable =
            format!("CARGO_TARGET_{}_RUNNER", triple.to_uppercase().replace(['-', '.'], "_"));
        cargo_run.env(&variable, folder.path().join(RUNNER));
        Self::take(cargo_run, &folder, &[private, &[variable]].concat())
    }

    fn take(command: &mut Command, folder: &TempDir, private: &[String]) -> Result<Self> {
        let path = folder.path().join("recording");
        let program = command.get_program().to_string_lossy().into_owned();
        let output = command.env(FILE_VARIABLE, &path).stdin(Stdio::null()).output();
        let output = output.with_context(|| format!("cannot run {program}"))?;
        let Ok(mut file) = fs::File::open(&path) else {
            bail!("{program} failed:\n{}", String::from_utf8_lossy(&output.stderr).trim());
        };
        let (arguments, variables): Record = protocol::receive(&mut file)?;
        let is_new = |(name, value): &(OsString, OsString)| {
            let is_private = name == FILE_VARIABLE || private.iter().any(|other| name == &**other);
            !is_private && env::var_os(name).as_ref() != Some(value)
        };
        let variables = variables
            .into_iter()
            .map(|(name, value)| (OsString::from_vec(name), OsString::from_vec(value)));
        Ok(Self {
            arguments: arguments.into_iter().map(OsString::from_vec).collect(),
            variables: variables.filter(is_new).collect(),
        })
    }
}

/// A temporary folder with a link of this name to this binary.
fn stand_in(name: &str) -> Result<TempDir> {
    // Cargo splits the name of a runner at spaces.
    let usual = Some(env::temp_dir()).filter(|path| !path.to_string_lossy().contains(' '));
    let folder = tempfile::tempdir_in(usual.unwrap_or_else(|| PathBuf::from("/tmp")))
        .context("cannot create a temporary folder")?;
    std::os::unix::fs::symlink(env::current_exe()?, folder.path().join(name))?;
    Ok(folder)
}

/// If this process was started as a stand-in, does what one does.
pub fn run_if_asked(line: &[OsString]) -> Option<Result<()>> {
    let (program, arguments) = line.split_first()?;
    let name = Path::new(program).file_name().filter(|name| *name == CARGO || *name == RUNNER)?;
    let path = env::var_os(FILE_VARIABLE)?;
    if name == CARGO && arguments.first().is_none_or(|subcommand| subcommand != "build") {
        return Some(run_real_cargo(Path::new(&path).parent()?, arguments));
    }
    let bytes = |text: &OsStr| text.as_encoded_bytes().to_vec();
    let record: Record = (
        arguments.iter().map(|argument| bytes(argument)).collect(),
        env::vars_os().map(|(name, value)| (bytes(&name), bytes(&value))).collect(),
    );
    Some(
        fs::File::create(path)
            .and_then(|mut file| protocol::send(&mut file, &record))
            .map_err(Into::into),
    )
}

fn run_real_cargo(own_folder: &Path, arguments: &[OsString]) -> Result<()> {
    let search = env::var_os("PATH").unwrap_or_default();
    let search = env::join_paths(env::split_paths(&search).filter(|folder| folder != own_folder))?;
    Err(Command::new(CARGO).args(arguments).env("PATH", search).exec()).context("cannot run cargo")
}
