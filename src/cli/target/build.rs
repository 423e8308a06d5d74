//! Building through cargo-fuzz, whose options are passed on as they are.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};

use anyhow::{Context, Result};
use clap::Args;

use super::process::Process;
use super::toolchain::{self, Toolchain};
use super::wrapper;
use crate::cli::console::{self, advice};
use crate::cli::interrupt;
use crate::cli::project::FuzzTarget;
use crate::cli::project::harness_copy;
use crate::wire;

/// See `cargo fuzz build --help` for what each of these does.
#[derive(Args, Clone)]
#[command(next_help_heading = "Build options, passed on to cargo-fuzz")]
pub struct BuildOptions {
    /// The sanitizer [default: address if a nightly toolchain is installed, or else none]
    #[arg(short, long, value_parser = ["address", "leak", "memory", "thread", "none"])]
    sanitizer: Option<String>,
    /// Build without optimisation
    #[arg(short = 'D', long, conflicts_with = "release")]
    dev: bool,
    /// Build with optimisation and without debug assertions
    #[arg(short = 'O', long)]
    release: bool,
    /// Keep debug assertions and overflow checks
    #[arg(short = 'a', long)]
    debug_assertions: bool,
    /// Show cargo's commands
    #[arg(short, long)]
    verbose: bool,
    /// The features to turn on
    #[arg(long)]
    features: Option<String>,
    /// Turn on all features
    #[arg(long)]
    all_features: bool,
    /// Leave the default features off
    #[arg(long)]
    no_default_features: bool,
    /// The target triple
    #[arg(long = "target", value_name = "TRIPLE")]
    triple: Option<String>,
    /// The folder for build products
    #[arg(long, value_name = "DIR")]
    target_dir: Option<String>,
    /// Build the standard library too
    #[arg(long)]
    build_std: bool,
    /// Build with extra checks for undefined behaviour
    #[arg(short, long)]
    careful: bool,
    /// An unstable cargo flag
    #[arg(short = 'Z', value_name = "FLAG")]
    unstable: Vec<String>,
    /// The number of codegen units
    #[arg(long, value_name = "N")]
    codegen_units: Option<String>,
    /// Whether the linker drops unused code
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    strip_dead_code: Option<String>,
    /// Whether branch folding is off
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    disable_branch_folding: Option<String>,
    /// Do not set `cfg(fuzzing)`
    #[arg(long)]
    no_cfg_fuzzing: bool,
    /// Do not trace comparisons
    #[arg(long)]
    no_trace_compares: bool,
    /// Trace divisions
    #[arg(long)]
    trace_div: bool,
    /// Trace array indices
    #[arg(long)]
    trace_gep: bool,
}

impl BuildOptions {
    fn arguments(&self) -> Vec<String> {
        let switches = [
            ("dev", self.dev),
            ("release", self.release),
            ("debug-assertions", self.debug_assertions),
            ("verbose", self.verbose),
            ("all-features", self.all_features),
            ("no-default-features", self.no_default_features),
            ("build-std", self.build_std),
            ("careful", self.careful),
            ("no-cfg-fuzzing", self.no_cfg_fuzzing),
            ("no-trace-compares", self.no_trace_compares),
            ("trace-div", self.trace_div),
            ("trace-gep", self.trace_gep),
        ];
        let values = [
            ("sanitizer", &self.sanitizer),
            ("features", &self.features),
            ("target", &self.triple),
            ("target-dir", &self.target_dir),
            ("codegen-units", &self.codegen_units),
            ("strip-dead-code", &self.strip_dead_code),
            ("disable-branch-folding", &self.disable_branch_folding),
        ];
        let switches =
            switches.into_iter().filter(|(_, on)| *on).map(|(name, _)| format!("--{name}"));
        let values = values
            .into_iter()
            .filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)));
        switches.chain(values).chain(self.unstable.iter().map(|flag| format!("-Z{flag}"))).collect()
    }
}

/// What a target is built for.
#[derive(Clone, PartialEq, Eq)]
pub enum Purpose {
    /// With its grammar inside, or else the one at this absolute path.
    Fuzzing(Option<PathBuf>),
    /// Without any grammar, so that the binary changes only when the target does.
    Oracle,
}

/// A target with the toolchain and options that it is built with.
#[derive(Clone)]
pub struct Build {
    pub target: FuzzTarget,
    pub purpose: Purpose,
    options: BuildOptions,
    toolchain: Toolchain,
}

impl Build {
    pub fn new(target: &FuzzTarget, options: &BuildOptions, purpose: Purpose) -> Result<Self> {
        target.require_wired()?;
        toolchain::require_cargo_fuzz()?;
        let mut options = options.clone();
        if !target.required_features.is_empty() {
            let features = options.features.iter().chain(&target.required_features);
            let features = features.map(String::as_str).collect::<Vec<_>>().join(",");
            // cargo-fuzz refuses `--features` together with `--all-features`.
            options.features = (!options.all_features).then_some(features);
        }
        let unstable = options.build_std || options.careful || !options.unstable.is_empty();
        let toolchain = match options.sanitizer.as_deref() {
            Some("none") if !unstable => Toolchain::Current,
            sanitizer => match Toolchain::with_sanitizers() {
                Some(nightly) => nightly,
                None if sanitizer.is_none() && !unstable => {
                    console::note(
                        "no nightly toolchain is installed, so building with `-s none`: no sanitizer will look for memory errors",
                    );
                    options.sanitizer = Some("none".into());
                    Toolchain::Current
                }
                None => {
                    return Err(advice(
                        "these build options need a recent nightly toolchain",
                        "install one with `rustup toolchain install nightly`, or pass `-s none`",
                    ));
                }
            },
        };
        Ok(Self { target: target.clone(), purpose, options, toolchain })
    }

