use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use crate::cli::campaign::{Campaign, CampaignOptions};
use crate::cli::target::build::BuildOptions;
use crate::cli::{console, corpus, files, seeds};

/// Write what OSS-Fuzz and ClusterFuzzLite run: the binary, dictionary, seed archive and options
///
/// The grammar is inside the binary, and is learned first if there is none.
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz bundle parse -O -o \"$OUT\"")]
pub struct Bundle {
    #[command(flatten)]
    campaign: CampaignOptions,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    build: BuildOptions,
}

impl Bundle {
    pub fn execute(self) -> Result<()> {
        let Campaign { binary, dictionary, seeds, generated, grammar_path } = self
            .campaign
            .prepare_target(&self.campaign.subject.fuzz_target()?, &self.build)?
            .context("learning was interrupted, so nothing was bundled")?;
        let target = &binary.build.target;
        let place = |suffix: &str| self.output.join(format!("{}{suffix}", target.name));
        let mut program = files::read(&binary.path)?;
        let grammar = std::fs::read(grammar_path).unwrap_or_default();
        let words = dictionary.as_deref().unwrap_or_default();
        crate::protocol::appendix::append(&mut program, [&grammar, words.as_bytes()]);
        let option = match dictionary {
            Some(dictionary) => {
                files::write(&place(".dict"), dictionary)?;
                format!("dict = {}.dict", target.name)
            }
            // libFuzzer's default, which the mere presence of our hook turns off.
            None => "len_control = 100".into(),
        };
        files::write(&place(".options"), format!("[libfuzzer]\n{option}\n"))?;
        let known = seeds::in_corpus(Some(target)).into_iter().chain(seeds).map(|seed| seed.bytes);
        files::write(
            &place("_seed_corpus.zip"),
            corpus::archive(generated.into_iter().chain(known))?,
        )?;
        files::write_program(&place(""), &program)?;
        console::status(
            "Bundled",
            format_args!("{} in {}", target.name, console::path(&self.output)),
        );
        Ok(())
    }
}
