//! Learning the layout of a binary format from a fuzz target.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, anyhow};

use super::parser::Attempt;
use super::target::{MAX_SEEDS, Session};
use super::{Lesson, summary};
use crate::cli::interrupt::Grace;
use crate::cli::seeds::{self, Seed};
use crate::cli::target::verdict::{self, NoVerdict, Settled, Source};
use crate::cli::{console, grammar_file, scores};
use crate::infer;
use crate::learn::layout;
use crate::protocol::{self, EdgeVerdict, Job, Task};
use crate::spread::spread;

impl Session<'_> {
    /// If the files are binary and some are large, the small ones. Where those are few, short inputs
    /// are made of the large ones.
    pub fn without_large_binaries(&mut self, files: &[Seed]) -> Result<Option<Vec<Seed>>> {
        const ENOUGH: usize = 8;
        const MOST_SHORTENED: usize = 4;
        let (large, small): (Vec<&Seed>, Vec<&Seed>) =
            seeds::in_order(files).into_iter().partition(|seed| seed.bytes.len() > layout::LARGE);
        if large.is_empty() || !self.may_explore() || !are_binary(files) {
            return Ok(None);
        }
        let mut handy = Vec::from_iter(small.into_iter().cloned());
        let deadline = Instant::now() + self.options.max_time / 10;
        for seed in large.iter().take(MOST_SHORTENED) {
            let peers = handy.iter().filter(|other| other.is_chosen() || !seed.is_chosen());
            if peers.count() >= ENOUGH || Instant::now() > deadline {
                break;
            }
            let mut inputs = layout::shortened(&seed.bytes, self.served, deadline)?;
            if !inputs.is_empty() {
                console::status("Shortened", console::path(&seed.path));
            } else if seed.bytes.len() <= layout::MAX_SEED_LEN {
                inputs.push(seed.bytes.clone());
            }
            handy.extend(inputs.into_iter().map(|input| seed.with_bytes(input)));
        }
        if handy.is_empty() {
            let target = &self.served.binary.build.target;
            return Err(NoVerdict::mark(summary::too_large(target), target));
        }
        Ok(Some(handy))
    }

    pub fn learn_layout(&mut self, files: &[Seed], path: &Path) -> Result<Option<Lesson>> {
        if !self.may_explore() {
            return Ok(None);
        }
        let seeds = best_seeds(files);
        // For text, the search for a layout is too short to be worth a verdict.
        let source = match layout::has_binary_fields(&seeds) {
            true => console::quietly(|| self.settle_for_layout(files, &seeds))?,
            false => Source::Nothing,
        };
        let _grace = Grace::begin();
        let Some(Attempt { learned, kind, depth, .. }) = self.checked_layout(seeds, source)? else {
            self.served.use_edges(EdgeVerdict::default());
            return Ok(None);
        };
        if source.gives_verdict() {
            verdict::announce(source, self.served.edges(), self.served);
            self.cache.iter().for_each(|cache| verdict::remember(self.served, source, cache));
        }
        self.save_inlined_words(path)?;
        grammar_file::save(path, &learned.grammar)?;
        Ok(Some(Lesson { learned, kind, verdict: source.name(), depth, resumed: 0 }))
    }

    /// Makes the target judge by a verdict, if all of its parsers have one.
    fn settle_for_layout(&mut self, files: &[Seed], seeds: &[Vec<u8>]) -> Result<Source> {
        let parsers = verdict::settle(&self.view, self.served, files, self.options.max_time / 6)?;
        if !parsers.iter().all(|parser| parser.source.gives_verdict()) {
            self.served.use_edges(EdgeVerdict::default());
            return Ok(Source::Nothing);
        }
        if let [Settled { source: Source::Coverage { .. }, edges, .. }] = &parsers[..] {
            let deadline = Instant::now() + self.options.max_time / 12;
            self.served.use_edges(EdgeVerdict::default());
            let mended =
                infer::verdict_at_end(&layout::chosen(seeds, false), edges, self.served, deadline)?;
            self.served.use_edges(mended.unwrap_or_else(|| edges.clone()));
        }
        Ok(parsers[0].source)
    }

    fn checked_layout(&mut self, seeds: Vec<Vec<u8>>, source: Source) -> Result<Option<Attempt>> {
        let job = Job { seeds: seeds.clone(), ..self.job(Task::Layout, self.options.max_time / 3) };
        let Some(mut learned) = self.run(job)?.learned()? else { return Ok(None) };
        let valid = scores::valid_among(seeds.clone(), self.served)?;
        (learned.report.seeds_used, learned.report.seeds_rejected) =
            (valid.len(), seeds.len() - valid.len());
        // The learner sees only some of the seeds, and leaves out those in which it finds no field.
        let parsed = valid.iter().filter(|seed| learned.grammar.accepts(seed)).count();
        let share = format!("{parsed} of {}", console::count(valid.len(), "valid seed"));
        let checked = match 3 * parsed >= 2 * valid.len() {
            true => self.check(learned, "layout", source, &protocol::slices(&valid), None)?,
            false => Err(anyhow!("it parses only {share}")),
        };
        match &checked {
            Ok(_) if parsed < valid.len() => {
                console::note(format_args!("the layout parses {share}"))
            }
            Ok(_) => {}
            Err(error) => console::note(format_args!("a layout was found, but {error}")),
        }
        Ok(checked.ok())
    }
}

/// Whether most of the files are not text.
pub fn are_binary<'f>(files: impl IntoIterator<Item = &'f Seed>) -> bool {
    let start = |file: &Seed| file.bytes[..file.bytes.len().min(256)].to_vec();
    layout::is_binary(&Vec::from_iter(files.into_iter().map(start)))
}

/// The chosen files, or the others if there are none.
fn best_seeds(files: &[Seed]) -> Vec<Vec<u8>> {
    let sorted = seeds::in_order(files);
    let best = sorted.iter().filter(|seed| seed.is_chosen() == sorted[0].is_chosen());
    spread(Vec::from_iter(best), MAX_SEEDS).map(|seed| seed.bytes.clone()).collect()
}
