//! Building a fuzz target with the engine in it, without changing the project.
//!
//! cargo-fuzz says how it would call cargo (`recording`). That call is then made with our `wrapper`
//! round rustc, and cargo says in turn how it would run the result.

mod options;
mod recording;
mod wrapper;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, io};

use anyhow::{Context, Result, ensure};
use object::{Object, ObjectSymbol};

use crate::cli::engine::Engine;
use crate::cli::project::{FuzzTarget, harness_copy, lock_file};
use crate::cli::toolchain::{self, Toolchain};
use crate::cli::{console, interrupt};
pub use options::BuildOptions;
use recording::Recording;

/// If a build started this process in the place of another program, does that one's work.
pub fn stand_in_if_asked(line: &[OsString]) -> Option<Result<()>> {
    recording::run_if_asked(line).or_else(|| wrapper::run_if_asked(line.get(1..)?))
}

/// A target, and how people build and run it without us.
#[derive(Clone)]
pub struct Build {
    pub target: FuzzTarget,
    options: BuildOptions,
    toolchain: Toolchain,
}

impl Build {
    /// The plain `cargo fuzz SUBCOMMAND` that builds the target in the same way.
    fn typed(&self, subcommand: &str) -> String {
        let quoted = |argument: &String| match argument.split_once('=') {
            Some((name, value)) => format!(" {name}={}", console::word(value)),
            None => format!(" {}", console::word(argument)),
        };
        let line = self.target.command(&format!("fuzz {subcommand}"));
        line.replacen("cargo", &self.toolchain.typed_cargo(), 1)
            + &self.options.arguments().iter().map(quoted).collect::<String>()
    }

    /// The command that runs a plain build on one input. `flags` are for libFuzzer.
    pub fn reproduce_line(&self, input: &Path, flags: &str) -> String {
        let (program, separator) = match &self.target.prebuilt {
            Some(path) => (console::path(&Path::new(".").join(path)), " "),
            None => (self.typed("run"), " -- "),
        };
        let separator = if flags.is_empty() { "" } else { separator };
        format!("{program} {}{separator}{flags}", console::path(input))
    }

    /// The command that shrinks an input on which the target fails.
    pub fn minimise_line(&self, input: &Path) -> String {
        match self.target.prebuilt {
            Some(_) => self.reproduce_line(input, "-minimize_crash=1 -runs=10000"),
            None => format!("{} {}", self.typed("tmin"), console::path(input)),
        }
    }

    /// Builds the target, and returns how cargo would start it, with the runner to put before it.
    fn compile(&self) -> Result<(Recording, Vec<OsString>)> {
        let (project, mut options) = (&self.target.project, self.options.clone());
        // The default of cargo-fuzz is the triple that it was built for, which may be musl's.
        let triple = self.triple()?;
        options.triple = Some(triple.clone());
        let mut cargo_fuzz = Command::new(toolchain::cargo_fuzz()?);
        if self.toolchain == Toolchain::Nightly {
            cargo_fuzz.env("RUSTUP_TOOLCHAIN", "nightly");
        }
        cargo_fuzz.args(["build", "--fuzz-dir"]).arg(&project.dir).args(options.arguments());
        let plain = Recording::of_cargo_build(cargo_fuzz.arg(&self.target.name))?;

        let engine = Engine::ready(&triple)?;
        let settings =
            cargo_config2::Config::load().context("cannot read cargo's configuration")?;
        let cargo = |subcommand: &str| -> Result<Command> {
            let mut cargo = self.toolchain.command("cargo");
            cargo.arg(subcommand).args(&plain.arguments[1..]).envs(plain.variables.clone());
            let profile = if options.dev { "dev" } else { "release" };
            let packages =
                [project.package_name().into()].into_iter().chain(harness_copy::package(project));
            let inner = settings.build.rustc_wrapper.as_deref();
            wrapper::install(&mut cargo, &engine, profile, &Vec::from_iter(packages), inner)?;
            Ok(cargo)
        };
        console::status("Building", &self.target.name);
        let status = interrupt::run_build(cargo("build")?.stdout(io::stderr()));
        let status = status.context("cannot run cargo")?;
        ensure!(!interrupt::happened(), "the build was interrupted");
        ensure!(status.success(), "the target {} does not build", self.target.name);
        let start = Recording::of_binary(&mut cargo("run")?, &triple, &wrapper::variables())?;
        let runner = settings.runner(&*triple)?.into_iter();
        Ok((
            start,
            runner.flat_map(|runner| [vec![runner.path.into()], runner.args].concat()).collect(),
        ))
    }

