use std::collections::HashSet;
use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use crate::cli::campaign::background::{Background, FirstGrammar};
use crate::cli::campaign::flags::Flags;
use crate::cli::campaign::fuzzer::Fuzzer;
use crate::cli::campaign::live::LiveFiles;
use crate::cli::campaign::{CampaignOptions, findings};
use crate::cli::options::seconds;
use crate::cli::target::build::BuildOptions;
use crate::cli::target::served::ServedTarget;
use crate::cli::{console, files, interrupt};
use crate::{Grammar, wire};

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
    /// Fuzz on through panics, aborts and hangs, and end with a table of the distinct faults
    #[arg(long)]
    keep_going: bool,
    /// Print that table as one JSON object
    #[arg(long, requires = "keep_going")]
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
        let old_artifacts = findings::artifacts_in(&target.artifacts());

        let mut preparation = self.campaign.build(&target, &self.build)?;
        preparation.keep_to(flags.limits());
        let binary = preparation.served.binary.clone();
        let live = Arc::new(LiveFiles::new(&binary, own)?);
        let relearn_after = (!self.no_relearn).then_some(self.relearn_after);
        let background = Background::new(preparation, live.clone(), relearn_after, self.keep_going);
        background.begin()?;

        let has_own_mutator = binary.has_own_mutator();
        if has_own_mutator {
            console::note(
                "the target has a mutator of its own, which gets our dictionary and seeds",
            );
        }
        // libFuzzer itself reads the dictionary only when it starts.
        let first_grammar = match flags.fuzzes() {
            true if flags.ends_by_count() || has_own_mutator => {
                Some(background.start_when_ready()?)
            }
            true => Some(background.start()),
            false => None,
        };
        if interrupt::happened() {
            return Ok(ExitCode::SUCCESS);
        }

        console::status("Fuzzing", &target.name);
        let is_summarised = std::io::stderr().is_terminal() && flags.fuzzes() && !self.no_summary;
        let fuzzer =
            Fuzzer { binary, flags, jobs: self.jobs, has_own_mutator, live, is_summarised };
        if self.keep_going {
            let outcome = fuzzer.keep_going();
            first_grammar.into_iter().for_each(FirstGrammar::wait);
            // What was found before libFuzzer gave up is still listed.
            let is_clean = self.list_findings(&fuzzer, &old_artifacts)?;
            return outcome.map(|()| if is_clean { ExitCode::SUCCESS } else { ExitCode::FAILURE });
        }
        let ended = fuzzer.run()?;
        first_grammar.into_iter().for_each(FirstGrammar::wait);
        if interrupt::happened() {
            Ok(ExitCode::from(interrupt::INTERRUPTED_STATUS))
        } else if ended.status.success() {
            Ok(ExitCode::SUCCESS)
        } else {
            Err(fuzzer.report(&ended))
        }
    }

    /// Prints the table of distinct faults, and says whether it is empty.
    fn list_findings(&self, fuzzer: &Fuzzer, old_artifacts: &HashSet<PathBuf>) -> Result<bool> {
        interrupt::forget();
        let grammar = Grammar::from_text(files::read(&fuzzer.live.grammar())?).ok();
        let mut served = ServedTarget::new(fuzzer.binary.clone(), self.campaign.timeout.timeout);
        let found = findings::collect(&mut served, grammar.as_ref(), old_artifacts)?;
        console::status("Found", console::count(found.len(), "distinct fault"));
        match self.json {
            true => console::output(format_args!("{}\n", findings::json(&found)))?,
            false => console::output(findings::table(&found))?,
        }
        Ok(found.is_empty())
    }
}
