//! Learning from a fuzz target: finds out what kind it is, and has each of its parsers learned.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::binary::are_binary;
use super::parser::{Attempt, Parser};
use super::{LearnOptions, Lesson, no_valid_seeds, stays, summary, with_bar};
use crate::cli::cache::Cache;
use crate::cli::interrupt::{self, Grace};
use crate::cli::seeds::selection::Selection;
use crate::cli::seeds::{self, Seed, habits};
use crate::cli::target::served::ServedTarget;
use crate::cli::target::verdict::{self, NoVerdict};
use crate::cli::target::{in_process, strings};
use crate::cli::{console, grammar_file, scores, words};
use crate::grammar::encoding::Encoding;
use crate::infer::{self, Discovery, View};
use crate::learn::encoding::{self, Found};
use crate::protocol::{EdgeVerdict, Failure, Job, Outcome, Task};
use crate::{Grammar, Learned, Report};

/// How many seeds are searched for a layout, and for places to try words in.
pub const MAX_SEEDS: usize = 200;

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
        report.crashes = report.crashes.max(session.served.faults.crashes() as u64);
        summary::print(&lesson);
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

    /// How the target's inputs hold their text, and the files as such texts.
    fn texts(&mut self, files: &[Seed], path: &Path) -> Result<(Encoding, Vec<Seed>)> {
        if !self.may_explore() {
            return Ok((Encoding::default(), files.to_vec()));
        }
        let files = seeds::in_order(files);
        let contents = Vec::from_iter(files.iter().map(|file| &file.bytes[..]));
        let Some(Found { encoding, texts }) = encoding::find(&contents, self.served)? else {
            self.save_inlined_words(path)?;
            let target = &self.served.binary.build.target;
            let is_chosen = files.first().is_some_and(|file| file.is_chosen());
            let cause =
                if is_chosen && are_binary(files) { summary::no_layout } else { summary::no_text };
            return Err(NoVerdict::mark(cause(target), target));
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
        let (encoding, files) = self.texts(files, path)?;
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

    /// Saves the words that the target's code compares with, which need no text to be tried in.
    pub fn save_inlined_words(&self, path: &Path) -> Result<()> {
        if self.options.no_words {
            return Ok(());
        }
        let strings = strings::read(&self.served.binary.path);
        words::save(&strings.inlined, &strings, path)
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