    /// Where cargo puts the binary of a plain build, and where it keeps the lock file.
    fn usual_places(&self) -> Result<[PathBuf; 2]> {
        let mut metadata = cargo_metadata::MetadataCommand::new();
        let metadata =
            metadata.manifest_path(self.target.project.manifest_path()).no_deps().exec()?;
        let folder = match &self.options.target_dir {
            Some(folder) => std::path::absolute(folder)?,
            None => metadata.target_directory.into(),
        };
        let profile = if self.options.dev { "debug" } else { "release" };
        let binary = folder.join(self.triple()?).join(profile).join(&self.target.name);
        Ok([binary, metadata.workspace_root.join("Cargo.lock").into()])
    }

    fn triple(&self) -> Result<String> {
        self.options.triple.clone().map_or_else(|| self.toolchain.host(), Ok)
    }
}

/// A built target with the engine in it.
#[derive(Clone)]
pub struct Binary {
    pub path: PathBuf,
    pub build: Build,
    /// A folder for what we keep about this binary, which `cargo clean` removes.
    pub scratch: PathBuf,
    runner: Vec<OsString>,
    variables: Vec<(OsString, OsString)>,
}

impl Binary {
    pub fn build(target: &FuzzTarget, options: &BuildOptions) -> Result<Self> {
        if let Some(path) = &target.prebuilt {
            let binary = Self::prebuilt(path, target, options)?;
            // This fails, and says what to do, if the user did not link the engine.
            return super::process::Process::start(&binary).map(|_| binary);
        }
        toolchain::cargo_fuzz()?;
        let (options, toolchain) = options.complete(&target.required_features)?;
        let build = Build { target: target.clone(), options, toolchain };
        // Cargo links each kind of build to one place in turn. Ours gets a place of its own, in the
        // same folder for the sake of relative library paths, and a plain one is put back.
        let [usual, lock_file] = build.usual_places()?;
        let folder = usual.parent().unwrap_or(&usual);
        let plain = link_in(folder, &usual);
        let caches = folder.join("arvada-fuzz-cache");
        let (start, runner) = lock_file::leaving_none(&lock_file, &caches, || build.compile())?;
        let built = Path::new(start.arguments.first().context("cargo named no binary")?);
        let path = folder.join(format!("{}.arvada-fuzz", target.name));
        replace_by_link(link_in(folder, built)?, &path)?;
        if let Ok(plain) = plain {
            replace_by_link(plain, &usual)?;
        }
        let scratch = caches.join(&target.name);
        Ok(Self { path, build, scratch, runner, variables: start.variables })
    }

    fn prebuilt(path: &Path, target: &FuzzTarget, options: &BuildOptions) -> Result<Self> {
        let path =
            path.canonicalize().with_context(|| format!("cannot read {}", console::path(path)))?;
        let owner = xxhash_rust::xxh3::xxh3_64(path.as_os_str().as_encoded_bytes());
        Ok(Self {
            path,
            build: Build {
                target: target.clone(),
                options: options.clone(),
                toolchain: Toolchain::Current,
            },
            scratch: crate::cli::files::cache_folder()?.join(format!("{owner:016x}")),
            runner: Vec::new(),
            variables: Vec::new(),
        })
    }

    /// A command that starts the binary as `cargo fuzz run` would.
    pub fn command(&self) -> Command {
        let mut words = self.runner.iter().map(OsString::as_os_str).chain([self.path.as_os_str()]);
        let mut command = Command::new(words.next().expect("the path is there"));
        command.args(words).envs(self.variables.clone());
        command
    }

    /// Whether libFuzzer starts without finding a mutator, as when the linker dropped ours.
    pub fn lacks_mutator(&self) -> bool {
        let help = self.command().arg("-help=1").stdin(Stdio::null()).output();
        let help = help.map(|help| [help.stdout, help.stderr].concat()).unwrap_or_default();
        let help = String::from_utf8_lossy(&help);
        help.contains("len_control") && !help.contains("found LLVMFuzzerCustomMutator")
    }

    /// Whether the target defines a mutator, which takes the place of the engine's weak one.
    pub fn has_own_mutator(&self) -> bool {
        let bytes = fs::read(&self.path).unwrap_or_default();
        let Ok(file) = object::File::parse(&*bytes) else { return false };
        file.symbol_by_name("LLVMFuzzerCustomMutator").is_some_and(|hook| !hook.is_weak())
    }
}

/// Keeps a target that is expected to fail often from printing backtraces. One takes so long that
/// the abort which follows it would be taken for a hang.
pub fn without_backtraces(command: &mut Command) {
    command.env("RUST_BACKTRACE", "0");
}

/// A second name for a file, or else a copy, which is removed when it is dropped.
fn link_in(folder: &Path, file: &Path) -> io::Result<tempfile::TempPath> {
    let link = |name: &Path| fs::hard_link(file, name).or_else(|_| fs::copy(file, name).map(drop));
    Ok(tempfile::Builder::new().make_in(folder, link)?.into_temp_path())
}

fn replace_by_link(link: tempfile::TempPath, path: &Path) -> Result<()> {
    // If both are names of one file, this does nothing, and dropping the link removes it.
    fs::rename(&link, path).with_context(|| format!("cannot write {}", console::path(path)))
}
