//! The work that is done inside a target's process, and what comes of it.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use bincode::{Decode, Encode};

use super::{EdgeVerdict, Journal, Tracer};
use crate::{
    Algorithm, Grammar, LearnError, Learned, Learner, Oracle, OracleError, Report, Verdict,
};

/// All that a target needs in order to learn its grammar.
#[derive(Clone, Debug, Encode, Decode)]
#[allow(missing_docs)]
pub struct Job {
    pub seeds: Vec<Vec<u8>>,
    pub hints: Vec<Vec<u8>>,
    pub paper: bool,
    pub max_time: Option<Duration>,
    pub max_queries: Option<u64>,
    pub seed: u64,
    pub probe: PathBuf,
    pub journal: Option<PathBuf>,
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
        let mut oracle = Journal::open(self.journal.as_deref(), Borrowed(target));
        self.learn(&mut oracle, watch).map(Into::into)
    }

    /// Learns from verdicts alone.
    pub fn learn(&self, oracle: &mut dyn Oracle, watch: Watch) -> Result<Learned, Failure> {
        let seeds: Vec<&[u8]> = self.seeds.iter().map(Vec::as_slice).collect();
        let learner = Learner::new()
            .algorithm(if self.paper { Algorithm::Paper } else { Algorithm::Default })
            .max_time(self.max_time)
            .max_queries(self.max_queries)
            .seed(self.seed)
            .hints(self.hints.clone());
        Ok(learner.learn_with_progress(&seeds, oracle, &mut |progress| {
            watch(progress.stage, progress.queries)
        })?)
    }
}

/// `&mut impl Oracle` cannot be an oracle itself, since any closure is one.
struct Borrowed<'t>(&'t mut dyn JobTarget);

impl Oracle for Borrowed<'_> {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        self.0.ask(input)
    }
}

/// A [`Learned`] on its way.
#[derive(Debug, Encode, Decode)]
pub struct Outcome {
    grammar: String,
    seeds: [usize; 2],
    counts: [u64; 3],
    times: [Duration; 2],
    cut_short: bool,
}

impl From<Learned> for Outcome {
    fn from(Learned { grammar, report }: Learned) -> Self {
        Self {
            grammar: grammar.to_string(),
            seeds: [report.seeds_used, report.seeds_rejected],
            counts: [report.queries, report.crashes, report.timeouts],
            times: [report.time, report.oracle_time],
            cut_short: report.cut_short,
        }
    }
}

impl TryFrom<Outcome> for Learned {
    type Error = crate::ReadError;

    fn try_from(outcome: Outcome) -> Result<Self, Self::Error> {
        let Outcome {
            seeds: [seeds_used, seeds_rejected],
            counts: [queries, crashes, timeouts],
            ..
        } = outcome;
        let Outcome { times: [time, oracle_time], cut_short, .. } = outcome;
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
        Ok(Self { grammar: Grammar::from_text(outcome.grammar)?, report })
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
