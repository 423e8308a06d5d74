use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use crate::cli::campaign::{Campaign, CampaignOptions};
use crate::cli::console::{self, count};
use crate::cli::live::LiveFiles;
use crate::cli::options::seconds;
use crate::cli::relearn::Relearner;
use crate::cli::seeds::Seed;
use crate::cli::target::build::BuildOptions;
use crate::cli::{corpus, files, interrupt};
use crate::wire;

/// Fuzz with the grammar, learning it first if there is none
#[derive(Args)]
#[command(
    after_help = "Example:\n  cargo arvada-fuzz run parse --seeds tests/data -- -max_total_time=600"
)]
pub struct Run {
    #[command(flatten)]
    campaign: CampaignOptions,
    /// How many fuzzing processes to run
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    jobs: u16,
    /// Extend the grammar with what the campaign has found after this long, then ever less often
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    relearn_after: Duration,
    /// Keep the grammar as it is
    #[arg(long, conflicts_with = "relearn_after")]
    no_relearn: bool,
    /// Flags for libFuzzer, and more corpus folders, which are only read
    #[arg(last = true, value_name = "LIBFUZZER_FLAGS")]
    libfuzzer: Vec<OsString>,
    #[command(flatten)]
    build: BuildOptions,
}

impl Run {
    pub fn execute(mut self) -> Result<ExitCode> {
        let is_flag = |argument: &&OsString| argument.as_encoded_bytes().starts_with(b"-");
        let (flags, paths): (Vec<&OsString>, Vec<&OsString>) =
            self.libfuzzer.iter().partition(is_flag);
        let own = flags.iter().rev().find_map(|flag| flag.to_str()?.strip_prefix("-dict="));
        let own = own.map(|path| files::read(path.as_ref())).transpose()?.unwrap_or_default();
        self.campaign.learning.words = wire::read_dictionary(&own);

        let Some(campaign) = self.campaign.prepare(&self.build)? else {
            return Ok(ExitCode::SUCCESS);
        };
        seed_corpus(&campaign)?;
        let Campaign { binary, grammar_path, dictionary, .. } = campaign;
        let target = &binary.build.target;

        let mut command = binary.command();
        std::fs::create_dir_all(target.artifacts())?;
        command.arg(format!("-artifact_prefix={}/", target.artifacts().display()));
        // libFuzzer writes to the first folder, which must never be one of the user's. Files are
        // inputs to replay, and cannot be mixed with folders.
        let replays = paths.iter().any(|path| Path::new(path).is_file());
        command.args((!replays).then(|| target.corpus())).args(paths);
        command.args((self.jobs > 1).then(|| format!("-fork={}", self.jobs)));
        let Some(dictionary) = dictionary else {
            // libFuzzer's default, which the mere presence of our hook turns off.
            command.arg("-len_control=100").args(&flags);
            return fuzz(&mut command, &format!("{} without a grammar", target.name));
        };

        let live = LiveFiles::beside(&binary.path, own);
        live.replace(&grammar_path, &dictionary)?;
        // The mutator favours the inputs that found edges, and the two schedules work against each other.
        command.arg("-entropic=0").args(&flags).arg(format!("-dict={}", live.dictionary.display()));
        command.env(wire::GRAMMAR_VARIABLE, &live.grammar);
        let name = target.name.clone();
        if !self.no_relearn && !replays {
            let is_ours = self.campaign.subject.places.grammar.is_none();
            let (options, timeout) = (self.campaign.learning, self.campaign.timeout.timeout);
            Relearner { binary, options, timeout, grammar_path, is_ours, live }
                .start(self.relearn_after);
        }
        fuzz(&mut command, &name)
    }
}

fn seed_corpus(campaign: &Campaign) -> Result<()> {
    let corpus = campaign.binary.build.target.corpus();
    // The prefix tells a later `learn` which files someone chose.
    let (chosen, others): (Vec<&Seed>, Vec<&Seed>) =
        campaign.seeds.iter().partition(|seed| seed.is_chosen());
    let mut added = corpus::add(&corpus, "", &campaign.generated)?;
    for (prefix, seeds) in [("seed-", chosen), ("", others)] {
        let outside = seeds
            .iter()
            .filter(|seed| !seed.path.canonicalize().is_ok_and(|path| path.starts_with(&corpus)));
        added += corpus::add(&corpus, prefix, &Vec::from_iter(outside.map(|seed| &seed.bytes)))?;
    }
    console::status(
        "Seeded",
        format_args!("{} with {}", console::path(&corpus), count(added, "new input")),
    );
    Ok(())
}

fn fuzz(command: &mut Command, what: &str) -> Result<ExitCode> {
    console::status("Fuzzing", what);
    let status =
        interrupt::run_in_step(command.stdin(Stdio::null())).context("cannot run cargo")?;
    // As a shell reports it.
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    Ok(code.map_or(ExitCode::FAILURE, |code| ExitCode::from(u8::from(code != 0))))
}