    /// Whether the harness may go uninstrumented. These two sanitizers must see all code.
    fn leaves_harness_plain(&self) -> bool {
        !matches!(self.options.sanitizer.as_deref(), Some("memory" | "thread"))
    }

    /// `cargo fuzz SUBCOMMAND` on the target, to which more arguments may be added.
    pub fn cargo_fuzz(&self, subcommand: &str) -> Command {
        let mut command = self.toolchain.command("cargo");
        command.args(["fuzz", subcommand, "--fuzz-dir"]).arg(&self.target.project.dir);
        command.args(self.options.arguments()).arg(&self.target.name);
        match &self.purpose {
            Purpose::Fuzzing(None) => command.env_remove(wire::EMBED_VARIABLE),
            Purpose::Fuzzing(Some(grammar)) => command.env(wire::EMBED_VARIABLE, grammar),
            Purpose::Oracle => command.env(wire::EMBED_VARIABLE, ""),
        };
        if self.leaves_harness_plain() {
            wrapper::install(&mut command, &harness_copy::packages(&self.target.project));
        }
        command
    }

    /// The plain `cargo fuzz run` that builds and runs the target in the same way.
    pub fn run_line(&self) -> String {
        let subcommand =
            if self.toolchain == Toolchain::Nightly { "+nightly fuzz run" } else { "fuzz run" };
        let quoted = |argument: &String| match argument.split_once('=') {
            Some((name, value)) => format!(" {name}={}", console::word(value)),
            None => format!(" {}", console::word(argument)),
        };
        self.target.command(subcommand)
            + &self.options.arguments().iter().map(quoted).collect::<String>()
    }

    fn compile(&self) -> Result<()> {
        let mut command = self.cargo_fuzz("build");
        command.stdout(Stdio::from(std::io::stderr()));
        // At a terminal, cargo stays in our process group, where it can ask for a password.
        let status = if std::io::stdin().is_terminal() {
            command.status()
        } else {
            interrupt::run_in_step(&mut command)
        };
        let status = status.context("cannot run cargo")?;
        anyhow::ensure!(!interrupt::happened(), "the build was interrupted");
        anyhow::ensure!(status.success(), "the target {} does not build", self.target.name);
        Ok(())
    }

    /// Has cargo drop what it built of our library.
    fn forget_library(&self) -> Result<ExitStatus> {
        let project = &self.target.project;
        let [_, library] = harness_copy::packages(project);
        let mut command = self.toolchain.command("cargo");
        command.args(["clean", "--quiet", "--package", &library]);
        command
            .arg("--manifest-path")
            .arg(project.manifest_path())
            .args(["--target", &self.triple()?]);
        command
            .arg("--target-dir")
            .arg(self.target_dir()?)
            .args((!self.options.dev).then_some("--release"));
        Ok(command.stderr(Stdio::null()).status()?)
    }

    fn target_dir(&self) -> Result<PathBuf> {
        if let Some(dir) = &self.options.target_dir {
            return Ok(std::path::absolute(dir)?);
        }
        let mut metadata = cargo_metadata::MetadataCommand::new();
        metadata.manifest_path(self.target.project.manifest_path()).no_deps();
        Ok(metadata.exec()?.target_directory.into())
    }

    fn triple(&self) -> Result<String> {
        self.options.triple.clone().map_or_else(|| self.toolchain.rustc_fact("host"), Ok)
    }

    fn binary_path(&self) -> Result<PathBuf> {
        let profile = if self.options.dev { "debug" } else { "release" };
        Ok(self.target_dir()?.join(self.triple()?).join(profile).join(&self.target.name))
    }
}

/// A built target that is known to speak our protocol.
#[derive(Clone)]
pub struct Binary {
    pub path: PathBuf,
    pub build: Build,
}

impl Binary {
    pub fn build(target: &FuzzTarget, options: &BuildOptions, purpose: Purpose) -> Result<Self> {
        Self::of(Build::new(target, options, purpose)?)
    }

    /// The same target and options, built for another purpose if need be.
    pub fn for_purpose(&self, purpose: Purpose) -> Result<Self> {
        if self.build.purpose == purpose {
            return Ok(self.clone());
        }
        Self::of(Build { purpose, ..self.build.clone() })
    }

    fn of(build: Build) -> Result<Self> {
        let target = &build.target.clone();
        console::status("Building", &target.name);
        build.compile()?;
        let binary = Self { path: build.binary_path()?, build };
        if Process::start(&binary)?.is_instrumented && binary.build.leaves_harness_plain() {
            // A plain `cargo fuzz` build came first, and cargo does not count a wrapper as a change.
            if binary.build.forget_library().is_ok_and(|status| status.success()) {
                binary.build.compile()?;
            }
        }
        Ok(binary)
    }

    /// Whether libFuzzer starts without finding our mutator, as when the linker dropped it.
    pub fn lacks_mutator(&self) -> bool {
        let help = Command::new(&self.path).arg("-help=1").stdin(Stdio::null()).output();
        let help = help.map(|help| [help.stdout, help.stderr].concat()).unwrap_or_default();
        let help = String::from_utf8_lossy(&help);
        help.contains("len_control") && !help.contains("found LLVMFuzzerCustomMutator")
    }
}
