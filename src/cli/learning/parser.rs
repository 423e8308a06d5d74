//! Learns one of a target's parsers. The ways to do so are tried from the most exact to the least,
//! and the first whose grammar passes the checks is taken.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::target::Session;
use super::{resumed, summary};
use crate::cli::scores::{self, valid_among};
use crate::cli::target::verdict::{self, Settled, Source};
use crate::cli::{console, interrupt};
use crate::infer::{self, Depth, Discovery, Sizes, Template};
use crate::learn::{self, layout};
use crate::protocol::{EdgeVerdict, Job, Task, slices};
use crate::{Grammar, Learned};

/// The learner of text makes little but copies of binary seeds that are longer than this.
const MAX_BINARY_LEN: usize = 64;

/// How many inputs the depth is measured on.
const DEPTH_SAMPLES: usize = 1000;

/// A grammar whose inputs take this share of the seeds' edges needs no examples from them.
const FULL_DEPTH: f64 = 0.92;

/// Under this share of the seeds' edges, a grammar may rest on a wrong verdict.
const DOUBTFUL_DEPTH: f64 = 0.85;

/// How many hints of a template language are used. Finding the text in each takes many runs.
const MAX_TEMPLATE_HINTS: usize = 300;

/// A grammar that has passed the checks.
pub struct Attempt {
    pub learned: Learned,
    pub kind: &'static str,
    pub source: Source,
    pub depth: Option<Depth>,
}

/// A grammar, or why there is none.
pub type Checked = Result<Attempt, anyhow::Error>;

pub struct Parser<'p, 's> {
    session: &'p mut Session<'s>,
    settled: &'p Settled,
    /// The valid seeds of this parser, shortest first.
    seeds: Vec<Vec<u8>>,
    hints: Vec<Vec<u8>>,
    discovery: &'p Discovery,
    sizes: Sizes,
}

impl<'p, 's> Parser<'p, 's> {
    pub fn new(
        session: &'p mut Session<'s>,
        settled: &'p Settled,
        seeds: &[Vec<u8>],
        hints: &[Vec<u8>],
        discovery: &'p Discovery,
    ) -> Result<Self> {
        session.served.use_edges(settled.edges.clone());
        let target = &mut session.view.of(session.served);
        let mut seeds = if settled.entry.is_some() {
            valid_among(seeds.to_vec(), target)?
        } else {
            seeds.to_vec()
        };
        seeds.sort_by_key(Vec::len);
        let shortest = seeds.iter().find(|seed| !seed.is_empty());
        let sizes =
            shortest.map(|seed| infer::sizes(seed, target)).transpose()?.unwrap_or_default();
        if let Some(max_len) = sizes.max_len {
            console::note(format_args!("the target reads no input of over {max_len} bytes"));
        }
        let fits = |hint: &&Vec<u8>| sizes.max_len.is_none_or(|max_len| hint.len() <= max_len);
        let hints = hints.iter().filter(fits).cloned().collect();
        Ok(Self { session, settled, seeds, hints, discovery, sizes })
    }

    pub fn learn(mut self, time: Duration) -> Result<Checked> {
        let deadline = Instant::now() + time;
        let left = || deadline.saturating_duration_since(Instant::now()).max(time / 4);
        let (source, target) =
            (self.settled.source, self.session.served.binary.build.target.clone());
        if self.seeds.is_empty() {
            return Ok(Err(super::no_valid_seeds(0, Some(&target))));
        }
        if source == Source::Unclear {
            return Ok(Err(verdict::cannot_tell(&target)));
        }
        let is_binary = layout::is_binary(&self.seeds) && self.session.may_explore();
        let longer_seed = &self.seeds[self.seeds.len() * 4 / 5];
        if is_binary && (!source.gives_verdict() || longer_seed.len() > MAX_BINARY_LEN) {
            return Ok(Err(summary::no_layout(&target)));
        }

        let mut result = Err(verdict::nothing_separates(&target));
        let mut has_free_text = false;
        if source.gives_verdict() {
            let seeds = slices(&self.seeds);
            let template = match self.session.may_explore() {
                true => Template::find(&seeds, &mut self.session.view.of(self.session.served))?,
                false => None,
            };
            has_free_text = template.is_some();
            if let Some(checked) = self.learn_syntax(template, left())? {
                result = checked;
            }
        }
        // Constructs parse any text, which would be wrong for a parser that is known to be strict.
        let mut is_strict = !has_free_text && source.is_sure();
        if !has_free_text && !is_binary && self.rests_on_wrong_verdict(&result)? {
            (result, is_strict) = (Err(summary::overlooks_junk()), false);
        }
        match result {
            Err(error)
                if !is_strict
                    && !is_binary
                    && self.session.may_explore()
                    && !interrupt::happened() =>
            {
                if source.gives_verdict() {
                    console::note(format_args!("the verdict gave no grammar, as {error:#}"));
                }
                Ok(self.learn_constructs(has_free_text, left())?.unwrap_or(Err(error)))
            }
            result => Ok(result),
        }
    }

