//! The share of a campaign's time that goes into mutation.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};

use super::{Arm, Options, Prepared, in_parallel, spread, targets};
use crate::project::output;

/// The functions through which libFuzzer calls us, and ours below them in case a stack is cut off.
const OURS: [&str; 2] = ["LLVMFuzzerCustom", "arvada_core::mutate"];

pub fn run(options: &Options) -> Result<()> {
    let prepared = Prepared::all(targets::for_coverage(), options, &[])?;
    let shares = in_parallel(&prepared, options.jobs, |target| share(target, options.seconds))?;
    println!("| target | share of time |\n|---|--:|");
    for (target, share) in prepared.iter().zip(&shares) {
        println!("| {} | {share:.3} |", target.name);
    }
    println!("| median | {:.3} |", spread(shares)[1]);
    Ok(())
}

/// The share of `perf`'s samples that have the mutator on their stack, with all that it calls.
fn share(target: &Prepared, seconds: f64) -> Result<f64> {
    let corpus = target.corpus(Arm::Arvada, 0)?;
    let (fuzzer, samples) = (target.fuzzer(Arm::Arvada, &corpus)?, corpus.with_file_name("perf"));
    let mut perf = Command::new("perf");
    perf.args(["record", "-q", "-F", "99", "--call-graph", "dwarf", "-o"]).arg(&samples);
    perf.arg(fuzzer.get_program()).args(fuzzer.get_args());
    perf.arg(format!("-max_total_time={seconds:.0}")).current_dir(&target.dir);
    perf.envs(fuzzer.get_envs().filter_map(|(name, value)| Some((name, value?))));
    // As cargo-fuzz sets it. A campaign that finds a fault ends early, and is measured up to there.
    perf.env("ASAN_OPTIONS", "detect_odr_violation=0").output()?;

    let mut script = Command::new("perf");
    let stacks =
        output(script.args(["script", "--no-inline", "-F", "comm,ip,sym", "-i"]).arg(&samples))?;
    fs::remove_file(samples)?;
    // The symbolizer that libFuzzer starts is another program.
    let stacks =
        Vec::from_iter(stacks.split("\n\n").filter(|stack| stack.trim_start().starts_with("ours")));
    ensure!(stacks.len() >= 100, "{} ended too soon to be measured", target.name);
    let ours = stacks.iter().filter(|stack| OURS.iter().any(|name| stack.contains(name)));
    Ok(ours.count() as f64 / stacks.len() as f64)
}
