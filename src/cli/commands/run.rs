use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap::Args;

use super::generate;
use super::learn::{self, LearnOptions};
use crate::cli::console::{self, count};
use crate::cli::files;
use crate::cli::options::{Subject, Timeout};
use crate::cli::project::FuzzTarget;
use crate::cli::target::build::{Binary, BuildOptions};
use crate::cli::target::served::ServedTarget;
use crate::export::dictionary;
use crate::{Generator, Grammar, wire};

/// How many generated inputs the corpus is seeded with.
const GENERATED: usize = 200;

/// Fuzz with the grammar, learning it first if there is none
#[derive(Args)]
#[command(
    after_help = "Example:\n  cargo arvada-fuzz run parse --seeds tests/data -- -max_total_time=600"
)]
pub struct Run {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    learning: LearnOptions,
    #[command(flatten)]
    timeout: Timeout,
    /// How many fuzzing processes to run
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    jobs: u16,
    /// Flags for libFuzzer, and more corpus folders, which are only read
    #[arg(last = true, value_name = "LIBFUZZER_FLAGS")]
    libfuzzer: Vec<OsString>,
    #[command(flatten)]
    build: BuildOptions,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let target = self.subject.fuzz_target()?;
        let path = self.subject.grammar_path()?;
        let (grammar, binary) = if path.exists() {
            (self.subject.load_grammar()?, Binary::build(&target, &self.build)?)
        } else {
            let job = self.learning.job(Some(&target))?;
            let binary = Binary::build(&target, &self.build)?;
            (self.learning.run_in(&binary, job, self.timeout.timeout, &path)?.grammar, binary)
        };
        if learn::interrupted() {
            return Ok(());
        }
        self.seed_corpus(&grammar, &binary)?;

        let mut command = binary.build.cargo_fuzz("run");
        if self.subject.places.grammar.is_some() {
            command.env(wire::GRAMMAR_VARIABLE, std::path::absolute(&path)?);
        }
        self.add_arguments(&mut command, &grammar, &binary)?;
        console::status("Fuzzing", &target.name);
        // Becoming cargo-fuzz leaves signals and the exit status as they are without us.
        Err(command.exec()).context("cannot run cargo")
    }

    fn seed_corpus(&self, grammar: &Grammar, binary: &Binary) -> Result<()> {
        let mut oracle = ServedTarget::new(binary.clone(), self.timeout.timeout);
        let max_len = Generator::default_max_len(grammar);
        let mut inputs =
            generate::inputs(grammar, GENERATED, max_len, self.learning.seed, Some(&mut oracle))?;
        inputs.extend(files::read_inputs(&self.learning.seeds)?);
        let corpus = binary.build.target.corpus();
        let added = files::add_to_corpus(&corpus, &inputs)?;
        console::status(
            "Seeded",
            format_args!("{} with {}", console::path(&corpus), count(added, "new input")),
        );
        Ok(())
    }

    fn add_arguments(
        &self,
        command: &mut Command,
        grammar: &Grammar,
        binary: &Binary,
    ) -> Result<()> {
        let is_flag = |argument: &&OsString| argument.as_encoded_bytes().starts_with(b"-");
        let (flags, paths): (Vec<&OsString>, Vec<&OsString>) =
            self.libfuzzer.iter().partition(is_flag);
        // libFuzzer writes to the first folder, which must never be one of the user's. Files are
        // inputs to replay, and cannot be mixed with folders.
        if !paths.iter().any(|path| Path::new(path).is_file()) {
            command.arg(binary.build.target.corpus());
        }
        command.args(paths).arg(format!("--jobs={}", self.jobs)).arg("--").args(&flags);

        // Only the last `-dict=` counts, so the user's entries are merged with ours.
        let own = flags.iter().rev().find_map(|flag| flag.to_str()?.strip_prefix("-dict="));
        let mut flag = OsString::from("-dict=");
        flag.push(write_dictionary(
            grammar,
            &binary.build.target,
            own.map(Path::new),
            &binary.path,
        )?);
        command.arg(flag);
        Ok(())
    }
}

/// Writes the target's dictionary, and returns it or its merge with `own`, put beside the binary.
fn write_dictionary(
    grammar: &Grammar,
    target: &FuzzTarget,
    own: Option<&Path>,
    binary: &Path,
) -> Result<PathBuf> {
    let text = dictionary::write(&dictionary::entries(grammar));
    let own = own.map(files::read).transpose()?;
    let (path, contents) = match own {
        None => (target.dictionary(), text.into_bytes()),
        Some(own) => (
            binary.with_file_name(format!("{}.merged.dict", target.name)),
            [&own, &b"\n"[..], text.as_bytes()].concat(),
        ),
    };
    files::write(&path, contents)?;
    Ok(path)
}
