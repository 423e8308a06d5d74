//! Settling where a target's verdict comes from, and telling the user.

use std::collections::BTreeSet;
use std::fmt;
use std::time::{Duration, Instant};

use anyhow::Result;
use rand::SeedableRng;

use super::build::calls;
use super::served::ServedTarget;
use crate::cli::cache::Cache;
use crate::cli::console::{self, advice};
use crate::cli::files;
use crate::cli::project::FuzzTarget;
use crate::cli::seeds::{self, Seed, habits, selection};
use crate::grammar::generate::Random;
use crate::infer::{self, Example, Files, Inference, Inferred, Trace, Tracer, View};
use crate::oracle::edges::CallOutcome;
use crate::protocol::EdgeVerdict;
use crate::{Oracle, Verdict, learn};

/// The time for settling a verdict in commands that have no time limit.
const DEFAULT_LIMIT: Duration = Duration::from_secs(20);

/// How many accepted seeds are damaged to see whether the target returns a verdict.
const PROBED_SEEDS: usize = 64;

/// Marks the failure to find a verdict or to learn a grammar that can be trusted, after which a
/// target can still be fuzzed.
#[derive(Debug)]
pub struct NoVerdict(String);

impl NoVerdict {
    pub fn mark(cause: anyhow::Error, target: &FuzzTarget) -> anyhow::Error {
        cause.context(Self(format!("no grammar was learned for the target {}", target.name)))
    }

    fn lacking(cause: anyhow::Error, target: &FuzzTarget) -> anyhow::Error {
        cause.context(Self(format!("the target {} gives no verdict to learn from", target.name)))
    }
}

impl fmt::Display for NoVerdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Where a verdict comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Returned,
    /// A call in the fuzz package. It is sure if it rejects much of what is damaged.
    Call {
        is_sure: bool,
    },
    /// See [`Inferred::is_sure`].
    Coverage {
        is_sure: bool,
    },
    /// See [`Inference::Unclear`].
    Unclear,
    Nothing,
}

impl Source {
    pub fn gives_verdict(self) -> bool {
        matches!(self, Self::Returned | Self::Call { .. } | Self::Coverage { .. })
    }

    /// Whether the target is known to reject inputs for their syntax.
    pub fn is_sure(self) -> bool {
        matches!(
            self,
            Self::Returned | Self::Call { is_sure: true } | Self::Coverage { is_sure: true }
        )
    }

    /// As it is called in JSON output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Returned => "returned",
            Self::Call { .. } => "call",
            Self::Coverage { .. } => "coverage",
            Self::Unclear | Self::Nothing => "none",
        }
    }
}

/// The verdict of one of a target's parsers.
pub struct Settled {
    pub source: Source,
    /// The edges of the valid inputs of this parser, and of no other.
    pub edges: EdgeVerdict,
    /// The edge by which an input enters this parser, if the target has several.
    pub entry: Option<u32>,
    /// See [`Inferred::finish`].
    pub finish: Option<EdgeVerdict>,
}

/// Makes `served` judge by the verdict that `learn` found for this very binary, or else finds one.
pub fn recall_or_settle(
    served: &mut ServedTarget,
    examples: impl FnOnce() -> Result<Vec<Seed>>,
) -> Result<()> {
    recall_or_settle_through(&View::default(), served, examples).map(drop)
}

/// The same for `examples` that are texts in a `view`. Says where the verdict comes from.
pub fn recall_or_settle_through(
    view: &View,
    served: &mut ServedTarget,
    examples: impl FnOnce() -> Result<Vec<Seed>>,
) -> Result<&'static str> {
    let target = served.binary.build.target.clone();
    let stored =
        Cache::of_target(&served.binary).and_then(|cache| std::fs::read(cache.edges()).ok());
    let Some((source, success, failure)) =
        stored.and_then(|json| serde_json::from_slice::<(String, _, _)>(&json).ok())
    else {
        let parsers = settle(view, served, &examples()?, DEFAULT_LIMIT)?;
        return match parsers.iter().find(|parser| parser.source.gives_verdict()) {
            Some(parser) => Ok(parser.source.name()),
            None if parsers[0].source == Source::Unclear => Err(cannot_tell(&target)),
            None => Err(nothing_separates(&target)),
        };
    };
    let sources =
        [Source::Returned, Source::Call { is_sure: false }, Source::Coverage { is_sure: false }];
    let source = sources
        .into_iter()
        .find(|known| known.name() == source)
        .ok_or_else(|| nothing_separates(&target))?;
    served.use_edges(EdgeVerdict { success, failure });
    announce(source, served.edges(), served);
    Ok(source.name())
}