    /// Whether an inferred verdict gave a shallow grammar or none, and accepts junk after a seed.
    fn rests_on_wrong_verdict(&mut self, result: &Checked) -> Result<bool> {
        let depth = result.as_ref().ok().and_then(|attempt| attempt.depth);
        let session = &mut *self.session;
        Ok(matches!(self.settled.source, Source::Coverage { .. } | Source::Call { is_sure: false })
            && session.may_explore()
            && !interrupt::happened()
            && depth.is_none_or(|depth| depth.generated < DOUBTFUL_DEPTH)
            && infer::overlooks_junk(&slices(&self.seeds), &mut session.view.of(session.served))?)
    }

    /// Learns from the verdict. `None` if that turns out to accept everything.
    fn learn_syntax(
        &mut self,
        template: Option<Template>,
        time: Duration,
    ) -> Result<Option<Checked>> {
        let started = Instant::now();
        let session = &mut *self.session;
        let (mut seeds, mut edges) = (self.seeds.clone(), self.settled.edges.clone());
        let mut hints = [&self.discovery.inputs[..], &self.hints].concat();
        let mut view = session.view.clone();
        view.sizes = self.sizes;
        if let Some(template) = &template {
            console::status("Found", "tags amid free text");
            let target = &mut session.view.of(session.served);
            hints.truncate(4 * MAX_TEMPLATE_HINTS);
            hints = valid_among(hints, target)?;
            let handy = hints.iter().take(MAX_TEMPLATE_HINTS);
            let handy = handy.take_while(|_| started.elapsed() < time / 8);
            hints =
                handy.map(|hint| template.without_text(hint, target)).collect::<Result<_, _>>()?;
            seeds.clone_from(&template.seeds);
            edges.failure.push(template.text_edge);
            view.stand_in = Some(template.stand_in.clone());
        }
        let conditions = format!("{edges:?} {:?}", session.served.timeout);
        let journal = session.cache.as_ref().map(|cache| cache.journal(&conditions));
        session.resumed += resumed(journal.as_deref());
        // The steps after the learner have limits of their own, and seldom need over a tenth of the time.
        let job = session.job(Task::Syntax, time.mul_f32(0.9).saturating_sub(started.elapsed()));
        session.served.use_edges(edges);
        let outcome = session.run(Job { view, seeds, hints, journal: journal.clone(), ..job })?;
        session.served.use_edges(self.settled.edges.clone());
        let Some(mut learned) = outcome.learned()? else { return Ok(None) };
        if !learned.report.cut_short {
            let _ = journal.map(std::fs::remove_file);
        }
        if let Some(template) = &template {
            learned.grammar = template.with_text(&learned.grammar);
        }
        if session.may_explore() {
            learned.grammar = self.with_meaning(learned.grammar, time / 16)?;
        }
        let kind = if template.is_some() { "template" } else { "syntax" };
        self.check_with_phrases(learned, kind, time / 20).map(Some)
    }

    /// Checks a grammar of syntax, and then gives it examples from the seeds if it lacks depth. Each
    /// search for those gets `time`.
    fn check_with_phrases(
        &mut self,
        learned: Learned,
        kind: &'static str,
        time: Duration,
    ) -> Result<Checked> {
        let (source, limit, seeds) = (self.settled.source, self.sizes.max_len, slices(&self.seeds));
        let session = &mut *self.session;
        let checked = session.check(learned.clone(), kind, source, &seeds, limit)?;
        let depth = checked.as_ref().ok().and_then(|attempt| attempt.depth);
        if !session.may_explore() || depth.is_some_and(|depth| depth.generated >= FULL_DEPTH) {
            return Ok(checked);
        }
        let max_len = scores::length_to_compare(&learned.grammar, &seeds, limit);
        let with_phrases = |session: &mut Session, seeds: &[&[u8]]| {
            let target = &mut session.view.of(session.served);
            infer::with_phrases(&learned.grammar, seeds, max_len, target, Instant::now() + time)
        };
        let mut attempt = match checked {
            Ok(attempt) => attempt,
            // The syntax may be right, with most of the code behind certain phrases. The examples
            // from half of the seeds then also get into the code of the other half.
            Err(error) => {
                let half = |first| Vec::from_iter(seeds.iter().copied().skip(first).step_by(2));
                let Some(grammar) = with_phrases(session, &half(1))? else { return Ok(Err(error)) };
                let taught = Learned { grammar, ..learned.clone() };
                match session.check(taught, kind, source, &half(0), limit)? {
                    Ok(attempt) => attempt,
                    Err(_) => return Ok(Err(error)),
                }
            }
        };
        if let Some(grammar) = with_phrases(session, &seeds)? {
            attempt.depth = session.depth(&grammar, &seeds, limit)?;
            attempt.learned.grammar = grammar;
        }
        Ok(Ok(attempt))
    }

