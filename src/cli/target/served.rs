//! A fuzz target as an oracle in another process, which is restarted whenever it dies.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::io;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::artifacts::{Artifacts, Fault};
use super::build::Binary;
use super::finds::Finds;
use super::patience::{Patience, Times};
use super::process::{Heard, Process};
use super::symbols::Symbols;
use crate::cli::interrupt;
use crate::infer::{Trace, Tracer};
use crate::protocol::{Comparison, EdgeVerdict, JobTarget, Reply, Request, Site};
use crate::{Oracle, OracleError, Verdict};

/// How long a target may take to set itself up during one of its first queries.
const START_UP_LIMIT: Duration = Duration::from_secs(30);

/// How many queries count as the first.
const START_UP_QUERIES: usize = 16;

pub struct ServedTarget {
    pub binary: Binary,
    pub timeout: Duration,
    pub artifacts: Artifacts,
    finds: Option<Finds>,
    edges: EdgeVerdict,
    process: Option<Process>,
    queries: usize,
    /// The inputs on which the target set itself up. Each new process is given them first.
    warm_up: Vec<Vec<u8>>,
    patience: Patience,
    panic_message: String,
    places: HashMap<Fault, Option<String>>,
    /// How long the latest answer took.
    latest: Times,
    symbols: OnceCell<Option<Symbols>>,
}

impl ServedTarget {
    pub fn new(binary: Binary, timeout: Duration) -> Self {
        Self {
            artifacts: Artifacts::new(&binary.build, timeout),
            binary,
            timeout,
            finds: None,
            edges: EdgeVerdict::default(),
            process: None,
            queries: 0,
            warm_up: Vec::new(),
            patience: Patience::default(),
            panic_message: String::new(),
            places: HashMap::new(),
            latest: Times::default(),
            symbols: OnceCell::new(),
        }
    }

    pub fn edges(&self) -> &EdgeVerdict {
        &self.edges
    }

    /// From now on, a valid input must also take the right edges.
    pub fn use_edges(&mut self, edges: EdgeVerdict) {
        self.process.iter_mut().for_each(|process| process.send(&Request::UseEdges(edges.clone())));
        self.edges = edges;
    }

    /// From now on, the inputs that take new edges go to `finds`.
    pub fn keep_finds(&mut self, finds: Finds) {
        self.process.iter_mut().for_each(|process| process.send(&Request::ReportFinds));
        self.finds = Some(finds);
    }

    /// Hears a [`Reply::Find`].
    pub fn note_find(&mut self, input: &[u8], edges: Vec<u32>) {
        if let Some(finds) = &mut self.finds {
            finds.note(input, edges);
        }
    }

    /// Starts another process that judges as this oracle does.
    pub fn start(&self) -> Result<Process> {
        let mut process = Process::start(&self.binary)?;
        process.send(&Request::UseEdges(self.edges.clone()));
        for input in &self.warm_up {
            process.send(&Request::Judge(input.clone()));
            let asked = Instant::now();
            while matches!(process.listen(), Heard::Silence) && !is_overdue(asked, START_UP_LIMIT) {
            }
        }
        if self.finds.is_some() {
            process.send(&Request::ReportFinds);
        }
        Ok(process)
    }

    /// Ends the process, so that the next query finds the target as it starts.
    pub fn restart(&mut self) {
        self.process = None;
    }

    /// How the target fails on an input, with the message if it panics. Nothing is saved or shown.
    pub fn fault_of(&mut self, input: &[u8]) -> Result<Option<(Fault, String)>> {
        self.panic_message.clear();
        let fault = self.paced_attempt(&Request::Judge(input.to_vec()), input)?.err();
        Ok(fault.map(|fault| (fault, self.panic_message.clone())))
    }