/// Keeps the verdict of `served` for later commands.
pub fn remember(served: &ServedTarget, source: Source, cache: &Cache) {
    let EdgeVerdict { success, failure } = served.edges();
    // Without the file, the next command only has to do this work again.
    let _ = files::write(
        &cache.edges(),
        serde_json::json!([source.name(), success, failure]).to_string(),
    );
}

/// Finds the verdict of each parser that has seeds, and makes `served` judge by them all.
pub fn settle(
    view: &View,
    served: &mut ServedTarget,
    seeds: &[Seed],
    limit: Duration,
) -> Result<Vec<Settled>> {
    let deadline = Instant::now() + limit;
    served.use_edges(EdgeVerdict::default());
    let sorted = seeds::in_order(seeds);
    let (chosen, found) = sorted.split_at(sorted.partition_point(|seed| seed.is_chosen()));
    // If every seed is rejected for the way it was saved, only these show what success looks like.
    let cleaned = chosen.iter().take(8).flat_map(|seed| habits::cleaned(&seed.bytes));
    let cleaned: Vec<Vec<u8>> = cleaned.map(|(_, text)| text).collect();
    let mut files = Files {
        chosen: match chosen {
            [] => selection::likely_valid(seeds, &mut view.of(served))?,
            _ => chosen.iter().map(|seed| &seed.bytes[..]).collect(),
        },
        others: found.iter().map(|seed| &seed.bytes[..]).collect(),
        variants: cleaned.iter().map(Vec::as_slice).collect(),
    };

    let (are_chosen, mut is_junk) = (!chosen.is_empty(), false);
    if !are_chosen && !files.chosen.is_empty() {
        files.chosen = without_junk(&files.chosen, &mut view.of(served))?;
        is_junk = files.chosen.is_empty();
    }

    let entries = infer::parsers(&files.chosen, &mut view.of(served))?;
    let mut parsers = Vec::new();
    if entries.is_empty() {
        parsers.push(settle_parser(view, served, &files, are_chosen, None, deadline)?);
    } else {
        console::status(
            "Found",
            format_args!("{} parsers, which the start of an input picks among", entries.len()),
        );
    }
    for (index, &entry) in entries.iter().enumerate() {
        let share =
            deadline.saturating_duration_since(Instant::now()) / (entries.len() - index) as u32;
        let deadline = Instant::now() + share;
        let mut parser = settle_parser(view, served, &files, are_chosen, Some(entry), deadline)?;
        served.use_edges(EdgeVerdict::default());
        if !matches!(parser.source, Source::Call { .. }) {
            reject_other_headers(&mut parser.edges, entry, &entries, &files, &mut view.of(served))?;
        }
        parsers.push(parser);
    }
    served.use_edges(EdgeVerdict {
        success: parsers.iter().flat_map(|parser| &parser.edges.success).copied().collect(),
        failure: parsers.iter().flat_map(|parser| &parser.edges.failure).copied().collect(),
    });
    for parser in &mut parsers {
        if is_junk && parser.source == Source::Nothing {
            parser.source = Source::Unclear;
        }
        parser.edges.failure.extend(entries.iter().filter(|&&entry| Some(entry) != parser.entry));
    }
    if parsers.iter().any(|parser| parser.source.gives_verdict()) {
        warn_if_fickle(&mut view.of(served), &files, deadline)?;
    }
    Ok(parsers)
}

/// Those of `files` that can stand in for chosen ones. If most drop an error in the place where junk
/// does, only the others can. If hardly any are left, a fuzzer may have left no valid file, and those
/// that fail in a rare way would pass for valid.
fn without_junk<'f>(files: &[&'f [u8]], tracer: &mut dyn Tracer) -> Result<Vec<&'f [u8]>> {
    const MAX_LOOKED_UP: usize = 500;
    let Some(junk) = tracer.trace(b")\x01\"(")? else { return Ok(files.to_vec()) };
    let mut dropping = BTreeSet::new();
    for edge in junk.edges().take(MAX_LOOKED_UP) {
        if !dropping.contains(&edge) {
            dropping.extend(tracer.error_drop(edge)?);
        }
    }
    let mut sound = Vec::new();
    for &file in files {
        let trace = tracer.trace(file)?;
        if !trace.is_some_and(|trace| trace.edges().any(|edge| dropping.contains(&edge))) {
            sound.push(file);
        }
    }
    Ok(match sound.len() {
        count if 2 * count >= files.len() => files.to_vec(),
        count if count >= 3 && 8 * count >= files.len() => sound,
        _ => Vec::new(),
    })
}

