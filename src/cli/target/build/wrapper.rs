//! This binary as cargo's wrapper of rustc, which attaches the engine to a fuzz target.
//!
//! Cargo is told to build the fuzz package with a number of codegen units that nobody would choose.
//! That has two effects. Cargo keeps those builds apart from plain ones, while all dependencies are
//! shared. And the wrapper can tell which calls of rustc are its business. In those, it puts
//! `harness/attached.rs` in the place of `libfuzzer_sys`, and adds the engine to a binary.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_64;

use crate::cli::engine::Engine;

/// Holds the engine's folder.
const ENGINE_VARIABLE: &str = "ARVADA_FUZZ_ENGINE_FOLDER";

/// Holds the user's own wrapper, which ours calls in turn.
const INNER_VARIABLE: &str = "ARVADA_FUZZ_INNER_WRAPPER";

/// Being empty, this tells the crate that `init` added to build no grammar in.
const EMBED_VARIABLE: &str = "ARVADA_FUZZ_EMBED";

/// How rustc's options begin that our macro's crate must share with the crate that uses it.
const SHARED_OPTIONS: [&str; 9] = [
    "--target",
    "--sysroot",
    "--extern",
    "-L",
    "-Z",
    "-Csanitizer",
    "-Cpanic",
    "-Ctarget-",
    "-Crelocation-model",
];

/// The variables that [`install`] sets.
pub fn variables() -> [String; 3] {
    [ENGINE_VARIABLE, INNER_VARIABLE, EMBED_VARIABLE].map(Into::into)
}

/// Makes `cargo` attach the engine to these packages' binaries. `inner` is the user's own wrapper.
pub fn install(
    cargo: &mut Command,
    engine: &Engine,
    profile: &str,
    packages: &[String],
    inner: Option<&Path>,
) -> Result<()> {
    let quoted = |text: &str| toml_edit::Value::from(text).to_string();
    let own_path = env::current_exe()?;
    let own_path = own_path.to_str().context("the path of cargo-arvada-fuzz is not UTF-8")?;
    // A variable would do, but some build scripts are run again whenever that changes.
    cargo.arg(format!("--config=build.rustc-wrapper={}", quoted(own_path)));
    cargo.env_remove("RUSTC_WRAPPER");
    for package in packages.iter().map(|package| quoted(package)) {
        cargo.arg(format!(
            "--config=profile.{profile}.package.{package}.{}",
            marker(&engine.folder)
        ));
    }
    cargo.env(ENGINE_VARIABLE, &engine.folder).env(EMBED_VARIABLE, "");
    cargo.env(INNER_VARIABLE, inner.unwrap_or(Path::new("")));
    Ok(())
}

/// The setting that marks our builds. It differs for each engine, so a new one is linked anew.
fn marker(engine_folder: &Path) -> String {
    let hash = xxh3_64(engine_folder.as_os_str().as_encoded_bytes());
    format!("codegen-units={}", (1 << 30) + hash % (1 << 30))
}

/// If this process was started as the wrapper, does the compiler's work.
pub fn run_if_asked(line: &[OsString]) -> Option<Result<()>> {
    let folder = PathBuf::from(env::var_os(ENGINE_VARIABLE)?);
    let mut call = Call::new(line);
    if call.remove(&format!("-C{}", marker(&folder)))
        && let Some(triple) = call.value("--target")
    {
        let engine = Engine { folder, triple: triple.into() };
        if call.value("--crate-type") == Some("bin") {
            let arguments = engine.link_arguments().into_iter();
            call.arguments.extend(arguments.map(|argument| joined("-Clink-arg=", argument)));
        }
        // If our macro does not suit the target, the engine does without it. So it does for a
        // target that has an error, which is then reported in the usual way.
        if compile_with_our_macro(&call, &engine).is_some() {
            return Some(Ok(()));
        }
    }
    Some(Err(call.command().exec()).context("cannot run the compiler"))
}

fn compile_with_our_macro(call: &Call, engine: &Engine) -> Option<()> {
    let real = call.dependency(|name, file| {
        name == "libfuzzer_sys" || file.starts_with("liblibfuzzer_sys-")
    })?;
    let wired = call.dependency(|name, file| name == "arvada_fuzz" && file.contains("harness"));
    let mut changed = call.clone();
    for (name, path) in [Some(real), wired].into_iter().flatten() {
        let ours = compile_our_macro(call, engine, real.1, wired.filter(|wired| wired.0 == name))?;
        changed.remove(&format!("--extern={name}={path}"));
        changed.arguments.push(joined(&format!("--extern={name}="), ours));
    }
    let output = changed.command().output().ok().filter(|output| output.status.success())?;
    io::stderr().write_all(&output.stderr).ok()
}

