//! The work that is done inside a target's process, and what comes of it.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use bincode::{Decode, Encode};

use super::{Comparison, EdgeVerdict, Journal, Trace, Tracer};
use crate::infer::{self, Discovery, View};
use crate::learn::layout;
use crate::{
    Algorithm, Grammar, LearnError, Learned, Learner, Oracle, OracleError, Report, Verdict,
};

/// Stands for no time limit.
const LONGEST: Duration = Duration::from_secs(1 << 30);

/// A piece of learning, with all that it needs.
#[derive(Clone, Debug, Default, Encode, Decode)]
#[allow(missing_docs)]
pub struct Job {
    pub task: Task,
    pub view: View,
    pub seeds: Vec<Vec<u8>>,
    /// Further inputs or words, as the task says.
    pub hints: Vec<Vec<u8>>,
    pub paper: bool,
    pub max_time: Option<Duration>,
    pub max_queries: Option<u64>,
    pub seed: u64,
    pub journal: Option<PathBuf>,
}

/// What a job learns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub enum Task {
    /// A grammar, from verdicts. The hints are inputs.
    #[default]
    Syntax,
    /// A grammar of a binary format, from coverage.
    Layout,
    /// A grammar of constructs amid text, from coverage. The hints are the target's words.
    Constructs,
    /// Which of the hints are words that the target knows, and which valid inputs have them.
    Words {
        /// How many of the first hints are known to be such words.
        certain: usize,
    },
}

/// Hears the stage and the number of queries, and may ask for an early result.
pub type Watch<'a> = &'a mut dyn FnMut(&str, u64) -> ControlFlow<()>;

/// A fuzz target, as a job sees it from inside its process or from outside.
pub trait JobTarget: Oracle + Tracer {
    /// From now on, a valid input must also take the right edges.
    fn use_edges(&mut self, edges: EdgeVerdict);
}

impl Job {
    /// Does the job on a fuzz target.
    pub fn run(&self, target: &mut dyn JobTarget, watch: Watch) -> Result<Outcome, Failure> {
        let (seeds, hints) = (slices(&self.seeds), slices(&self.hints));
        let started = Instant::now();
        let deadline = started + self.max_time.unwrap_or(Duration::MAX).min(LONGEST);
        let stage = match self.task {
            Task::Syntax => {
                let mut oracle = Journal::open(self.journal.as_deref(), Borrowed(target));
                return self.learn(&mut self.view.of(&mut oracle), watch).map(Into::into);
            }
            Task::Layout => "looking for a layout",
            Task::Constructs => "finding constructs",
            Task::Words { .. } => "trying words",
        };
        let target = &mut self.view.of(target);
        let mut tracer =
            Watched { target, watch, stage, runs: 0, heard_at: started, is_stopped: false };
        let grammar = match self.task {
            Task::Words { certain } => {
                return Ok(Outcome::Words(infer::discover(
                    hints.split_at(certain),
                    &seeds,
                    &mut tracer,
                    deadline,
                )?));
            }
            Task::Layout => layout::learn(&self.seeds, &mut tracer, deadline, self.seed)?,
            _ => infer::constructs(&seeds, &hints, &mut tracer, deadline)?,
        };
        let cut_short = tracer.is_stopped || Instant::now() > deadline;
        let report = Report {
            queries: tracer.runs,
            time: started.elapsed(),
            cut_short,
            ..Report::default()
        };
        Ok(grammar.map_or(Outcome::Nothing, |grammar| Learned { grammar, report }.into()))
    }

    /// Learns from verdicts alone.
    pub fn learn(&self, oracle: &mut dyn Oracle, watch: Watch) -> Result<Learned, Failure> {
        let learner = Learner::new()
            .algorithm(if self.paper { Algorithm::Paper } else { Algorithm::Default })
            .max_time(self.max_time)
            .max_queries(self.max_queries)
            .max_len(self.view.sizes.max_len)
            .seed(self.seed)
            .hints(self.hints.clone());
        Ok(learner.learn_with_progress(&slices(&self.seeds), oracle, &mut |progress| {
            watch(progress.stage, progress.queries)
        })?)
    }
}