/// `are_chosen` says whether a person chose `files.chosen`.
fn settle_parser(
    view: &View,
    served: &mut ServedTarget,
    files: &Files,
    are_chosen: bool,
    entry: Option<u32>,
    deadline: Instant,
) -> Result<Settled> {
    // From here on, an input for another parser is invalid, and so it is passed over.
    let edges = EdgeVerdict { success: Vec::from_iter(entry), failure: Vec::new() };
    served.use_edges(edges.clone().listing_outcomes());
    let mut chosen = Vec::new();
    for &file in &files.chosen {
        if entry.is_none() || view.of(served).ask(file)? == Verdict::Valid {
            chosen.push(file);
        }
    }
    let files = &Files { chosen, others: files.others.clone(), variants: files.variants.clone() };
    let half_way = infer::part_way(deadline, 0.5);
    let table = infer::calls::record(files, are_chosen, entry, &mut view.of(served), half_way)?;
    let call = infer::calls::choose(&table);
    served.use_edges(edges.clone());

    let target = &mut view.of(served);
    let settled = |source| Settled { source, edges: edges.clone(), entry, finish: None };
    if call.is_none() && returns_verdict(target, files, entry, deadline)? {
        announce(Source::Returned, &edges, served);
        return Ok(settled(Source::Returned));
    }
    let inference = match &call {
        Some(call) if call.is_sure() => Inference::Nothing,
        _ => infer::infer(files, target, deadline)?,
    };
    // A call that rejects little may be only a check before a parser whose call is hidden.
    let is_outdone = match (&call, &inference) {
        (Some(call), Inference::Verdict(inferred)) if inferred.is_sure => {
            table.share_failing(&inferred.edges, target)? > 2.0 * call.share + 0.1
        }
        _ => false,
    };
    let (source, mut inferred) = match (call.filter(|_| !is_outdone), inference) {
        (Some(call), _) => (Source::Call { is_sure: call.is_sure() }, table.inferred(call)),
        (None, Inference::Verdict(it)) => (Source::Coverage { is_sure: it.is_sure }, it),
        (None, Inference::Unclear) => return Ok(settled(Source::Unclear)),
        (None, Inference::Nothing) => return Ok(settled(Source::Nothing)),
    };
    explain(source, &inferred, served);
    inferred.edges.success.extend(entry.filter(|_| inferred.edges.success.is_empty()));
    Ok(Settled { source, edges: inferred.edges, entry, finish: inferred.finish })
}

/// Shows a verdict that was found by experiment, so that the user can see if it is wrong.
fn explain(source: Source, inferred: &Inferred, served: &ServedTarget) {
    announce(source, &inferred.edges, served);
    for (label, examples) in [("valid", &inferred.valid), ("invalid", &inferred.invalid)] {
        examples.iter().for_each(|example| console::status(label, describe(example)));
    }
    if inferred.finish.is_some() {
        console::note("the target goes on after parsing; an input that fails only then is valid");
    }
    console::note(format_args!(
        "if any of these is misjudged, make {} return whether its input is valid",
        console::path(&served.binary.build.target.source)
    ));
}

/// Makes the verdict of the parser at `entry` reject the inputs that go to none of `entries`. Its
/// success may be no more than the end of the target, which those reach as well.
fn reject_other_headers(
    verdict: &mut EdgeVerdict,
    entry: u32,
    entries: &[u32],
    files: &Files,
    tracer: &mut dyn Tracer,
) -> Result<()> {
    const HEADER_LEN: usize = 4;
    let (mut by_seeds, mut own) = (BTreeSet::new(), None);
    for &file in files.chosen.iter().take(PROBED_SEEDS) {
        let edges = Vec::from_iter(tracer.trace(file)?.iter().flat_map(Trace::edges));
        own = own.or(edges.contains(&entry).then_some(file));
        if entries.iter().any(|entry| edges.contains(entry)) {
            by_seeds.extend(edges);
        }
    }
    let Some(seed) = own else { return Ok(()) };
    let places = 0..HEADER_LEN.min(seed.len());
    let changed = places.clone().flat_map(|at| {
        let bytes = (0..=u8::MAX).step_by(if at == 0 { 1 } else { 64 });
        bytes.map(move |byte| [&seed[..at], &[byte], &seed[at + 1..]].concat())
    });
    let resized = places.map(|len| seed[..len].to_vec()).chain([[seed, &[b' '; 70_000]].concat()]);
    for input in changed.chain(resized) {
        let Some(trace) = tracer.trace(&input)? else { continue };
        if trace.passes(verdict) && !trace.edges().any(|edge| entries.contains(&edge)) {
            match trace.edges().find(|edge| !by_seeds.contains(edge)) {
                Some(edge) => verdict.failure.push(edge),
                None => verdict.success = vec![entry],
            }
        }
    }
    Ok(())
}

