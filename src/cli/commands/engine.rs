use anyhow::Result;
use clap::Args;

use crate::cli::console;
use crate::cli::engine::Engine;
use crate::cli::toolchain::Toolchain;

/// Print the flags that link the engine into any libFuzzer target, such as one in C or C++
///
/// The engine is built first if need be. Other commands take the result with `--binary`.
#[derive(Args)]
#[command(after_help = "Example:\n  \
    clang -g -O2 -fsanitize=fuzzer target.c $(cargo arvada-fuzz engine) -o target\n  \
    cargo arvada-fuzz run --binary target --seeds samples")]
pub struct EngineCommand {
    /// The target triple [default: this machine's]
    #[arg(long = "target", value_name = "TRIPLE")]
    triple: Option<String>,
    /// Print the path of an archive of the engine instead, for a project that `init` wired
    #[arg(long, hide = true)]
    archive: bool,
}

impl EngineCommand {
    pub fn execute(self) -> Result<()> {
        let engine = Engine::ready(&self.triple.map_or_else(|| Toolchain::Current.host(), Ok)?)?;
        if self.archive {
            return console::output(format_args!("{}\n", engine.archive().display()));
        }
        // The shell's `$(…)` would keep quotes, so only a path that cannot work without them has any.
        let word = |argument: &std::ffi::OsString| match argument.to_string_lossy() {
            text if text.contains(char::is_whitespace) => console::word(&text),
            text => text.into(),
        };
        let mut arguments = engine.link_arguments();
        arguments.extend(engine.lld_arguments(Toolchain::Current.command("rustc")));
        let words: Vec<String> = arguments.iter().map(word).collect();
        console::output(format_args!("{}\n", words.join(" ")))
    }
}
