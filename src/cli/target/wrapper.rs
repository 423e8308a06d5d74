//! This binary as cargo's `RUSTC_WRAPPER`, to keep instrumentation out of the harness.
//!
//! cargo-fuzz instruments every crate. In ours that only slows mutation several times over, and
//! fills libFuzzer's table of compared values with our own comparisons.

use std::env;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use crate::cli::console;

/// Holds the names of the packages to leave plain, separated by commas.
const PACKAGES_VARIABLE: &str = "ARVADA_FUZZ_PLAIN_PACKAGES";

/// Holds the user's own wrapper, which ours calls in turn.
const INNER_VARIABLE: &str = "ARVADA_FUZZ_INNER_WRAPPER";

/// Makes the builds that `command` starts leave `packages` uninstrumented.
pub fn install(command: &mut Command, packages: &[String]) {
    if let Ok(own_path) = env::current_exe() {
        let inner =
            env::var_os("RUSTC_WRAPPER").or_else(|| env::var_os("CARGO_BUILD_RUSTC_WRAPPER"));
        command.env("RUSTC_WRAPPER", own_path).env(INNER_VARIABLE, inner.unwrap_or_default());
        command.env(PACKAGES_VARIABLE, packages.join(","));
    }
}

/// If this process was started as the wrapper, turns it into the compiler.
pub fn run_if_asked(compiler_line: &[OsString]) -> Option<ExitCode> {
    let packages = env::var(PACKAGES_VARIABLE).ok()?;
    let ours = env::var("CARGO_PKG_NAME")
        .is_ok_and(|name| packages.split(',').any(|package| package == name));
    let line = if ours { without_instrumentation(compiler_line) } else { compiler_line.to_vec() };
    let mut line =
        env::var_os(INNER_VARIABLE).filter(|inner| !inner.is_empty()).into_iter().chain(line);
    let error = Command::new(line.next()?).args(line).exec();
    Some(console::fail(&anyhow::Error::new(error).context("cannot run the compiler")))
}

fn without_instrumentation(line: &[OsString]) -> Vec<OsString> {
    const FLAGS: [&str; 5] = [
        "-Cpasses=sancov",
        "-Cllvm-args=-sanitizer-coverage",
        "-Zsanitizer=",
        "-Csanitizer=",
        "-Cdebug-assertions",
    ];
    let mut kept: Vec<OsString> = Vec::new();
    for argument in line {
        let text = argument.to_str().unwrap_or_default();
        if text == "fuzzing" && kept.last().is_some_and(|flag| flag == "--cfg") {
            kept.pop();
        } else if !FLAGS.iter().any(|flag| text.starts_with(flag)) {
            kept.push(argument.clone());
        }
    }
    // Nobody debugs this code from a crash report, so it may as well build quickly.
    kept.extend(["-Cdebuginfo=0", "-Ccodegen-units=8"].map(OsString::from));
    kept
}
