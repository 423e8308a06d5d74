//! What the user is told about learning.

use anyhow::Result;

use super::Lesson;
use crate::cli::console::{self, advice, count};
use crate::cli::project::FuzzTarget;
use crate::cli::seeds::Seed;
use crate::cli::target::verdict::{self, Source};
use crate::cli::{interrupt, scores};
use crate::infer::Depth;
use crate::{Oracle, Report};

pub fn print(Lesson { learned, kind, depth, .. }: &Lesson) {
    let Report { seeds_used, seeds_rejected, queries, crashes, timeouts, time, cut_short, .. } =
        learned.report;
    let rules = count(learned.grammar.rule_names().count(), "rule");
    let seeds = format!("{} ({seeds_rejected} rejected)", count(seeds_used, "valid seed"));
    console::status(
        "Learned",
        format_args!("{rules} from {seeds} with {queries} queries in {time:.1?}"),
    );
    if let Some(depth) = depth {
        console::status("Depth", scores::describe(*depth));
    }
    if *kind == "constructs" {
        console::note(
            "any text parses with this grammar; it lists the constructs that take edges of their own",
        );
    }
    if crashes + timeouts > 0 {
        console::warn(format_args!("{crashes} of the queries crashed and {timeouts} timed out"));
    }
    if interrupt::by_user() {
        console::note("the next `learn` goes on from here");
    } else if cut_short {
        console::note("a limit ended some of the work early; raising it may give a better grammar");
    }
}

/// Names the chosen seeds that are not valid. A wrong verdict shows here first.
pub fn name_invalid(seeds: &[Seed], oracle: &mut dyn Oracle) -> Result<()> {
    const MAX_ASKED: usize = 200;
    const MAX_NAMED: usize = 10;
    let is_a_file = |seed: &&Seed| seed.is_chosen() && !seed.path.as_os_str().is_empty();
    let chosen: Vec<&Seed> = seeds.iter().filter(is_a_file).take(MAX_ASKED).collect();
    let validity =
        scores::validity_of(&Vec::from_iter(chosen.iter().map(|seed| &seed.bytes)), oracle)?;
    let invalid = chosen.iter().zip(validity).filter(|(_, is_valid)| !is_valid);
    let names: Vec<String> = invalid.map(|(seed, _)| console::path(&seed.path)).collect();
    let (named, others) = names.split_at(names.len().min(MAX_NAMED));
    if !named.is_empty() {
        let more = if others.is_empty() { "" } else { ", and more, which `judge` lists" };
        console::note(format_args!(
            "these seeds are not valid, and are left out: {}{more}",
            named.join(", ")
        ));
    }
    Ok(())
}

const MORE_TIME: &str =
    "give it longer with `--max-time SECS`, or name shorter seeds with `--seeds DIR`";

pub fn only_copies(is_cut_short: bool) -> anyhow::Error {
    let next = "name shorter seeds with `--seeds DIR`; a format with checksums or compression may need a grammar written for it";
    advice(
        "the grammar is little more than copies of the seeds",
        if is_cut_short { MORE_TIME } else { next },
    )
}

pub fn overlooks_junk() -> anyhow::Error {
    advice(
        "the inferred verdict accepts junk after a seed",
        "make the target return whether its input is valid",
    )
}

pub fn too_shallow(
    depth: Depth,
    is_cut_short: bool,
    source: Source,
    target: &FuzzTarget,
) -> anyhow::Error {
    let cause = format!(
        "generated inputs get little deeper into the target than noise: their depth is {}",
        scores::describe(depth)
    );
    match source {
        _ if is_cut_short => advice(cause, MORE_TIME),
        Source::Returned | Source::Call { is_sure: true } => {
            advice(cause, "name more or simpler seeds with `--seeds DIR`")
        }
        _ => advice(
            cause,
            format!("the inferred verdict may be wrong; {}", verdict::how_to_give_verdict(target)),
        ),
    }
}

pub fn no_layout(target: &FuzzTarget) -> anyhow::Error {
    advice(
        "the seeds are not text, and no layout with a length, count or checksum fits them",
        format!(
            "name small, valid seeds with `--seeds DIR`, or fuzz without a grammar: `{}`",
            target.command("arvada-fuzz run")
        ),
    )
}

pub fn too_large(target: &FuzzTarget) -> anyhow::Error {
    advice(
        "the seeds are too large to study, and no part of them could be cut out",
        format!(
            "name valid seeds of a few kilobytes with `--seeds DIR`, or fuzz without a grammar: `{}`",
            target.command("arvada-fuzz run")
        ),
    )
}

pub fn no_text(target: &FuzzTarget) -> anyhow::Error {
    advice(
        "noise gets as far into it as the seeds, so it seems to take no text, but a list of operations or the like",
        format!("fuzz it without a grammar: `{}`", target.command("arvada-fuzz run")),
    )
}
