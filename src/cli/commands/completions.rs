use anyhow::Result;
use clap::{Args, Command};
use clap_complete::Shell;

use crate::cli::console;

/// Print a script that completes `cargo-arvada-fuzz` in a shell
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz completions bash \
    > ~/.local/share/bash-completion/completions/cargo-arvada-fuzz")]
pub struct Completions {
    #[arg(value_enum)]
    shell: Shell,
}

impl Completions {
    pub fn execute(self, mut command: Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "cargo-arvada-fuzz", &mut script);
        // In its bash script, clap_complete takes the hyphens of the name for subcommands in one of
        // the two places that must agree.
        let script = String::from_utf8_lossy(&script);
        console::output(
            script.replace("cargo__subcmd__arvada__subcmd__fuzz", "cargo__arvada__fuzz"),
        )
    }
}
