use std::ffi::OsString;
use std::io::IsTerminal;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use crate::cli::campaign::CampaignOptions;
use crate::cli::campaign::background::Background;
use crate::cli::campaign::fuzzer::Fuzzer;
use crate::cli::campaign::live::LiveFiles;
use crate::cli::campaign::review::Review;
use crate::cli::campaign::table::Table;
use crate::cli::interrupt::{self, Grace};
use crate::cli::options::seconds;
use crate::cli::target::build::BuildOptions;
use crate::cli::target::flags::Flags;
use crate::cli::target::survey::Mutator;
use crate::cli::{console, files};
use crate::wire;

/// Fuzz a target, and learn its grammar beside the campaign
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
    /// Fuzz on through panics, aborts and hangs, in place of stopping at the first fault
    #[arg(long)]
    keep_going: bool,
    /// Print the table of distinct faults as one JSON object
    #[arg(long)]
    json: bool,
    /// Show libFuzzer's own lines at a terminal too, in place of the summary
    #[arg(long)]
    no_summary: bool,
    /// Extend the grammar with what the campaign has found after this long, then ever less often
    #[arg(long, value_name = "SECS", default_value = "60", value_parser = seconds)]
    relearn_after: Duration,
    /// Do not learn from what the campaign finds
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
        let flags = Flags::new(&self.libfuzzer);
        let own = flags.value("dict").map(|path| files::read(path.as_ref()));
        let own = own.transpose()?.unwrap_or_default();
        self.campaign.learning.words = wire::read_dictionary(&own);
        let target = self.campaign.subject.fuzz_target()?;
        let preparation = self.campaign.build(&target, &self.build, flags.clone())?;

        // From here on there may be faults to list, so Ctrl-C only ends the work.
        let _grace = Grace::begin();
        let faults = preparation.served.faults.clone();
        let fuzzer = Fuzzer {
            faults: faults.clone(),
            survey: preparation.survey,
            live: Arc::new(LiveFiles::new(&faults.setup.binary, own)?),
            jobs: flags.processes().unwrap_or(self.jobs.into()),
            keeps_going: self.keep_going || flags.number("ignore_crashes").is_some(),
            is_summarised: std::io::stderr().is_terminal() && flags.fuzzes() && !self.no_summary,
        };
        let relearn_after = (!self.no_relearn).then_some(self.relearn_after);
        let background =
            Background::new(preparation, fuzzer.live.clone(), relearn_after, fuzzer.keeps_going);
        background.begin()?;
        let review = Review::start(faults.clone(), fuzzer.live.clone(), fuzzer.keeps_going);
        let outcome = fuzz(&fuzzer, background);
        review.finish();

        // What was found before a failure is still listed.
        let table = Table::of(&faults, fuzzer.keeps_going);
        if fuzzer.keeps_going || table.len() > 0 {
            console::status("Found", console::count(table.len(), "distinct fault"));
        }
        console::output(if self.json { format!("{}\n", table.json()) } else { table.text() })?;
        outcome?;
        flags
            .value("exact_artifact_path")
            .map(|path| table.save_first_as(path.as_ref()))
            .transpose()?;
        Ok(match table.len() {
            0 if interrupt::by_user() => ExitCode::from(interrupt::INTERRUPTED_STATUS),
            0 => ExitCode::SUCCESS,
            _ => ExitCode::FAILURE,
        })
    }
}

/// Runs the fuzzer with the learner beside it. Both have ended when this returns.
fn fuzz(fuzzer: &Fuzzer, background: Background) -> Result<()> {
    let (flags, has_own_mutator) =
        (&fuzzer.faults.setup.flags, fuzzer.survey.mutator == Mutator::Own);
    if has_own_mutator {
        console::note("the target has a mutator of its own, which gets our dictionary and seeds");
    }
    // libFuzzer itself reads the dictionary only when it starts.
    let learner = match flags.fuzzes() {
        true if flags.ends_by_count() || has_own_mutator => Some(background.start_when_ready()?),
        true => Some(background.start()),
        false => None,
    };
    console::status("Fuzzing", &fuzzer.faults.setup.binary.build.target.name);
    let outcome = if flags.has_other_job() { fuzzer.run_unwatched() } else { fuzzer.run() };
    learner.into_iter().for_each(|learner| learner.finish());
    outcome
}
