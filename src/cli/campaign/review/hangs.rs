//! Giving slow inputs all of their time, each in a process and on a thread of its own.
//!
//! The learner waits only briefly for an answer, and so does the fuzzer once it knows of a hang.
//! Whether such an input hangs shows only here.

use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use super::{LOOK_EVERY, Ration};
use crate::cli::target::faults::{Fault, Faults, Kind, Lead, Replay, SLOW};
use crate::cli::{console, interrupt};

/// The first so many inputs are run as they come, and are waited for when the campaign ends.
const FIRST: usize = 4;

/// Later ones get one part in this many of the time, as an interpreter can loop in countless ways.
const PARTS: u32 = 10;

/// How long an input was waited for, and the input if it is still in doubt.
type Waited = (Duration, Option<Vec<u8>>);

pub struct Hangs<'s, 'c> {
    faults: &'c Faults,
    scope: &'s Scope<'s, 'c>,
    keeps_going: bool,
    running: Vec<(Fault, ScopedJoinHandle<'s, Waited>)>,
    started: usize,
    ration: Ration,
    /// The inputs that were slow, and for which there was no more time.
    in_doubt: Vec<Vec<u8>>,
}

impl<'s, 'c> Hangs<'s, 'c> {
    pub fn new(faults: &'c Faults, scope: &'s Scope<'s, 'c>, keeps_going: bool) -> Self {
        let ration = Ration::new(PARTS, Duration::ZERO);
        Self {
            faults,
            scope,
            keeps_going,
            running: Vec::new(),
            started: 0,
            ration,
            in_doubt: Vec::new(),
        }
    }

    /// Starts on the slow inputs for which there is time.
    pub fn follow_leads(&mut self) {
        for (_, thread) in self.running.extract_if(.., |(_, thread)| thread.is_finished()) {
            let (time, input) = thread.join().expect("a replay does not panic");
            self.ration.used += time;
            self.in_doubt.extend(input);
        }
        while let Some((lead, is_listed)) = self.next_lead() {
            self.started += usize::from(!is_listed);
            let mut replay = Replay::new(self.faults, false);
            // A campaign that stops at its first fault has its answer once there is one.
            let is_wanted = self.keeps_going || !self.faults.record().has_met_any();
            let limit = self.faults.setup.hang_limit;
            let is_doubtful = limit < Duration::MAX && !lead.has_had(limit);
            replay.outlasts_campaign = self.started <= FIRST && is_wanted && is_doubtful;
            let (faults, fault) = (self.faults, lead.fault.clone());
            let thread = self.scope.spawn(move || {
                let (began, input) = (Instant::now(), lead.sighting.input.clone());
                let is_decided = faults.follow_slow(&mut replay, lead);
                (began.elapsed(), (!is_decided).then_some(input))
            });
            self.running.push((fault, thread));
        }
    }

    /// A slow input to start on, and whether it is listed as a hang already.
    fn next_lead(&self) -> Option<(Lead, bool)> {
        let record = &mut *self.faults.record();
        let entry_of = |lead: &Lead| record.entries.iter().find(|entry| entry.has(&lead.fault));
        record.leads.retain(|lead| {
            lead.fault.kind != Kind::Timeout
                || entry_of(lead).is_none_or(|it| it.recurs != Some(true))
        });
        let has_time = self.started < FIRST
            || self.running.is_empty() && self.ration.has_time() && record.deadline.is_none();
        let at = record.leads.iter().position(|lead| {
            lead.fault.kind == Kind::Timeout
                && (has_time || lead.has_had(self.faults.setup.hang_limit))
                && !self.running.iter().any(|(fault, _)| fault.is_like(&lead.fault))
        })?;
        let is_listed = entry_of(&record.leads[at]).is_some();
        Some((record.leads.remove(at), is_listed))
    }

    /// Waits for the inputs that are being run, and saves those that stay in doubt.
    pub fn finish(mut self) {
        let mut has_told = false;
        while !self.running.is_empty() {
            if !has_told && !interrupt::by_user() && self.faults.is_time_up(false) {
                let limit = self.faults.setup.hang_limit;
                console::note(format_args!(
                    "giving a slow input up to {limit:?} to show whether it hangs"
                ));
                has_told = true;
            }
            thread::sleep(LOOK_EVERY);
            self.follow_leads();
        }
        let leads = std::mem::take(&mut self.faults.record().leads);
        let slow = leads.into_iter().filter(|lead| lead.fault.kind == Kind::Timeout);
        self.in_doubt.extend(slow.map(|lead| lead.sighting.input));
        let saved =
            Vec::from_iter(self.in_doubt.iter().map(|it| self.faults.artifacts.save(SLOW, it)));
        if let Some(Ok(first)) = saved.first() {
            console::warn(format_args!(
                "there was no time to see whether {} would end; see {} and its like",
                console::count(saved.len(), "slow input"),
                console::path(first),
            ));
        }
    }
}
