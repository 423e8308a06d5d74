//! The target as an oracle: it learns in its own process, or judges inputs one at a time.

use std::io::BufReader;
use std::ops::ControlFlow;
use std::os::fd::AsRawFd;

use arvada_core::protocol::{
    self, probe, Comparison, EdgeVerdict, Job, JobTarget, Reply, Request, Spinner, Trace, Tracer,
};
use arvada_core::{Oracle, OracleError, Verdict};

use crate::body::{self, Ending};
use crate::link::{self, Link};
use crate::panics::Panics;
use crate::{compares, copies, coverage, wrapped};

/// Takes requests until the command line hangs up. The target's output is dropped, but for its
/// standard error if `keeps_errors`.
pub fn serve(link: &Link, keeps_errors: bool) -> ! {
    compares::stop();
    if !keeps_errors {
        // At worst, the output goes to a file that nobody reads.
        let _ = link::silence(libc::STDERR_FILENO);
    }
    copies::work_in_each(link);
    let edges = EdgeVerdict::default();
    Target { link, edges, panics: None, reports_finds: false }.serve();
    link::end(0)
}

fn is_readable(link: &Link) -> bool {
    let mut watched =
        libc::pollfd { fd: link.socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one `pollfd`, which outlives the call.
    unsafe { libc::poll(&mut watched, 1, 0) != 0 }
}

/// Lets the main thread's stack grow by a quarter more.
fn widen_stack() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointers are to a live `rlimit`.
    unsafe {
        libc::getrlimit(libc::RLIMIT_STACK, &mut limit);
        limit.rlim_cur = limit.rlim_cur.saturating_add(limit.rlim_cur / 4).min(limit.rlim_max);
        libc::setrlimit(libc::RLIMIT_STACK, &limit);
    }
}

struct Target<'l> {
    link: &'l Link,
    edges: EdgeVerdict,
    /// Set during a job. Otherwise the command line hears of every panic.
    panics: Option<Panics>,
    reports_finds: bool,
}

impl Target<'_> {
    fn serve(&mut self) {
        let mut requests = BufReader::new(&self.link.socket);
        let mut spinner = Spinner::default();
        loop {
            if requests.buffer().is_empty() {
                spinner.spin_until(|| is_readable(self.link));
            }
            let Ok(request) = protocol::receive(&mut requests) else { return };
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
                Request::ReportLeaks => Reply::Leaks(wrapped::report_leaks()),
                Request::Learn(job) => self.learn(&job),
                Request::UseEdges(edges) => {
                    self.edges = edges;
                    continue;
                }
                Request::ReportFinds => {
                    self.reports_finds = true;
                    continue;
                }
                Request::WidenStack => {
                    widen_stack();
                    continue;
                }
                Request::GoOn => continue,
            };
            self.link.send(&reply);
        }
    }

    fn judge(&mut self, input: &[u8]) -> Verdict {
        self.edges.edges().for_each(coverage::clear);
        match self.run(input) {
            Ending::Valid => self.edges.accepts(coverage::was_taken).into(),
            Ending::Invalid | Ending::Rejected => Verdict::Invalid,
            Ending::Panicked => Verdict::Crash,
        }
    }

    fn compare(&mut self, input: &[u8]) -> Vec<Comparison> {
        compares::during(|| _ = self.run(input))
    }

    fn run(&mut self, input: &[u8]) -> Ending {
        let ending = body::run(self.link, input);
        if ending == Ending::Panicked {
            self.panics.as_mut().unwrap_or(&mut Panics::default()).note(self.link);
        }
        let edges = if self.reports_finds { coverage::first_taken() } else { Vec::new() };
        if !edges.is_empty() && matches!(ending, Ending::Valid | Ending::Invalid) {
            self.link.send(&Reply::Find { input: input.to_vec(), edges });
        }
        ending
    }

    fn learn(&self, job: &Job) -> Reply {
        let panics = Some(Panics::default());
        let mut target = Target { edges: self.edges.clone(), panics, ..*self };
        Reply::Done(job.run(&mut target, &mut |stage, queries| {
            self.link.send(&Reply::Progress { stage: stage.into(), queries });
            match self.link.probe.get(probe::STOP) {
                0 => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        }))
    }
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
