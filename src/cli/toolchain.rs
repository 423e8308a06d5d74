//! Choosing the toolchain, and finding cargo-fuzz.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use super::console::advice;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Toolchain {
    /// Whichever `cargo` runs here.
    Current,
    /// rustup's `nightly`.
    Nightly,
}

impl Toolchain {
    /// A toolchain that can build with a sanitizer.
    pub fn with_sanitizers() -> Option<Self> {
        [Self::Current, Self::Nightly].into_iter().find(|toolchain| {
            toolchain.rustc_fact("release").is_ok_and(|release| {
                is_bootstrapped() || release.ends_with("-nightly") || release.ends_with("-dev")
            })
        })
    }

    /// Whether it is new enough to build the engine.
    pub fn builds_our_library(self) -> bool {
        let minor = |version: &str| version.split('.').nth(1)?.parse::<u32>().ok();
        let needed = minor(env!("CARGO_PKG_RUST_VERSION"));
        self.rustc_fact("release").is_ok_and(|release| minor(&release) >= needed)
    }

    /// A command for which `cargo` and `rustc` are this toolchain's.
    pub fn command(self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        match self {
            Self::Current => Command::new(program),
            Self::Nightly => {
                let mut command = Command::new("rustup");
                command.args(["run", "nightly"]).arg(program).env("RUSTUP_AUTO_INSTALL", "0");
                command
            }
        }
    }

    /// How to type `cargo` so that it is this toolchain's, in a shell that lacks our environment.
    pub fn typed_cargo(self) -> String {
        // rustup sets the variable for every `cargo` that it runs, and says why in another one.
        let is_chosen = env::var("RUSTUP_TOOLCHAIN_SOURCE").ok().map_or_else(
            || env::var("RUSTUP_TOOLCHAIN").is_ok_and(|name| !name.starts_with("stable")),
            |source| source == "cli" || source == "env",
        );
        let name = match self {
            Self::Nightly => Some("nightly".into()),
            Self::Current => env::var("RUSTUP_TOOLCHAIN").ok().filter(|_| is_chosen),
        };
        let bootstrap = if is_bootstrapped() { "RUSTC_BOOTSTRAP=1 " } else { "" };
        let name = name.map(|name| format!(" {}", super::console::word(&format!("+{name}"))));
        format!("{bootstrap}cargo{}", name.unwrap_or_default())
    }

    /// The triple of the machine that it runs on.
    pub fn host(self) -> Result<String> {
        self.rustc_fact("host")
    }

    /// One line of `rustc -vV`.
    fn rustc_fact(self, name: &str) -> Result<String> {
        let output = self.command("rustc").arg("-vV").output().context("cannot run rustc")?;
        let text = String::from_utf8_lossy(&output.stdout);
        let fact = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        fact.map(Into::into).with_context(|| format!("`rustc -vV` does not give its {name}"))
    }
}

/// Whether a stable compiler has been told to take unstable flags.
fn is_bootstrapped() -> bool {
    env::var("RUSTC_BOOTSTRAP").is_ok_and(|value| value == "1")
}

/// The program that `cargo fuzz` runs.
pub fn cargo_fuzz() -> Result<PathBuf> {
    let home = env::var_os("CARGO_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(env::home_dir()?.join(".cargo")));
    let search = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&search).chain(home.map(|home| home.join("bin")));
    folders.map(|folder| folder.join("cargo-fuzz")).find(|path| path.is_file()).ok_or_else(|| {
        advice("cargo-fuzz is not installed", "install it with `cargo install cargo-fuzz`")
    })
}
