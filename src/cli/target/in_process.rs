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

use super::artifacts::Artifacts;
use super::build::Binary;
use super::process::{Heard, Process};
use super::served::ServedTarget;
use crate::wire::{Failure, Job, Journal, Outcome, Reply, Request, probe};
use crate::{Learned, Oracle, Verdict};

/// Hears the stage and the number of queries, and may ask for an early result.
pub type Watch<'a> = &'a dyn Fn(&str, u64) -> ControlFlow<()>;

/// Learns from the target. The paths in `job` are filled in here.
pub fn learn(
    binary: &Binary,
    mut job: Job,
    timeout: Duration,
    watch: Watch,
) -> Result<Result<Learned, Failure>> {
    let scratch = tempfile::Builder::new()
        .prefix("arvada-fuzz-")
        .tempdir()
        .context("cannot create a temporary folder")?;
    (job.probe, job.journal) = (scratch.path().join("probe"), scratch.path().join("journal"));
    let probe = ProbeFile(File::create_new(&job.probe)?);
    probe.0.set_len(probe::LEN as u64)?;

    let started = Instant::now();
    let mut served = ServedTarget::new(binary.clone(), timeout);
    let mut process = Process::start(binary)?;
    process.send(&Request::Learn(job.clone()));
    let culprit = match supervise(process, &probe, timeout, &mut served.artifacts, watch)? {
        Ending::Done(Ok(outcome)) => return Ok(Ok(outcome.try_into()?)),
        Ending::Done(Err(failure)) => return Ok(Err(failure)),
        Ending::Died(culprit) => culprit,
    };

    let mut oracle = Journal::replay(&job.journal, served);
    if let Some((input, verdict)) = culprit {
        oracle.insert(&input, verdict);
    }
    // Replaying takes time too, so a late crash may stretch the limit by up to half.
    let lost = started.elapsed();
    job.max_time = job.max_time.map(|limit| limit.saturating_sub(lost).max(limit / 2));
    let mut result = learn_here(&job, &mut oracle, watch);
    result.iter_mut().for_each(|learned| learned.report.time += lost);
    Ok(result)
}

/// Learns in this process.
pub fn learn_here(job: &Job, oracle: &mut dyn Oracle, watch: Watch) -> Result<Learned, Failure> {
    let seeds: Vec<&[u8]> = job.seeds.iter().map(Vec::as_slice).collect();
    Ok(job.learner().learn_with_progress(&seeds, oracle, &mut |progress| {
        watch(progress.stage, progress.queries)
    })?)
}

enum Ending {
    Done(Result<Outcome, Failure>),
    /// With the input that was being run, if one was.
    Died(Option<(Vec<u8>, Verdict)>),
}

fn supervise(
    mut process: Process,
    probe: &ProbeFile,
    timeout: Duration,
    artifacts: &mut Artifacts,
    watch: Watch,
) -> Result<Ending> {
    let mut last_change = (0, Instant::now());
    loop {
        let heard = process.listen();
        let ticks = probe.word(probe::TICKS)?;
        let in_query = ticks % 2 == 1;
        if ticks != last_change.0 {
            last_change = (ticks, Instant::now());
        }
        match heard {
            Heard::Reply(Reply::Done(result)) => return Ok(Ending::Done(result)),
            Heard::Reply(Reply::Panic { input, place }) => artifacts.panic(&input, &place),
            Heard::Reply(Reply::Progress { stage, queries }) => {
                if watch(&stage, queries).is_break() {
                    probe.0.write_all_at(&1_u64.to_ne_bytes(), probe::STOP as u64)?;
                }
            }
            Heard::Death(_) if !in_query => return Ok(Ending::Died(None)),
            Heard::Death(cause) => {
                let input = probe.input()?;
                artifacts.crash(&input, &cause);
                return Ok(Ending::Died(Some((input, Verdict::Crash))));
            }
            Heard::Silence if in_query && last_change.1.elapsed() > timeout => {
                let input = probe.input()?;
                artifacts.timeout(&input, timeout);
                return Ok(Ending::Died(Some((input, Verdict::Timeout))));
            }
            Heard::Silence | Heard::Reply(Reply::Verdict(_)) => {}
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
