//! Choosing the toolchain, and checking that cargo-fuzz is there.

use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use crate::cli::console::advice;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Toolchain {
    /// Whichever `cargo` runs here.
    Current,
    /// rustup's `nightly`.
    Nightly,
}

impl Toolchain {
    /// A toolchain that can build with a sanitizer, and is new enough for the harness.
    pub fn with_sanitizers() -> Option<Self> {
        let minor = |version: &str| version.split('.').nth(1)?.parse::<u32>().ok();
        let bootstrap = std::env::var("RUSTC_BOOTSTRAP").is_ok_and(|value| value == "1");
        [Self::Current, Self::Nightly].into_iter().find(|toolchain| {
            toolchain.rustc_fact("release").is_ok_and(|release| {
                let unstable =
                    bootstrap || release.ends_with("-nightly") || release.ends_with("-dev");
                unstable && minor(&release) >= minor(env!("CARGO_PKG_RUST_VERSION"))
            })
        })
    }

    pub fn command(self, program: &str) -> Command {
        match self {
            Self::Current => Command::new(program),
            Self::Nightly => {
                let mut command = Command::new("rustup");
                command.args(["run", "nightly", program]).env("RUSTUP_AUTO_INSTALL", "0");
                command
            }
        }
    }

    /// One line of `rustc -vV`, such as `host`.
    pub fn rustc_fact(self, name: &str) -> Result<String> {
        let output = self.command("rustc").arg("-vV").output().context("cannot run rustc")?;
        let text = String::from_utf8_lossy(&output.stdout);
        let fact = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        fact.map(Into::into).with_context(|| format!("`rustc -vV` does not give its {name}"))
    }
}

pub fn require_cargo_fuzz() -> Result<()> {
    let mut command = Command::new("cargo");
    let status =
        command.args(["fuzz", "--version"]).stdout(Stdio::null()).stderr(Stdio::null()).status();
    if status.is_ok_and(|status| status.success()) {
        return Ok(());
    }
    Err(advice("cargo-fuzz is not installed", "install it with `cargo install cargo-fuzz`"))
}
