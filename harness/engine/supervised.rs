//! The target as an oracle: it learns in its own process, or judges inputs one at a time.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::ops::ControlFlow;
use std::os::fd::{AsFd, AsRawFd};

use arvada_core::protocol::{
    self, Comparison, EdgeVerdict, Job, JobTarget, Reply, Request, Spinner, Trace, Tracer,
};
use arvada_core::{Oracle, OracleError, Verdict};

use crate::body::{self, Ending};
use crate::probe::Probe;
use crate::{compares, coverage, crash_site};

/// Takes requests until the supervisor hangs up, then ends the process.
pub fn serve() -> ! {
    compares::stop();
    let status = i32::from(connect().and_then(|socket| Target::new(&socket).serve()).is_err());
    // SAFETY: `_exit` has no preconditions. It skips exit handlers, among them LeakSanitizer's.
    unsafe { libc::_exit(status) }
}

/// Takes the socket from standard input, and keeps the target away from it and the terminal.
fn connect() -> io::Result<File> {
    let mut socket = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let null = File::options().read(true).write(true).open("/dev/null")?;
    for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO] {
        // SAFETY: both descriptors are open, and the standard one stays open, on another file.
        unsafe { libc::dup2(null.as_raw_fd(), stream) };
    }
    crash_site::install(socket.as_raw_fd());
    socket.write_all(protocol::GREETING.as_bytes())?;
    Ok(socket)
}

fn is_readable(socket: &File) -> bool {
    let mut watched = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one `pollfd`, which outlives the call.
    unsafe { libc::poll(&mut watched, 1, 0) != 0 }
}

struct Target<'s> {
    socket: &'s File,
    edges: EdgeVerdict,
    /// Set during a job, when the supervisor does not know which input is being run.
    probe: Option<&'s Probe>,
    reported_places: RefCell<HashSet<String>>,
    reports_finds: bool,
}

impl<'s> Target<'s> {
    fn new(socket: &'s File) -> Self {
        Self {
            socket,
            edges: EdgeVerdict::default(),
            probe: None,
            reported_places: RefCell::default(),
            reports_finds: false,
        }
    }

    fn serve(&mut self) -> io::Result<()> {
        let mut requests = BufReader::new(self.socket);
        let mut spinner = Spinner::default();
        loop {
            if requests.buffer().is_empty() {
                spinner.spin_until(|| is_readable(self.socket));
            }
            let Ok(request) = protocol::receive(&mut requests) else { return Ok(()) };
            let reply = match request {
                Request::Judge(input) => Reply::Verdict(self.judge(&input).into()),
                Request::Trace(input) => {
                    let (verdict, edges) = coverage::trace(|| self.judge(&input));
                    Reply::Trace(verdict.into(), edges)
                }
                Request::Compare(input) => Reply::Comparisons(self.compare(&input)),
                Request::Locate(edge) => {
                    let (first_edge, addresses) = coverage::function_around(edge);
                    Reply::Function { first_edge, addresses }
                }
                Request::UseEdges(edges) => {
                    self.edges = edges;
                    continue;
                }
                Request::ReportFinds => {
                    self.reports_finds = true;
                    continue;
                }
                Request::Learn(job) => self.learn(&job)?,
            };
            send(self.socket, &reply)?;
        }
    }

    fn judge(&self, input: &[u8]) -> Verdict {
        self.edges.edges().for_each(coverage::clear);
        match self.run(input) {
            Ending::Valid => self.edges.accepts(coverage::was_taken).into(),
            Ending::Invalid | Ending::Rejected => Verdict::Invalid,
            Ending::Panicked(body::Panic { place, message }) => {
                if self.probe.is_none() || self.reported_places.borrow_mut().insert(place.clone()) {
                    let panic = Reply::Panic { input: input.to_vec(), place, message };
                    // If the supervisor is gone, the next progress report notices.
                    let _ = send(self.socket, &panic);
                }
                Verdict::Crash
            }
        }
    }

    fn compare(&self, input: &[u8]) -> Vec<Comparison> {
        compares::during(|| drop(self.run(input)))
    }

    fn run(&self, input: &[u8]) -> Ending {
        let ending = match self.probe {
            Some(probe) => probe.record(input, || body::run(input)),
            None => body::run(input),
        };
        let edges = if self.reports_finds { coverage::first_taken() } else { Vec::new() };
        if !edges.is_empty() && matches!(ending, Ending::Valid | Ending::Invalid) {
            // If the supervisor is gone, the next progress report notices.
            let _ = send(self.socket, &Reply::Find { input: input.to_vec(), edges });
        }
        ending
    }

    fn learn(&self, job: &Job) -> io::Result<Reply> {
        let probe = Probe::map(&job.probe)?;
        let mut target = Target {
            edges: self.edges.clone(),
            probe: Some(&probe),
            reported_places: RefCell::default(),
            ..*self
        };
        let learned = job.run(&mut target, &mut |stage, queries| {
            let sent = send(self.socket, &Reply::Progress { stage: stage.into(), queries });
            if sent.is_err() || probe.stop_requested() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        Ok(Reply::Done(learned))
    }
}

fn send(mut socket: &File, reply: &Reply) -> io::Result<()> {
    protocol::send(&mut socket, reply)
}

impl Oracle for Target<'_> {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        Ok(self.judge(input))
    }
}

impl Tracer for Target<'_> {
    fn trace(&mut self, input: &[u8]) -> Result<Option<Trace>, OracleError> {
        let (verdict, counts) = coverage::trace(|| self.judge(input));
        let is_valid = verdict == Verdict::Valid;
        Ok((verdict != Verdict::Crash).then_some(Trace { is_valid, counts }))
    }

    fn comparisons(&mut self, input: &[u8]) -> Result<Vec<Comparison>, OracleError> {
        Ok(self.compare(input))
    }
}

impl JobTarget for Target<'_> {
    fn use_edges(&mut self, edges: EdgeVerdict) {
        self.edges = edges;
    }
}