/// Builds the crate that stands in for `wired` if that is given, and else for libfuzzer-sys.
fn compile_our_macro(
    call: &Call,
    engine: &Engine,
    libfuzzer: &str,
    wired: Option<(&str, &str)>,
) -> Option<PathBuf> {
    let name = if wired.is_some() { "arvada_fuzz_wired" } else { "arvada_fuzz_attached" };
    let suffix = call.value("-Cextra-filename")?;
    let path = Path::new(call.value("--out-dir")?).join(format!("lib{name}{suffix}.rlib"));
    let is_shared = |argument: &&OsString| {
        let text = argument.to_str().unwrap_or_default();
        // Of the dependencies, only a standard library that cargo built is needed.
        let is_dependency = text.starts_with("--extern") && !text.contains("noprelude");
        SHARED_OPTIONS.iter().any(|option| text.starts_with(option)) && !is_dependency
    };
    let arguments = call.arguments.iter().filter(is_shared).cloned().collect();
    let mut rustc = Call { compiler: call.compiler.clone(), arguments }.command();
    rustc.args([
        "--edition=2021",
        "--crate-type=rlib",
        "--cap-lints=allow",
        "-O",
        "--crate-name",
        name,
    ]);
    rustc.args([format!("-Cmetadata={suffix}"), format!("--extern=libfuzzer_sys={libfuzzer}")]);
    if let Some((_, wired)) = wired {
        rustc.args(["--cfg=wired".into(), format!("--extern=wired={wired}")]);
    }
    rustc.arg(engine.macro_source()).arg("-o").arg(&path).stderr(Stdio::null());
    rustc.status().ok()?.success().then_some(path)
}

fn joined(start: &str, end: impl AsRef<OsStr>) -> OsString {
    [start.as_ref(), end.as_ref()].into_iter().collect()
}

/// One call of rustc.
#[derive(Clone)]
struct Call {
    /// The compiler, after any other wrappers.
    compiler: Vec<OsString>,
    /// The options that we look at are joined to their values, as in `-Cpanic=abort`.
    arguments: Vec<OsString>,
}

impl Call {
    fn new(line: &[OsString]) -> Self {
        let is_option = |word: &OsString| matches!(word.as_encoded_bytes(), [b'-' | b'@', ..]);
        let (compiler, rest) = line.split_at(line.iter().position(is_option).unwrap_or(line.len()));
        let (mut rest, mut arguments) = (rest.iter(), Vec::new());
        while let Some(word) = rest.next() {
            let start = match word.to_str() {
                Some(short @ ("-C" | "-L" | "-Z")) => short.to_owned(),
                Some(
                    long @ ("--target" | "--sysroot" | "--extern" | "--crate-type" | "--out-dir"),
                ) => {
                    format!("{long}=")
                }
                _ => {
                    arguments.push(word.clone());
                    continue;
                }
            };
            arguments.push(joined(&start, rest.next().cloned().unwrap_or_default()));
        }
        let inner = env::var_os(INNER_VARIABLE).filter(|inner| !inner.is_empty());
        Self { compiler: inner.into_iter().chain(compiler.iter().cloned()).collect(), arguments }
    }

    fn values<'c>(&'c self, option: &str) -> impl Iterator<Item = &'c str> {
        self.arguments
            .iter()
            .filter_map(move |word| word.to_str()?.strip_prefix(option)?.strip_prefix('='))
    }

    fn value(&self, option: &str) -> Option<&str> {
        self.values(option).next()
    }

    /// The name and the path of the dependency whose name and file name pass a test.
    fn dependency(&self, test: impl Fn(&str, &str) -> bool) -> Option<(&str, &str)> {
        let mut all = self.values("--extern").filter_map(|value| value.split_once('='));
        all.find(|(name, path)| test(name, path.rsplit('/').next().unwrap_or(path)))
    }

    /// Takes an argument out, and says whether it was there.
    fn remove(&mut self, argument: &str) -> bool {
        let place = self.arguments.iter().position(|word| word == argument);
        place.map(|place| self.arguments.remove(place)).is_some()
    }

    fn command(&self) -> Command {
        let mut words = self.compiler.iter().chain(&self.arguments);
        let mut command =
            Command::new(words.next().map_or(OsStr::new("rustc"), OsString::as_os_str));
        command.args(words);
        command
    }
}
