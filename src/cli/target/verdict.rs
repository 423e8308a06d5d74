//! Settling where a target's verdict comes from, and telling the user.

use std::fmt;
use std::time::{Duration, Instant};

use anyhow::Result;
use rand::SeedableRng;

use super::served::ServedTarget;
use crate::cli::cache::Cache;
use crate::cli::console::{self, advice};
use crate::cli::files;
use crate::cli::project::FuzzTarget;
use crate::cli::seeds::{self, Seed, habits};
use crate::grammar::generate::Random;
use crate::infer::{self, Files, Inferred};
use crate::protocol::EdgeVerdict;
use crate::{Oracle, Verdict, learn};

/// The time for settling a verdict in commands that have no time limit.
const DEFAULT_LIMIT: Duration = Duration::from_secs(20);

/// How many accepted seeds are damaged to see whether the target returns a verdict.
const PROBED_SEEDS: usize = 64;

/// Marks the failure to find a verdict, after which a target can still be fuzzed.
#[derive(Debug)]
pub struct NoVerdict(String);

impl fmt::Display for NoVerdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the target {} gives no verdict to learn from", self.0)
    }
}

/// Uses the verdict that `learn` found for this very binary, or else finds one.
pub fn recall_or_settle(
    served: &mut ServedTarget,
    examples: impl FnOnce() -> Result<Vec<Seed>>,
) -> Result<()> {
    let cache = Cache::of_target(&served.binary);
    let stored = cache.as_ref().and_then(|cache| std::fs::read(cache.edges()).ok());
    match stored.and_then(|json| serde_json::from_slice::<[Vec<u32>; 2]>(&json).ok()) {
        Some([success, failure]) => {
            let edges = EdgeVerdict { success, failure };
            announce(&edges);
            served.use_edges(edges);
            Ok(())
        }
        None => settle(served, &examples()?, DEFAULT_LIMIT, None),
    }
}

/// Makes `served` judge by coverage if its body returns no verdict.
pub fn settle(
    served: &mut ServedTarget,
    seeds: &[Seed],
    limit: Duration,
    cache: Option<&Cache>,
) -> Result<()> {
    let deadline = Instant::now() + limit;
    let sorted = seeds::in_order(seeds);
    let (chosen, found) = sorted.split_at(sorted.partition_point(|seed| seed.is_chosen()));
    // If every seed is rejected for the way it was saved, only these show what success looks like.
    let cleaned = chosen.iter().take(8).flat_map(|seed| habits::cleaned(&seed.bytes));
    let cleaned: Vec<Vec<u8>> = cleaned.map(|(_, text)| text).collect();
    let files = Files {
        chosen: chosen.iter().map(|seed| &seed.bytes[..]).collect(),
        others: found.iter().map(|seed| &seed.bytes[..]).collect(),
        variants: cleaned.iter().map(Vec::as_slice).collect(),
    };

    let target = served.binary.build.target.clone();
    if returns_verdict(served, &files, deadline)? {
        announce(served.edges());
    } else {
        let Some(Inferred { edges, valid, invalid }) = infer::infer(&files, served, deadline)?
        else {
            return Err(if files.chosen.is_empty() {
                cannot_tell(&target)
            } else {
                nothing_separates(&target)
            });
        };
        announce(&edges);
        for (label, inputs) in [("valid", valid), ("invalid", invalid)] {
            inputs.iter().for_each(|input| console::status(label, console::excerpt(input)));
        }
        console::note(format_args!(
            "if any of these is misjudged, make {} return whether its input is valid",
            console::path(&target.source),
        ));
        served.use_edges(edges);
    }
    if let Some(cache) = cache {
        let EdgeVerdict { success, failure } = served.edges();
        // Without the file, the next command only has to do this work again.
        let _ = files::write(&cache.edges(), serde_json::json!([success, failure]).to_string());
    }
    warn_if_fickle(served, &files, deadline)
}

/// Whether the body rejects damaged seeds. So it does, trivially, if it accepts no seed.
fn returns_verdict(served: &mut ServedTarget, files: &Files, deadline: Instant) -> Result<bool> {
    let mut accepted = Vec::new();
    for file in files.all() {
        if accepted.len() == PROBED_SEEDS || !accepted.is_empty() && Instant::now() > deadline {
            break;
        }
        accepted.extend((served.ask(file)? == Verdict::Valid).then_some(file));
    }
    if accepted.is_empty() {
        return Ok(true);
    }
    for junk in learn::junk(&accepted, &mut Random::seed_from_u64(0)) {
        if served.ask(&junk)? == Verdict::Invalid {
            return Ok(true);
        }
        if Instant::now() > deadline {
            break;
        }
    }
    Ok(false)
}

fn warn_if_fickle(served: &mut ServedTarget, files: &Files, deadline: Instant) -> Result<()> {
    const CALLS: usize = 200;
    let mut answered = Vec::new();
    for file in files.all().filter(|file| file.len() < 4096).take(CALLS / 4) {
        if Instant::now() < deadline
            && let verdict @ (Verdict::Valid | Verdict::Invalid) = served.ask(file)?
        {
            answered.push((file, verdict));
        }
    }
    for &(file, verdict) in answered.iter().cycle().take(CALLS) {
        if Instant::now() < deadline && served.ask(file)? != verdict {
            console::warn(format_args!(
                "the verdict on {} changes from call to call, so the grammar may be unsound; \
                 look for state, time or randomness in the target",
                console::excerpt(file),
            ));
            break;
        }
    }
    Ok(())
}

fn announce(edges: &EdgeVerdict) {
    match edges.edges().count() {
        0 => console::status("Judging", "by the verdict that the target returns"),
        count => console::status(
            "Judging",
            format_args!(
                "by coverage ({}), as the target returns no verdict",
                console::count(count, "edge")
            ),
        ),
    }
}

fn how_to_give_verdict(target: &FuzzTarget) -> String {
    format!(
        "in {}, return whether the input is valid:\n    - let _ = parse(data);\n    + parse(data).is_ok()",
        console::path(&target.source),
    )
}

pub fn nothing_separates(target: &FuzzTarget) -> anyhow::Error {
    let cause = "it accepts every input, and nothing in its coverage separates valid inputs from invalid ones";
    let next = format!("check that the seeds are valid; or, {}", how_to_give_verdict(target));
    advice(cause, next).context(NoVerdict(target.name.clone()))
}

fn cannot_tell(target: &FuzzTarget) -> anyhow::Error {
    let cause = "it accepts every input, and nothing in its coverage tells which of the files that a fuzzer left are valid";
    let next = format!(
        "name a folder of valid inputs: `{} --seeds DIR`\nor, {}",
        target.command("arvada-fuzz learn"),
        how_to_give_verdict(target),
    );
    advice(cause, next).context(NoVerdict(target.name.clone()))
}
