//! The target as an oracle: it learns in its own process, or judges inputs one at a time.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::ops::ControlFlow;
use std::os::fd::{AsFd, AsRawFd};
use std::panic;
use std::sync::{Mutex, PoisonError};

use arvada_core::Verdict;
use arvada_core::wire::{self, EdgeVerdict, Job, Journal, Reply, Request, Vigil};

use crate::answer::Answer;
use crate::probe::Probe;
use crate::{coverage, last_words};

/// Where the latest panic was raised, in any thread.
static PANIC_PLACE: Mutex<Option<String>> = Mutex::new(None);

/// Takes requests until the supervisor hangs up, then ends the process.
pub fn serve(run: fn(&[u8]) -> Answer) -> ! {
    let status = i32::from(connect().and_then(|socket| Target::new(run, &socket).serve()).is_err());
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
    last_words::install(socket.as_raw_fd());
    // This replaces libfuzzer-sys's hook, which aborts, so that panics can be caught.
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map_or_else(String::new, ToString::to_string);
        PANIC_PLACE.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(place);
    }));
    socket.write_all(wire::greeting().as_bytes())?;
    Ok(socket)
}

fn is_readable(socket: &File) -> bool {
    let mut watched = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one `pollfd`, which outlives the call.
    unsafe { libc::poll(&mut watched, 1, 0) != 0 }
}

struct Target<'s> {
    run: fn(&[u8]) -> Answer,
    socket: &'s File,
    edges: EdgeVerdict,
    reported_places: RefCell<HashSet<String>>,
}

impl<'s> Target<'s> {
    fn new(run: fn(&[u8]) -> Answer, socket: &'s File) -> Self {
        Self { run, socket, edges: EdgeVerdict::default(), reported_places: RefCell::default() }
    }

    fn send(&self, reply: &Reply) -> io::Result<()> {
        wire::send(&mut { self.socket }, reply)
    }

    fn serve(&mut self) -> io::Result<()> {
        let mut requests = BufReader::new(self.socket);
        let mut vigil = Vigil::default();
        loop {
            if requests.buffer().is_empty() {
                vigil.keep(|| is_readable(self.socket));
            }
            let Ok(request) = wire::receive(&mut requests) else { return Ok(()) };
            self.send(&match request {
                Request::Judge(input) => Reply::Verdict(self.judge(&input).into()),
                Request::Trace(input) => {
                    let (verdict, edges) = coverage::trace(|| self.judge(&input));
                    Reply::Trace(verdict.into(), edges)
                }
                Request::Locate(edge) => {
                    let (first_edge, addresses) = coverage::function_around(edge);
                    Reply::Function { first_edge, addresses }
                }
                Request::UseEdges { success, failure } => {
                    self.edges = EdgeVerdict { success, failure };
                    continue;
                }
                Request::Learn(job) => self.learn(&job)?,
            })?;
        }
    }

    fn judge(&self, input: &[u8]) -> Verdict {
        self.edges.edges().for_each(coverage::clear);
        match self.run_body(input) {
            Verdict::Valid => self.edges.accepts(coverage::was_taken).into(),
            verdict => verdict,
        }
    }

    fn run_body(&self, input: &[u8]) -> Verdict {
        // An allocation of the exact size, as libFuzzer makes, lets a sanitizer see overreads.
        let (run, copy) = (self.run, Box::<[u8]>::from(input));
        let answer = panic::catch_unwind(|| run(&copy));
        // Under libFuzzer even a panic that the target catches is a crash, so it is one here.
        let Some(place) = PANIC_PLACE.lock().unwrap_or_else(PoisonError::into_inner).take() else {
            return answer.map_or(Verdict::Crash, |answer| (answer == Answer::Valid).into());
        };
        if self.reported_places.borrow_mut().insert(place.clone()) {
            // If the supervisor is gone, the next progress report notices.
            let _ = self.send(&Reply::Panic { input: input.to_vec(), place });
        }
        Verdict::Crash
    }

    fn learn(&self, job: &Job) -> io::Result<Reply> {
        let probe = Probe::map(&job.probe)?;
        let mut oracle = Journal::open(job.journal.as_deref(), |input: &[u8]| {
            probe.record(input, || self.judge(input))
        });
        let seeds: Vec<&[u8]> = job.seeds.iter().map(Vec::as_slice).collect();
        let learned = job.learner().learn_with_progress(&seeds, &mut oracle, &mut |progress| {
            let sent = self
                .send(&Reply::Progress { stage: progress.stage.into(), queries: progress.queries });
            if sent.is_err() || probe.stop_requested() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        Ok(Reply::Done(learned.map(Into::into).map_err(Into::into)))
    }
}