    /// Where in the source a fault is, as far as that is known.
    pub fn place_of(&mut self, fault: &Fault) -> Option<String> {
        if let Some(place) = self.places.get(fault) {
            return place.clone();
        }
        let place = match *fault {
            Fault::Panic(ref place) => Some(place.clone()).filter(|place| !place.is_empty()),
            Fault::Death(_, Some(Site::Recursion { function: Some(function) })) => {
                self.source_of(function, 0)
            }
            // The offset is that of the instruction after the call.
            Fault::Death(_, Some(Site::Code { function_and_offset: Some((function, offset)) })) => {
                self.source_of(function, offset.saturating_sub(1))
            }
            _ => None,
        };
        self.places.entry(fault.clone()).or_insert(place).clone()
    }

    /// Whether two faults are one bug. The compiler may have made several copies of one line.
    pub fn is_same_bug(&mut self, first: &Fault, second: &Fault) -> bool {
        first == second
            || first.kind() == second.kind()
                && self.place_of(first).is_some_and(|place| Some(place) == self.place_of(second))
    }

    fn source_of(&mut self, function: usize, offset: usize) -> Option<String> {
        let reply = self.attempt(&Request::Locate(function as u32), Times::by_clock(self.timeout));
        let Ok(Ok(Reply::Function { addresses, .. })) = reply else { return None };
        let symbols = self.symbols.get_or_init(|| Symbols::load(&self.binary.path));
        symbols.as_ref()?.source_line(addresses.first()? + offset as i64)
    }

    /// Asks about `input`, and lets the answer set the pace for later ones.
    fn paced_attempt(
        &mut self,
        request: &Request,
        input: &[u8],
    ) -> Result<Result<Reply, Fault>, OracleError> {
        let outcome = self.patient_attempt(request, input)?;
        if outcome.is_ok() {
            self.patience.note_answer(input.len(), self.latest);
        }
        Ok(outcome)
    }

    /// Like [`attempt`](Self::attempt), but a slow answer to one of the first queries is waited for.
    /// If the same query is then answered quickly, the target was only setting itself up.
    fn patient_attempt(
        &mut self,
        request: &Request,
        input: &[u8],
    ) -> Result<Result<Reply, Fault>, OracleError> {
        self.queries += 1;
        if self.queries <= START_UP_QUERIES && !self.patience.has_met_hang {
            let outcome =
                self.attempt(request, Times::by_clock(self.timeout.max(START_UP_LIMIT)))?;
            if outcome.is_err() || self.latest() < self.timeout / 4 {
                return Ok(outcome);
            }
            let (first_time, outcome) = (self.latest(), self.attempt(request, self.limit(input))?);
            if outcome.is_ok() && self.latest() < first_time / 4 {
                self.warm_up.push(input.to_vec());
            }
            return Ok(outcome);
        }
        self.attempt(request, self.limit(input))
    }

    /// How long the latest answer took, without the time to start a process for it.
    pub fn latest(&self) -> Duration {
        self.latest.waited
    }

    /// How long a query about `input` may take.
    pub fn limit(&self, input: &[u8]) -> Times {
        self.patience.limit(input.len(), self.timeout)
    }

    /// The reply about `input`, or else the verdict that its fault amounts to.
    fn query(
        &mut self,
        request: &Request,
        input: &[u8],
    ) -> Result<Result<Reply, Verdict>, OracleError> {
        let is_fresh = self.process.is_none();
        let mut outcome = self.paced_attempt(request, input)?;
        if interrupt::happened() && outcome.as_ref().is_err_and(|fault| *fault == Fault::Timeout) {
            return Ok(Err(Verdict::Timeout));
        }
        // Earlier inputs may have leaked the memory, and a busy machine may have taken the time.
        let is_in_doubt = |fault: &Fault| match fault {
            Fault::OutOfMemory => !is_fresh,
            Fault::Timeout => !self.patience.has_met_hang,
            _ => false,
        };
        if outcome.as_ref().is_err_and(is_in_doubt) {
            outcome = self.attempt(request, self.limit(input))?;
        }
        Ok(outcome.map_err(|fault| {
            self.patience.has_met_hang |= fault == Fault::Timeout;
            self.artifacts.save(input, fault)
        }))
    }

