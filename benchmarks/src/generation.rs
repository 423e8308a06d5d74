//! Our generator against Grammarinator's, on the same grammars.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use arvada_fuzz::{Generator, Grammar};
use clap::Args;

use crate::data;
use crate::project::output;

/// Compare the speed of generation with Grammarinator's, which must be on the PATH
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
        "| grammar | Grammarinator, kB/s | `generate`, kB/s | `Generator`, kB/s |\n|---|--:|--:|--:|"
    );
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

        let mut theirs = Command::new("grammarinator-generate");
        theirs.args(
            "GGenerator.GGenerator --sys-path . -d 20 -n 2000 -j 1 --encoding latin-1 -o theirs/%d"
                .split(' '),
        );
        let theirs = rate(theirs.current_dir(&work), &work.join("theirs"))?;
        let mut ours = Command::new(tool);
        ours.args(["generate", "--no-check", "-n", "20000", "--grammar"])
            .arg(path)
            .arg("-o")
            .arg(work.join("ours"));
        let ours = rate(&mut ours, &work.join("ours"))?;

        let (grammar, started) = (Grammar::from_text(std::fs::read(path)?)?, Instant::now());
        let mut generator = Generator::new(&grammar, 0);
        let bytes: usize =
            (0..200_000).filter_map(|_| generator.generate(256)).map(|input| input.len()).sum();
        let in_memory = bytes as f64 / 1000.0 / started.elapsed().as_secs_f64();
        println!(
            "| {} | {theirs:.1} | {ours:.0} | {in_memory:.0} |",
            path.file_stem().unwrap_or_default().display()
        );
    }
    Ok(())
}

/// The kilobytes a second that a command writes into a folder.
fn rate(command: &mut Command, folder: &Path) -> Result<f64> {
    let started = Instant::now();
    output(command)?;
    let seconds = started.elapsed().as_secs_f64();
    Ok(data::files(folder)?.iter().map(Vec::len).sum::<usize>() as f64 / 1000.0 / seconds)
}
