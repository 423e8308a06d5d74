//! Learning from a fuzz target: finds out what kind it is, and has each of its parsers learned.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::parser::{Attempt, Parser};
use super::{LearnOptions, Lesson, no_valid_seeds, stays, summary, with_bar};
use crate::cli::cache::Cache;
use crate::cli::interrupt::{self, Grace};
use crate::cli::seeds::selection::Selection;
use crate::cli::seeds::{self, Seed, habits};
use crate::cli::target::served::ServedTarget;
use crate::cli::target::verdict::{self, NoVerdict, Settled, Source};
use crate::cli::target::{in_process, strings};
use crate::cli::{console, grammar_file, scores, words};
use crate::grammar::encoding::Encoding;
use crate::infer::{self, Discovery, View};
use crate::learn::encoding::{self, Found};
use crate::learn::layout;
use crate::protocol::{self, EdgeVerdict, Failure, Job, Outcome, Task};
use crate::{Grammar, Learned, Report};

/// How many seeds are searched for a layout, and for places to try words in.
const MAX_SEEDS: usize = 200;

/// What all the steps of learning from one target share.
pub struct Session<'s> {
    pub options: &'s LearnOptions,
    pub served: &'s mut ServedTarget,
    pub cache: Option<Cache>,
    pub view: View,
    pub started: Instant,
    /// How many verdicts an unfinished run had left.
    pub resumed: u64,
}

impl LearnOptions {
    /// Learns in the target's process, and saves the grammar at `path`. The target's words are saved
    /// beside it first. If no grammar passes the checks, the error is a [`NoVerdict`].
    pub fn learn_from_target(
        &self,
        served: &mut ServedTarget,
        seeds: &[Seed],
        path: &Path,
    ) -> Result<Lesson> {
        if seeds.is_empty() {
            return Err(self.no_seeds(Some(&served.binary.build.target)));
        }
        let cache = Cache::of_target(&served.binary);
        served.use_edges(EdgeVerdict::default());
        let mut session = Session {
            options: self,
            served,
            cache,
            view: View::default(),
            started: Instant::now(),
            resumed: 0,
        };
        self.announce(seeds);
        let handy = session.without_large_binaries(seeds)?;
        let studied = handy.as_deref().unwrap_or(seeds);
        let mut lesson = match session.learn_layout(studied, path)? {
            Some(lesson) => lesson,
            None => session.learn_text(studied, path)?,
        };
        let is_parsed = |seed: &&Seed| lesson.learned.grammar.accepts(&seed.bytes);
        if handy.is_some() && !seeds::in_order(seeds).iter().take(8).any(is_parsed) {
            console::warn(
                "the grammar parses only shortened forms of the seeds; small and varied seeds would teach more",
            );
        }
        let report = &mut lesson.learned.report;
        report.time = session.started.elapsed();
        report.crashes = report.crashes.max(session.served.artifacts.crashes() as u64);
        summary::print(&lesson, path);
        Ok(lesson)
    }
}

