//! What the command line and the harness inside a fuzz target say to each other.
//!
//! This is not public API. The two sides compare [`greeting`]s before anything else is sent, and
//! only the journal, which is a cache, outlives a command. It is the only module that uses bincode.

mod dictionary;
mod journal;
mod vigil;

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use bincode::{Decode, Encode};

pub use crate::oracle::edges::EdgeVerdict;
pub use crate::oracle::trace::{Comparison, Trace, Tracer};
use crate::{Algorithm, Grammar, LearnError, Learned, Learner, Report, Verdict};
pub use dictionary::read_dictionary;
pub use journal::{Journal, journal_len};
pub use vigil::Vigil;

/// Set for a target that should take requests on standard input, which is a socket, and not fuzz.
pub const SUPERVISED_VARIABLE: &str = "ARVADA_FUZZ_SUPERVISED";

/// Names a grammar file that replaces the one built into a target.
pub const GRAMMAR_VARIABLE: &str = "ARVADA_FUZZ_GRAMMAR";

/// During a build, names the grammar file that every target gets instead of its own. If it is
/// empty they get none. The harness's build script spells it out too.
pub const EMBED_VARIABLE: &str = "ARVADA_FUZZ_EMBED";

/// Raise this whenever a message or the probe file changes.
pub const PROTOCOL: u32 = 2;

/// The line that a supervised target sends first. Its first three words never change meaning.
pub fn greeting() -> String {
    // The compiler wrapper drops `--cfg fuzzing` along with the instrumentation.
    format!(
        "arvada-fuzz protocol {PROTOCOL} {}\n",
        if cfg!(fuzzing) { "instrumented" } else { "plain" }
    )
}

/// The layout of the file that a learning target maps, so that its supervisor can tell which
/// input killed or hung it.
pub mod probe {
    /// The offset of a `u64` that the supervisor sets to ask for an early result.
    pub const STOP: usize = 0;
    /// The offset of a `u64` that is raised before and after each query, so it is odd during one.
    pub const TICKS: usize = 8;
    /// The offset of the length of the latest input, as a `u64`.
    pub const INPUT_LEN: usize = 16;
    /// The offset of that input.
    pub const INPUT: usize = 24;
    /// The size of the file.
    pub const LEN: usize = INPUT + 4 * crate::learn::MAX_SEED_LEN;
}

/// From the supervisor to the target.
#[derive(Debug, Encode, Decode)]
pub enum Request {
    /// Answered by [`Reply::Verdict`], after a [`Reply::Panic`] if there is one.
    Judge(Vec<u8>),
    /// Like `Judge`, but answered by [`Reply::Trace`].
    Trace(Vec<u8>),
    /// Answered by the [`Reply::Function`] that this edge is in.
    Locate(u32),
    /// From now on a valid input must also pass an [`EdgeVerdict`]. Not answered.
    #[allow(missing_docs)]
    UseEdges { success: Vec<u32>, failure: Vec<u32> },
    /// Answered by any number of other replies, then [`Reply::Done`].
    Learn(Job),
}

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

impl Job {
    /// The learner with these settings.
    pub fn learner(&self) -> Learner {
        let algorithm = if self.paper { Algorithm::Paper } else { Algorithm::Default };
        Learner::new()
            .algorithm(algorithm)
            .max_time(self.max_time)
            .max_queries(self.max_queries)
            .seed(self.seed)
            .hints(self.hints.clone())
    }
}

/// From the target to the supervisor.
#[derive(Debug, Encode, Decode)]
#[allow(missing_docs)]
pub enum Reply {
    Verdict(Code),
    /// A verdict, and the edges taken with their counts.
    Trace(Code, Vec<(u32, u8)>),
    /// The addresses of a function's edges, counted from the table of them.
    Function {
        first_edge: u32,
        addresses: Vec<i64>,
    },
    Progress {
        stage: String,
        queries: u64,
    },
    /// The first panic at some place in the source.
    Panic {
        input: Vec<u8>,
        place: String,
    },
    /// Sent from a signal handler or by `exit`.
    Dying(Site),
    Done(Result<Outcome, Failure>),
}

/// Where a process died. Functions are numbered within one binary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Encode, Decode)]
#[allow(missing_docs)]
pub enum Site {
    /// At this place in the innermost instrumented function.
    Code { function_and_offset: Option<(usize, usize)> },
    /// Of a stack overflow, in a recursion through this function.
    Recursion { function: Option<usize> },
}

/// A [`Verdict`] as one byte.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Code(u8);

const VERDICTS: [Verdict; 4] = [Verdict::Valid, Verdict::Invalid, Verdict::Crash, Verdict::Timeout];

impl From<Verdict> for Code {
    fn from(verdict: Verdict) -> Self {
        Self(VERDICTS.iter().position(|known| *known == verdict).expect("every verdict is listed")
            as u8)
    }
}

impl From<Code> for Verdict {
    fn from(code: Code) -> Self {
        VERDICTS.get(usize::from(code.0)).copied().unwrap_or(Self::Invalid)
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

/// Writes a message in one piece.
pub fn send(writer: &mut impl Write, message: &impl Encode) -> io::Result<()> {
    writer.write_all(
        &bincode::encode_to_vec(message, bincode::config::standard()).map_err(io::Error::other)?,
    )
}

/// Encodes a message without allocating. The result is empty if the message does not fit.
pub fn encode_into<'b>(buffer: &'b mut [u8], message: &Reply) -> &'b [u8] {
    let len = bincode::encode_into_slice(message, buffer, bincode::config::standard());
    &buffer[..len.unwrap_or(0)]
}

/// Reads a message. A timeout or end of the stream keeps its [`io::ErrorKind`].
pub fn receive<M: Decode<()>>(reader: &mut impl Read) -> io::Result<M> {
    bincode::decode_from_std_read(reader, bincode::config::standard()).map_err(
        |error| match error {
            bincode::error::DecodeError::Io { inner, .. } => inner,
            other => io::Error::other(other),
        },
    )
}