/// A short text as it is. Of any other input, only the start could be shown, and that would look
/// like its seed's.
fn describe(Example { input, seed }: &Example) -> String {
    let (whole, len) = (console::excerpt(input), console::count(seed.len(), "byte"));
    if infer::is_text(input) && input.len() <= 60 {
        return whole;
    }
    let start = input.iter().zip(seed).take_while(|(ours, theirs)| ours == theirs).count();
    let (new, old) = (&input[start..], &seed[start..]);
    let same_end =
        new.iter().rev().zip(old.iter().rev()).take_while(|(ours, theirs)| ours == theirs).count();
    let (new, old) = (&new[..new.len() - same_end], &old[..old.len() - same_end]);
    let [shown_new, shown_old] = [new, old].map(|bytes| crate::export::excerpt(bytes, 12));
    match (new, old) {
        ([], []) => format!("{}, a seed of {len}", crate::export::excerpt(seed, 24)),
        ([], _) => format!("a seed of {len} without {shown_old} at byte {start}"),
        (_, []) => format!("a seed of {len} with {shown_new} put in at byte {start}"),
        _ => format!("a seed of {len} with {shown_new} for {shown_old} at byte {start}"),
    }
}

/// Whether the body rejects damaged seeds. So it does, trivially, if it accepts no seed.
fn returns_verdict(
    served: &mut (impl Oracle + Tracer),
    files: &Files,
    entry: Option<u32>,
    deadline: Instant,
) -> Result<bool> {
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
        let Some(trace) = served.trace(&junk)? else { continue };
        if !trace.is_valid && entry.is_none_or(|entry| trace.edges().any(|edge| edge == entry)) {
            return Ok(true);
        }
        if Instant::now() > deadline {
            break;
        }
    }
    Ok(false)
}

fn warn_if_fickle(served: &mut dyn Oracle, files: &Files, deadline: Instant) -> Result<()> {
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

pub fn announce(source: Source, edges: &EdgeVerdict, served: &ServedTarget) {
    let by = match source {
        Source::Returned => "the verdict that the target returns".into(),
        Source::Call { .. } => {
            let names = calls::names(&served.binary.path);
            let numbers = edges.success.iter().filter_map(|edge| CallOutcome::call_of(*edge));
            let name = |number| names.get(number as usize).map_or("a call", String::as_str);
            numbers.map(name).collect::<Vec<_>>().join(" or ")
        }
        _ => {
            let count = console::count(edges.edges().count(), "edge");
            format!("coverage ({count}), as the target returns no verdict")
        }
    };
    console::status("Judging", format_args!("by {by}"));
}

pub fn how_to_give_verdict(target: &FuzzTarget) -> String {
    if target.prebuilt.is_some() {
        return "make `LLVMFuzzerTestOneInput` return -1 for an input that is not valid".into();
    }
    // Only our own macro takes a `bool`.
    format!(
        "run `{}`, and in {}, return whether the input is valid:\n    - let _ = parse(data);\n    + parse(data).is_ok()",
        target.command("arvada-fuzz init"),
        console::path(&target.source),
    )
}

pub fn nothing_separates(target: &FuzzTarget) -> anyhow::Error {
    let cause = "it accepts every input, and nothing in its coverage separates valid inputs from invalid ones";
    let next = format!("check that the seeds are valid; or, {}", how_to_give_verdict(target));
    NoVerdict::lacking(advice(cause, next), target)
}

pub fn cannot_tell(target: &FuzzTarget) -> anyhow::Error {
    let cause =
        "it accepts every input, and nothing in its coverage tells which of the files are valid";
    let next = format!(
        "name a folder of valid inputs: `{} --seeds DIR`\nor, {}",
        target.command("arvada-fuzz learn"),
        how_to_give_verdict(target),
    );
    NoVerdict::lacking(advice(cause, next), target)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::OracleError;

    /// Drops an error, at edge 1, for any input but a number.
    struct Numbers;

    impl Tracer for Numbers {
        fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError> {
            let edge = u32::from(!input.iter().all(u8::is_ascii_digit));
            Ok(Some(Trace { is_valid: true, counts: vec![(edge, 1)] }))
        }

        fn error_drop(&mut self, edge: u32) -> Result<Vec<u32>, OracleError> {
            Ok(Vec::from_iter((edge == 1).then_some(edge)))
        }
    }

    #[test]
    fn a_minority_of_sound_files_is_kept_but_a_stray_one_is_not() {
        for (sound, kept) in [(1, 0), (5, 5), (15, 20)] {
            let files = [vec![&b"12"[..]; sound], vec![b"1x"; 20 - sound]].concat();
            assert_eq!(without_junk(&files, &mut Numbers).unwrap().len(), kept);
        }
    }
}