    /// Makes inputs use the target's names, and run to their end. Each step gets `time`.
    fn with_meaning(&mut self, grammar: Grammar, time: Duration) -> Result<Grammar> {
        let target = &mut self.session.view.of(self.session.served);
        let inputs = [slices(&self.seeds), slices(&self.discovery.inputs)].concat();
        let grammar = infer::with_names(&grammar, &inputs, target, Instant::now() + time)?;
        // A name that fits its usual places may still be wrong twice in one list, or before a quote.
        let grammar = learn::weigh_again(grammar, target, self.sizes.max_len, time)?;
        let Some(finish) = &self.settled.finish else { return Ok(grammar) };
        let max_len = scores::length_to_compare(&grammar, &[], self.sizes.max_len);
        // The last stage may be a call.
        let session = &mut *self.session;
        session.served.use_edges(self.settled.edges.clone().listing_outcomes());
        let target = &mut session.view.of(session.served);
        let grammar =
            infer::favour_finishing(&grammar, finish, max_len, target, Instant::now() + time);
        session.served.use_edges(self.settled.edges.clone());
        Ok(grammar?)
    }

    /// Learns from coverage. `None` if the seeds have no constructs.
    fn learn_constructs(&mut self, keeps_verdict: bool, time: Duration) -> Result<Option<Checked>> {
        let session = &mut *self.session;
        let source = if keeps_verdict { self.settled.source } else { Source::Nothing };
        if !keeps_verdict {
            session.served.use_edges(EdgeVerdict {
                success: Vec::from_iter(self.settled.entry),
                failure: Vec::new(),
            });
        }
        let seeds = [&self.seeds[..], &self.hints, &self.discovery.inputs].concat();
        let mut job = Job {
            seeds,
            hints: self.discovery.words.clone(),
            ..session.job(Task::Constructs, time)
        };
        job.view.sizes = self.sizes;
        let Some(learned) = session.run(job)?.learned()? else { return Ok(None) };
        session
            .check(learned, "constructs", source, &slices(&self.seeds), self.sizes.max_len)
            .map(Some)
    }
}

impl Session<'_> {
    fn depth(
        &mut self,
        grammar: &Grammar,
        seeds: &[&[u8]],
        limit: Option<usize>,
    ) -> Result<Option<Depth>> {
        let amounts = [DEPTH_SAMPLES, scores::length_to_compare(grammar, seeds, limit)];
        let deadline = Instant::now() + self.options.max_time / 10;
        Ok(infer::depth(grammar, seeds, amounts, &mut self.view.of(self.served), deadline)?)
    }

    /// Checks a grammar against evidence that it was not built from. `limit` is the most bytes that
    /// the target reads.
    pub fn check(
        &mut self,
        learned: Learned,
        kind: &'static str,
        source: Source,
        seeds: &[&[u8]],
        limit: Option<usize>,
    ) -> Result<Checked> {
        let target = self.served.binary.build.target.clone();
        let (grammar, is_cut_short) = (&learned.grammar, learned.report.cut_short);
        let depth = self.depth(grammar, seeds, limit)?;
        let shallow = depth.filter(|depth| !depth.is_enough());
        let fault = match (infer::copies_seeds(grammar, seeds), shallow) {
            (true, _) => Some(summary::only_copies(is_cut_short)),
            (false, Some(depth)) => {
                Some(summary::too_shallow(depth, is_cut_short, source, &target))
            }
            (false, None) => None,
        };
        // Whoever stops the learner or picks the paper's asks for what it has. So does a time limit,
        // if that is more than the copies of the seeds that were not reached.
        let is_wanted =
            interrupt::happened() || !self.may_explore() || is_cut_short && shallow.is_none();
        match fault {
            Some(fault) if !is_wanted => return Ok(Err(fault)),
            Some(fault) => console::warn_with_advice(&fault),
            None => {}
        }
        Ok(Ok(Attempt { learned, kind, source, depth }))
    }
}