/// Each input as a slice.
pub fn slices(inputs: &[Vec<u8>]) -> Vec<&[u8]> {
    inputs.iter().map(Vec::as_slice).collect()
}

/// A tracer that reports its progress. Once it is told to stop it runs nothing more, which ends any
/// search at once.
struct Watched<'w, 'h> {
    target: &'w mut dyn Tracer,
    watch: Watch<'h>,
    stage: &'static str,
    runs: u64,
    heard_at: Instant,
    is_stopped: bool,
}

impl Watched<'_, '_> {
    fn may_run(&mut self) -> bool {
        if self.heard_at.elapsed() > Duration::from_millis(50) {
            self.heard_at = Instant::now();
            self.is_stopped |= (self.watch)(self.stage, self.runs).is_break();
        }
        self.runs += u64::from(!self.is_stopped);
        !self.is_stopped
    }
}

impl Tracer for Watched<'_, '_> {
    fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError> {
        if self.may_run() { self.target.trace(input) } else { Ok(None) }
    }

    fn comparisons(&mut self, input: &[u8]) -> Result<Vec<Comparison>, OracleError> {
        if self.may_run() { self.target.comparisons(input) } else { Ok(Vec::new()) }
    }
}

/// `&mut impl Oracle` cannot be an oracle itself, since any closure is one.
struct Borrowed<'t>(&'t mut dyn JobTarget);

impl Oracle for Borrowed<'_> {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        self.0.ask(input)
    }
}

/// What a job found.
#[derive(Debug, Encode, Decode)]
#[allow(missing_docs)]
pub enum Outcome {
    /// A [`Learned`] on its way.
    Grammar {
        text: String,
        seeds: [usize; 2],
        counts: [u64; 3],
        times: [Duration; 2],
        cut_short: bool,
    },
    Words(Discovery),
    Nothing,
}

impl From<Learned> for Outcome {
    fn from(Learned { grammar, report }: Learned) -> Self {
        Self::Grammar {
            text: grammar.to_string(),
            seeds: [report.seeds_used, report.seeds_rejected],
            counts: [report.queries, report.crashes, report.timeouts],
            times: [report.time, report.oracle_time],
            cut_short: report.cut_short,
        }
    }
}

impl Outcome {
    /// The grammar, if one was found.
    pub fn learned(self) -> Result<Option<Learned>, crate::ReadError> {
        let Self::Grammar { text, seeds, counts, times, cut_short } = self else { return Ok(None) };
        let ([seeds_used, seeds_rejected], [time, oracle_time]) = (seeds, times);
        let [queries, crashes, timeouts] = counts;
        let report = Report {
            seeds_used,
            seeds_rejected,
            queries,
            crashes,
            timeouts,
            time,
            oracle_time,
            cut_short,
        };
        Ok(Some(Learned { grammar: Grammar::from_text(text)?, report }))
    }
}

/// A [`LearnError`] on its way.
#[derive(Debug, Encode, Decode)]
#[allow(missing_docs)]
pub enum Failure {
    NoValidSeeds,
    AcceptsEverything,
    Other(String),
}

impl From<LearnError> for Failure {
    fn from(error: LearnError) -> Self {
        match error {
            LearnError::NoValidSeeds => Self::NoValidSeeds,
            LearnError::AcceptsEverything => Self::AcceptsEverything,
            other => Self::Other(match std::error::Error::source(&other) {
                Some(cause) => format!("{other}: {cause}"),
                None => other.to_string(),
            }),
        }
    }
}

impl From<OracleError> for Failure {
    fn from(error: OracleError) -> Self {
        LearnError::from(error).into()
    }
}
