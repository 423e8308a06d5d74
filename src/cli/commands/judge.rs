use anyhow::Result;
use clap::Args;

use crate::Verdict;
use crate::cli::console::{self, advice};
use crate::cli::options::{OracleOptions, SubjectAndFiles};
use crate::cli::seeds;

/// Print the oracle's verdict on each file: valid, invalid, crash or timeout
///
/// This is the verdict that `learn` works with, whether the target returns it or it is inferred.
#[derive(Args)]
#[command(
    override_usage = "cargo arvada-fuzz judge [OPTIONS] [TARGET] <FILE>...",
    after_help = "Example:\n  cargo arvada-fuzz judge parse tests/data"
)]
pub struct Judge {
    #[command(flatten)]
    inputs: SubjectAndFiles,
    #[command(flatten)]
    oracle: OracleOptions,
}

impl Judge {
    pub fn execute(mut self) -> Result<()> {
        let subject = self.inputs.subject();
        let files = seeds::read_files(&self.inputs.files)?;
        let target = self.oracle.oracle_cmd.is_none().then(|| subject.fuzz_target()).transpose()?;
        let examples = || {
            let known = match subject.load_grammar() {
                Ok(grammar) => seeds::stand_ins(&grammar, target.as_ref()),
                Err(_) => seeds::in_corpus(target.as_ref()),
            };
            Ok([known, files.clone()].concat())
        };
        let mut oracle = self.oracle.oracle(target.as_ref(), examples)?.ok_or_else(|| {
            advice("there is no oracle to ask", "name a fuzz target, or pass `--oracle-cmd CMD`")
        })?;
        let verdicts = oracle.ask_all(&seeds::contents(&files))?;
        let line = |(file, verdict): (&seeds::Seed, Verdict)| {
            let word = match verdict {
                Verdict::Valid => "valid",
                Verdict::Invalid => "invalid",
                Verdict::Crash => "crash",
                Verdict::Timeout => "timeout",
            };
            format!("{word:<7} {}\n", console::path(&file.path))
        };
        console::output(files.iter().zip(verdicts).map(line).collect::<String>())
    }
}
