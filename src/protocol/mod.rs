//! What the command line and the engine inside a fuzz target say to each other.
//!
//! This is not public API. The two sides compare [`GREETING`]s before anything else is sent, and
//! only the journal, which is a cache, outlives a command.

pub mod appendix;
mod job;
mod journal;
mod spin;

use std::io::{self, Read, Write};

use bincode::{Decode, Encode};

use crate::Verdict;
pub use crate::oracle::edges::EdgeVerdict;
pub use crate::oracle::trace::{Comparison, Trace, Tracer};
pub use job::{Failure, Job, JobTarget, Outcome, Task, slices};
pub use journal::{Journal, journal_len};
pub use spin::Spinner;

/// Set for a target that should take requests on standard input, which is a socket, and not fuzz.
pub const SUPERVISED_VARIABLE: &str = "ARVADA_FUZZ_SUPERVISED";

/// Set for a target that should fuzz on after a panic. It names the folder to save the inputs in.
pub const FINDINGS_VARIABLE: &str = "ARVADA_FUZZ_FINDINGS";

/// Such a target prints this, and then what happened, for the first panic or crash at each place.
pub const FAULT_NOTICE: &str = "INFO: arvada-fuzz: going on after ";

/// Set for such a target if it looks for hangs itself, and gives up on slow inputs once one is known.
/// It is the moment at which the campaign started, in milliseconds since 1970.
pub const STARTED_VARIABLE: &str = "ARVADA_FUZZ_STARTED";

/// A run that takes this long is a hang, unless the user sets another limit.
pub const HANG_SECONDS: u64 = 10;

/// Set for such a target if it should keep a copy of itself ready to take over after a known fault.
/// A copy would lose libFuzzer's thread that watches the memory, so that is switched off, and this holds
/// the limit in MiB, or 0 for none.
pub const STANDBY_VARIABLE: &str = "ARVADA_FUZZ_STANDBY";

/// The exit status of such a target if it has met a fault for which an input is saved by now.
pub const KNOWN_FAULT_STATUS: i32 = 75;

/// libFuzzer prints this before the path of an input that it has saved as an artifact.
pub const SAVED_NOTICE: &str = "Test unit written to ";

/// The line that a supervised target sends first. It names the version, which only a target that
/// was linked by hand can get wrong.
pub const GREETING: &str = concat!("arvada-fuzz protocol 4 ", env!("CARGO_PKG_VERSION"), "\n");

/// The files through which the command line and the processes of a campaign keep each other up to date.
pub mod live {
    /// Names the folder that has them.
    pub const VARIABLE: &str = "ARVADA_FUZZ_LIVE";
    /// From the command line: an [`EdgeVerdict`](super::EdgeVerdict), as [`send`](super::send) writes it.
    pub const VERDICT: &str = "verdict";
    /// From the campaign: how many of its latest 100 runs were valid on average, in decimal.
    pub const VALID_PERCENT: &str = "valid-percent";
    /// From the campaign: how the name begins of the empty file for each place where it has died.
    pub const FAULT_PREFIX: &str = "fault-";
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
    /// Like `Judge`, but answered by [`Reply::Comparisons`].
    Compare(Vec<u8>),
    /// Answered by the [`Reply::Function`] that this edge is in.
    Locate(u32),
    /// From now on a valid input must also pass an [`EdgeVerdict`]. Not answered.
    UseEdges(EdgeVerdict),
    /// From now on, each input that takes a new edge is sent as a [`Reply::Find`]. Not answered.
    ReportFinds,
    /// Answered by any number of other replies, then [`Reply::Done`].
    Learn(Job),
}

/// From the target to the supervisor.
#[derive(Debug, Encode, Decode)]
#[allow(missing_docs)]
pub enum Reply {
    Verdict(Code),
    /// A verdict, and the edges taken with their counts.
    Trace(Code, Vec<(u32, u8)>),
    Comparisons(Vec<Comparison>),
    /// The addresses of a function's edges, counted from the table of them.
    Function {
        first_edge: u32,
        addresses: Vec<i64>,
    },
    Progress {
        stage: String,
        queries: u64,
    },
    /// A panic. During a job, only the first at each place in the source is sent.
    Panic {
        input: Vec<u8>,
        place: String,
        message: String,
    },
    /// An input that libFuzzer could keep, and the edges that no earlier run took.
    Find {
        input: Vec<u8>,
        edges: Vec<u32>,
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