    fn attempt(
        &mut self,
        request: &Request,
        limit: Times,
    ) -> Result<Result<Reply, Fault>, OracleError> {
        let started = self.process.take().map_or_else(|| self.start(), Ok);
        let mut process = started
            .map_err(|error| OracleError::new("start the target", io::Error::other(error)))?;
        let before = process.busy_time();
        let busy = |process: &Process| process.busy_time().saturating_sub(before);
        process.send(request);
        let (asked, mut panic) = (Instant::now(), None);
        loop {
            match process.listen() {
                Heard::Reply(Reply::Panic { place, message, .. }) => {
                    (panic, self.panic_message) = (Some(Fault::Panic(place)), message);
                }
                Heard::Reply(Reply::Find { input, edges }) => self.note_find(&input, edges),
                Heard::Reply(reply) => {
                    self.latest = Times { waited: asked.elapsed(), busy: busy(&process) };
                    self.process = Some(process);
                    return Ok(panic.map_or(Ok(reply), Err));
                }
                Heard::Death(fault) => return Ok(Err(panic.unwrap_or(fault))),
                Heard::Silence
                    if is_overdue(asked, limit.waited) || busy(&process) > limit.busy =>
                {
                    return Ok(Err(Fault::Timeout));
                }
                Heard::Silence => {}
            }
        }
    }
}

/// Whether to give up on a query. After Ctrl-C nobody wants to wait out a long limit.
pub fn is_overdue(asked: Instant, limit: Duration) -> bool {
    let waited = asked.elapsed();
    waited > limit || waited > Duration::from_secs(1) && interrupt::happened()
}

impl Oracle for ServedTarget {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        Ok(match self.query(&Request::Judge(input.to_vec()), input)? {
            Ok(Reply::Verdict(code)) => code.into(),
            Ok(_) => Verdict::Invalid,
            Err(verdict) => verdict,
        })
    }
}

impl Tracer for ServedTarget {
    fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError> {
        // This ends any search at once, and leaves the learner to save what it can.
        if interrupt::happened() {
            return Ok(None);
        }
        let Ok(Reply::Trace(code, counts)) = self.query(&Request::Trace(input.to_vec()), input)?
        else {
            return Ok(None);
        };
        let verdict = Verdict::from(code);
        Ok((verdict != Verdict::Crash)
            .then(|| Trace { is_valid: verdict == Verdict::Valid, counts }))
    }

    fn comparisons(&mut self, input: &[u8]) -> Result<Vec<Comparison>, OracleError> {
        match self.query(&Request::Compare(input.to_vec()), input)? {
            Ok(Reply::Comparisons(comparisons)) => Ok(comparisons),
            _ => Ok(Vec::new()),
        }
    }

    fn error_drop(&mut self, edge: u32) -> Result<Vec<u32>, OracleError> {
        let Ok(Reply::Function { first_edge, addresses }) =
            self.attempt(&Request::Locate(edge), Times::by_clock(self.timeout))?
        else {
            return Ok(Vec::new());
        };
        let symbols = self.symbols.get_or_init(|| Symbols::load(&self.binary.path));
        let drop_at =
            |edge: u32| symbols.as_ref()?.error_drop(*addresses.get((edge - first_edge) as usize)?);
        let Some(own) = drop_at(edge) else { return Ok(Vec::new()) };
        let edges = (first_edge..).take(addresses.len());
        Ok(edges.filter(|&other| drop_at(other).as_ref() == Some(&own)).collect())
    }
}

impl JobTarget for ServedTarget {
    fn use_edges(&mut self, edges: EdgeVerdict) {
        ServedTarget::use_edges(self, edges);
    }
}
