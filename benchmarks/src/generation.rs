//! Our generator against Grammarinator's, on the same grammars.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use arvada_fuzz::{Generator, Grammar};
use clap::Args;

use crate::data;
use crate::project::output;

/// Compare the kilobytes generated in a second with Grammarinator's, which must be on the PATH
#[derive(Args)]
pub struct Options {
    /// The `cargo-arvada-fuzz` to run
    #[arg(long)]
    tool: PathBuf,
    /// Grammar files
    grammars: Vec<PathBuf>,
}

pub fn run(Options { tool, grammars }: &Options) -> Result<()> {
    println!(
        "| grammar | Grammarinator to files | to a pipe | `generate` to files | to an archive | `Generator` |"
    );
    println!("|---|{}", "--:|".repeat(5));
    for path in grammars {
        let work = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/generation");
        let _ = std::fs::remove_dir_all(&work);
        output(
            Command::new(tool)
                .args(["export", "--format", "antlr", "--grammar"])
                .arg(path)
                .arg("-o")
                .arg(work.join("G.g4")),
        )?;
        output(
            Command::new("grammarinator-process")
                .args(["G.g4", "-o", ".", "--no-actions"])
                .current_dir(&work),
        )?;

        // Its default of one job for each core is not always its fastest.
        let (mut their_files, mut their_pipe) = (0.0_f64, 0.0_f64);
        for jobs in [&[][..], &["-j", "1"]] {
            let theirs = |place: &[&str]| {
                let mut command = Command::new("grammarinator-generate");
                let options = "GGenerator.GGenerator --sys-path . -d 20 -n 2000 --encoding latin-1";
                timed(command.args(options.split(' ')).args(jobs).args(place).current_dir(&work))
            };
            let _ = std::fs::remove_dir_all(work.join("theirs"));
            let (seconds, _) = theirs(&["-o", "theirs/%d"])?;
            their_files = their_files.max(kilobytes(&work.join("theirs"))? / seconds);
            let (seconds, printed) = theirs(&["--stdout"])?;
            their_pipe = their_pipe.max(printed as f64 / 1000.0 / seconds);
        }

        let ours = |place: &str| {
            let mut command = Command::new(tool);
            command.args(["generate", "--no-check", "-n", "20000", "--grammar"]).arg(path);
            timed(command.arg("-o").arg(work.join(place))).map(|(seconds, _)| seconds)
        };
        // Both get the same inputs.
        let seconds = [ours("ours")?, ours("ours.zip")?];
        let size = kilobytes(&work.join("ours"))?;
        let [files, archive] = seconds.map(|seconds| size / seconds);

        let (grammar, started) = (Grammar::from_text(std::fs::read(path)?)?, Instant::now());
        let mut generator = Generator::new(&grammar, 0);
        let bytes: usize =
            (0..200_000).filter_map(|_| generator.generate(256)).map(|input| input.len()).sum();
        let in_memory = bytes as f64 / 1000.0 / started.elapsed().as_secs_f64();
        println!(
            "| {} | {their_files:.1} | {their_pipe:.1} | {files:.0} | {archive:.0} | {in_memory:.0} |",
            path.file_stem().unwrap_or_default().display()
        );
    }
    Ok(())
}

/// The seconds that a command takes, and how many bytes it prints.
fn timed(command: &mut Command) -> Result<(f64, usize)> {
    let (started, printed) = (Instant::now(), output(command)?.len());
    Ok((started.elapsed().as_secs_f64(), printed))
}

fn kilobytes(folder: &Path) -> Result<f64> {
    Ok(data::files(folder)?.iter().map(Vec::len).sum::<usize>() as f64 / 1000.0)
}
