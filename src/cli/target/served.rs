//! A fuzz target as an oracle in another process, which is restarted whenever it dies.

use std::io;
use std::time::{Duration, Instant};

use super::artifacts::Artifacts;
use super::build::Binary;
use super::process::{Heard, Process};
use crate::wire::{Reply, Request};
use crate::{Oracle, OracleError, Verdict};

pub struct ServedTarget {
    binary: Binary,
    timeout: Duration,
    process: Option<Process>,
    pub artifacts: Artifacts,
}

impl ServedTarget {
    pub fn new(binary: Binary, timeout: Duration) -> Self {
        Self { artifacts: Artifacts::new(&binary.build), binary, timeout, process: None }
    }
}

impl Oracle for ServedTarget {
    fn ask(&mut self, input: &[u8]) -> Result<Verdict, OracleError> {
        let started = self.process.take().map_or_else(|| Process::start(&self.binary), Ok);
        let mut process = started
            .map_err(|error| OracleError::new("start the target", io::Error::other(error)))?;
        process.send(&Request::Judge(input.to_vec()));
        let asked = Instant::now();
        loop {
            match process.listen() {
                Heard::Reply(Reply::Verdict(code)) => {
                    self.process = Some(process);
                    return Ok(code.into());
                }
                Heard::Reply(Reply::Panic { place, .. }) => self.artifacts.panic(input, &place),
                Heard::Death(cause) => {
                    self.artifacts.crash(input, &cause);
                    return Ok(Verdict::Crash);
                }
                _ if asked.elapsed() > self.timeout => {
                    self.artifacts.timeout(input, self.timeout);
                    return Ok(Verdict::Timeout);
                }
                _ => {}
            }
        }
    }
}
