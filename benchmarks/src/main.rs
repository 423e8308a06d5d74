//! The benchmarks. Each prints a table; `docs/benchmarks.md` gives the methods.

mod campaigns;
mod data;
mod generation;
mod grown;
mod languages;
mod learning;
mod project;
mod scale;
mod score;
mod verdicts;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
enum Benchmark {
    Learning(learning::Options),
    /// Measure how time and memory grow with the number and size of seeds
    Scale,
    Verdicts(verdicts::Options),
    Grown(grown::Options),
    Generation(generation::Options),
    /// Compare the coverage of five fuzzers
    Coverage(campaigns::Options),
}

fn main() -> Result<()> {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("full_moon")) {
            report_panic(panic);
        }
    }));
    match Benchmark::parse() {
        Benchmark::Learning(options) => learning::run(&options),
        Benchmark::Scale => scale::measure(),
        Benchmark::Verdicts(options) => verdicts::run(&options),
        Benchmark::Coverage(options) => campaigns::coverage::run(&options),
        Benchmark::Generation(options) => generation::run(&options),
        Benchmark::Grown(options) => grown::run(&options),
    }
}