impl Session<'_> {
    /// Whether anything but the learner may run the target much. A limit on queries leaves no room
    /// for that, and the paper has nothing like it.
    pub fn may_explore(&self) -> bool {
        self.options.max_queries.is_none() && !self.options.is_paper()
    }

    /// A job in the present view, without inputs.
    pub fn job(&self, task: Task, time: Duration) -> Job {
        Job { task, view: self.view.clone(), ..self.options.job(time) }
    }

    /// Does a job in the target's process.
    pub fn run(&mut self, job: Job) -> Result<Outcome> {
        let (files, time) = (job.seeds.len(), job.max_time.unwrap_or_default());
        let result = with_bar(time, |watch| in_process::learn(self.served, job, watch))?;
        result.or_else(|failure| match failure {
            Failure::AcceptsEverything => Ok(Outcome::Nothing),
            Failure::NoValidSeeds => {
                Err(no_valid_seeds(files, Some(&self.served.binary.build.target)))
            }
            Failure::Other(cause) => Err(anyhow!(cause)),
        })
    }

    /// If the files are binary and some are large, the small ones. Where those are few, short inputs
    /// are made of the large ones.
    fn without_large_binaries(&mut self, files: &[Seed]) -> Result<Option<Vec<Seed>>> {
        const ENOUGH: usize = 8;
        const MOST_SHORTENED: usize = 4;
        let (large, small): (Vec<&Seed>, Vec<&Seed>) =
            seeds::in_order(files).into_iter().partition(|seed| seed.bytes.len() > layout::LARGE);
        let starts = |seed: &Seed| seed.bytes[..seed.bytes.len().min(256)].to_vec();
        if large.is_empty()
            || !self.may_explore()
            || !layout::is_binary(&Vec::from_iter(files.iter().map(starts)))
        {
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

    fn learn_layout(&mut self, files: &[Seed], path: &Path) -> Result<Option<Lesson>> {
        if !self.may_explore() {
            return Ok(None);
        }
        let seeds = best_seeds(files);
        // For text, the search for a layout is too short to be worth a verdict.
        let source = match layout::has_binary_fields(&seeds) {
            true => console::quietly(|| self.settle_for_layout(files))?,
            false => Source::Nothing,
        };
        let _grace = Grace::begin();
        let Some(Attempt { learned, kind, depth, .. }) = self.checked_layout(seeds, source)? else {
            self.served.use_edges(EdgeVerdict::default());
            return Ok(None);
        };
        if source.gives_verdict() {
            verdict::announce(source, self.served.edges());
            self.cache.iter().for_each(|cache| verdict::remember(self.served, source, cache));
        }
        grammar_file::save(path, &learned.grammar)?;
        Ok(Some(Lesson { learned, kind, verdict: source.name(), depth, resumed: 0 }))
    }

    /// Makes the target judge by a verdict, if all of its parsers have one.
    fn settle_for_layout(&mut self, files: &[Seed]) -> Result<Source> {
        let parsers = verdict::settle(&self.view, self.served, files, self.options.max_time / 6)?;
        // A decoder reads a header and then the body, so only its last stage vouches for a layout.
        if let [Settled { finish: Some(finish), .. }] = &parsers[..] {
            self.served.use_edges(finish.clone());
        }
        if parsers.iter().all(|parser| parser.source.gives_verdict()) {
            return Ok(parsers[0].source);
        }
        self.served.use_edges(EdgeVerdict::default());
        Ok(Source::Nothing)
    }

    fn checked_layout(&mut self, seeds: Vec<Vec<u8>>, source: Source) -> Result<Option<Attempt>> {
        let job = Job { seeds: seeds.clone(), ..self.job(Task::Layout, self.options.max_time / 3) };
        let Some(mut learned) = self.run(job)?.learned()? else { return Ok(None) };
        let parsed = seeds.iter().filter(|seed| learned.grammar.accepts(seed)).count();
        (learned.report.seeds_used, learned.report.seeds_rejected) = (parsed, seeds.len() - parsed);
        let valid = scores::valid_among(seeds, self.served)?;
        let checked = self.check(learned, "layout", source, &protocol::slices(&valid), None)?;
        Ok(checked
            .inspect_err(|error| console::note(format_args!("a layout was found, but {error}")))
            .ok())
    }

    /// How the target's inputs hold their text, and the files as such texts.
    fn texts(&mut self, files: &[Seed]) -> Result<(Encoding, Vec<Seed>)> {
        if !self.may_explore() {
            return Ok((Encoding::default(), files.to_vec()));
        }
        let files = seeds::in_order(files);
        let contents = Vec::from_iter(files.iter().map(|file| &file.bytes[..]));
        let Some(Found { encoding, texts }) = encoding::find(&contents, self.served)? else {
            let target = &self.served.binary.build.target;
            return Err(NoVerdict::mark(summary::no_text(target), target));
        };
        if encoding.fields.is_some() {
            console::status("Found", "the text among other fields of the input");
        }
        if encoding.indentation.is_some() {
            console::status("Found", "that indentation marks blocks");
        }
        Ok((encoding, files.iter().zip(texts).map(|(file, text)| file.with_bytes(text)).collect()))
    }

    fn learn_text(&mut self, files: &[Seed], path: &Path) -> Result<Lesson> {
        let (options, target) = (self.options, self.served.binary.build.target.clone());
        let (encoding, files) = self.texts(files)?;
        self.view = View::new(&encoding);
        let (limit, settling) = (options.max_time / 3, Instant::now());
        let parsers = verdict::settle(&self.view, self.served, &files, limit)?;
        // The search for a verdict has several steps, each of which may have been cut short.
        let is_hurried = settling.elapsed() > limit / 2;
        let whole_verdict = self.served.edges().clone();

        let _grace = Grace::begin();
        let old = options.old_grammar(path);
        // Constructs are found again from the files, and their samples would only mislead the learner.
        let old = old.filter(|old| !old.has_layout() && !infer::is_of_constructs(old));
        let old = old.map(|old| old.with_encoding(Encoding::default()));
        let oracle = &mut self.view.of(self.served);
        let selection = Selection::new(&files, old.as_ref(), options.is_paper(), oracle)?;
        let valid = scores::valid_among(selection.seeds.clone(), oracle)?;
        let counts = selection.counts.unwrap_or([valid.len(), selection.seeds.len() - valid.len()]);
        if counts[1] > 0 && !interrupt::happened() {
            habits::report(&files, oracle)?;
            summary::name_invalid(&files, oracle)?;
        }
        if valid.is_empty() {
            return Err(no_valid_seeds(files.len(), Some(&target)));
        }

        let mut discovery = self.find_words(&valid, path)?;
        discovery.words = words::saved(path);
        let mut attempts = Vec::new();
        let mut errors = Vec::new();
        for (index, settled) in parsers.iter().enumerate() {
            let left =
                options.max_time.saturating_sub(self.started.elapsed()).max(options.max_time / 2);
            let time = left / (parsers.len() - index) as u32;
            match Parser::new(self, settled, &valid, &selection.hints, &discovery)?.learn(time)? {
                Ok(attempt) => attempts.push(attempt),
                Err(error) => errors.push(error),
            }
        }
        let Some(Attempt { mut learned, kind, source, depth }) = joined(attempts) else {
            self.served.use_edges(EdgeVerdict::default());
            let error = errors.swap_remove(0);
            return Err(if error.is::<NoVerdict>() {
                error
            } else {
                NoVerdict::mark(error, &target)
            });
        };
        for error in errors {
            console::warn_with_advice(&error.context("one of the target's parsers is left out"));
        }
        self.served.use_edges(if source.gives_verdict() {
            whole_verdict
        } else {
            EdgeVerdict::default()
        });
        self.cache.iter().for_each(|cache| verdict::remember(self.served, source, cache));

        [learned.report.seeds_used, learned.report.seeds_rejected] = counts;
        learned.report.cut_short |= is_hurried || discovery.cut_short;
        match old {
            Some(old) if stays(&old, &learned, &selection, &mut self.view.of(self.served))? => {
                learned.grammar = old.with_encoding(encoding);
            }
            _ => {
                learned.grammar = learned.grammar.with_encoding(encoding);
                grammar_file::save(path, &learned.grammar)?;
            }
        }
        Ok(Lesson { learned, kind, verdict: source.name(), depth, resumed: self.resumed })
    }

    /// Finds the target's words and saves them, so that a campaign has them whatever follows.
    fn find_words(&mut self, valid: &[Vec<u8>], path: &Path) -> Result<Discovery> {
        if !self.may_explore() || self.options.no_words {
            return Ok(Discovery::default());
        }
        let strings = strings::read(&self.served.binary.path);
        let mut seeds = Vec::from_iter(valid.iter().filter(|seed| !seed.is_empty()).cloned());
        seeds.sort_by_key(Vec::len);
        seeds.truncate(MAX_SEEDS);
        let task = Task::Words { certain: strings.inlined.len() };
        let job = self.job(task, self.options.max_time / 4);
        let job = Job { seeds, hints: words::candidates(&self.options.words, &strings), ..job };
        let Outcome::Words(discovery) = self.run(job)? else { return Ok(Discovery::default()) };
        words::save(&discovery.words, &strings, path)?;
        Ok(discovery)
    }
}

/// The chosen files, or the others if there are none.
fn best_seeds(files: &[Seed]) -> Vec<Vec<u8>> {
    let sorted = seeds::in_order(files);
    let best = sorted.iter().filter(|seed| seed.is_chosen() == sorted[0].is_chosen());
    let best = Vec::from_iter(best);
    best.iter().step_by(best.len().div_ceil(MAX_SEEDS)).map(|seed| seed.bytes.clone()).collect()
}

/// One result for all the parsers. It has the least of their depths.
fn joined(mut attempts: Vec<Attempt>) -> Option<Attempt> {
    if attempts.len() < 2 {
        return attempts.pop();
    }
    let grammars: Vec<Grammar> = attempts.iter().map(|each| each.learned.grammar.clone()).collect();
    let mut report = Report::default();
    for Learned { report: own, .. } in attempts.iter().map(|each| &each.learned) {
        report.queries += own.queries;
        report.crashes += own.crashes;
        report.timeouts += own.timeouts;
        report.oracle_time += own.oracle_time;
        report.cut_short |= own.cut_short;
    }
    let depths = attempts.iter().filter_map(|each| each.depth);
    let depth = depths.min_by(|a, b| a.beyond_noise.total_cmp(&b.beyond_noise));
    let first = attempts.iter().find(|each| each.source.gives_verdict()).unwrap_or(&attempts[0]);
    Some(Attempt {
        learned: Learned { grammar: infer::join(&grammars), report },
        kind: first.kind,
        source: first.source,
        depth,
    })
}
