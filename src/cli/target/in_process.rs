//! Learning inside the target's process, watched from here.
//!
//! Panics are caught in the target. If an input ends or hangs its process, the learner moves to
//! this one, replays the journal, and asks a [`ServedTarget`] from then on: queries become slower,
//! but a further crash costs only a restart.

use std::fs::File;
use std::ops::ControlFlow;
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::artifacts::Fault;
use super::process::{Heard, Process};
use super::served::{ServedTarget, is_overdue};
use crate::protocol::{Failure, Job, Outcome, Reply, Request, journal_len, probe};

/// The least time that a query gets here. Moving the learner costs far more than a restart does.
const LEAST_LIMIT: Duration = Duration::from_millis(250);

/// Hears the stage and the number of queries, and may ask for an early result.
pub type Watch<'a> = &'a dyn Fn(&str, u64) -> ControlFlow<()>;

/// Learns from the target. The path of the probe file in `job` is filled in here.
pub fn learn(
    served: &mut ServedTarget,
    mut job: Job,
    watch: Watch,
) -> Result<Result<Outcome, Failure>> {
    let started = Instant::now();
    let mut process = served.start()?;
    let file = tempfile::Builder::new().prefix("arvada-fuzz-").tempfile();
    let (file, path) = file.context("cannot create a temporary file")?.into_parts();
    job.probe = path.to_path_buf();
    let probe = ProbeFile(file);
    probe.0.set_len(probe::LEN as u64)?;

    process.send(&Request::Learn(job.clone()));
    if let Some(result) = supervise(process, &probe, served, watch)? {
        return Ok(result);
    }

    // Replaying takes time too, so a late crash may stretch the limit by up to half.
    let lost = started.elapsed();
    job.max_time = job.max_time.map(|limit| limit.saturating_sub(lost).max(limit / 2));
    // Stopping before the learner is back where it was would lose what it had.
    let journalled = job.journal.as_deref().map_or(0, journal_len);
    Ok(job.run(served, &mut |stage, queries| match watch(stage, queries) {
        _ if queries < journalled => ControlFlow::Continue(()),
        flow => flow,
    }))
}

/// Watches the job to its end, or returns `None` if the process dies or hangs first.
fn supervise(
    mut process: Process,
    probe: &ProbeFile,
    served: &mut ServedTarget,
    watch: Watch,
) -> Result<Option<Result<Outcome, Failure>>> {
    let mut last_change = (0, Instant::now());
    loop {
        let heard = process.listen();
        let ticks = probe.word(probe::TICKS)?;
        let in_query = ticks % 2 == 1;
        if ticks != last_change.0 {
            last_change = (ticks, Instant::now());
        }
        match heard {
            Heard::Reply(Reply::Done(result)) => return Ok(Some(result)),
            Heard::Reply(Reply::Panic { input, place, .. }) => {
                served.artifacts.save(&input, Fault::Panic(place));
            }
            Heard::Reply(Reply::Find { input, edges }) => served.note_find(&input, edges),
            Heard::Reply(Reply::Progress { stage, queries }) => {
                if watch(&stage, queries).is_break() {
                    probe.0.write_all_at(&1_u64.to_ne_bytes(), probe::STOP as u64)?;
                }
            }
            Heard::Death(fault) if in_query && fault != Fault::OutOfMemory => {
                served.artifacts.save(&probe.input()?, fault);
                return Ok(None);
            }
            // The input is asked about again in a fresh process, which shows whether it is to blame.
            Heard::Death(_) => return Ok(None),
            Heard::Silence
                if in_query
                    && is_overdue(last_change.1, served.limit(&[]).waited.max(LEAST_LIMIT)) =>
            {
                return Ok(None);
            }
            Heard::Silence | Heard::Reply(_) => {}
        }
    }
}

/// The supervisor's side of the file that the target maps.
struct ProbeFile(File);

impl ProbeFile {
    fn word(&self, offset: usize) -> Result<u64> {
        let mut bytes = [0; 8];
        self.0.read_exact_at(&mut bytes, offset as u64)?;
        Ok(u64::from_ne_bytes(bytes))
    }

    fn input(&self) -> Result<Vec<u8>> {
        let mut input = vec![0; self.word(probe::INPUT_LEN)?.min(probe::LEN as u64) as usize];
        self.0.read_exact_at(&mut input, probe::INPUT as u64)?;
        Ok(input)
    }
}
