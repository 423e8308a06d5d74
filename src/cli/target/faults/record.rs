//! All that is known of a target's faults, as plain data.

use std::time::{Duration, Instant};

use super::entry::Entry;
use super::fault::{Fault, Kind};
use crate::cli::target::sighting::{Cause, Sighting};

/// How many leads are kept, and how many of them for one bug.
const MAX_LEADS: usize = 256;
const MAX_LEADS_OF_A_BUG: usize = 16;

#[derive(Default)]
pub struct Record {
    pub entries: Vec<Entry>,
    pub leads: Vec<Lead>,
    /// The first report of a leak, which need not be the latest input's.
    pub leak: Option<(Fault, Sighting)>,
    /// Whether a run has had all of its time and has not ended.
    pub has_waited_in_vain: bool,
    /// Whether a campaign follows the leads up and settles the entries. If not, that is done at once.
    pub is_reviewed: bool,
    /// When replays are given up, once a campaign is ending.
    pub deadline: Option<Instant>,
    /// The seeds by which a changed state is noticed.
    pub(super) witnesses: Vec<Vec<u8>>,
    /// The panics outside the user's limits, which have been tested for state.
    pub(super) unlisted: Vec<Fault>,
    /// How many slow inputs have been met outside a campaign.
    pub(super) waits: usize,
}

/// A sighting that is worth a closer look when there is time: a slow input that may be a hang, or
/// another input for a known bug.
pub struct Lead {
    pub fault: Fault,
    pub sighting: Sighting,
    /// Whether an earlier campaign saved the input.
    pub is_old: bool,
}

impl Lead {
    pub fn new(fault: Fault, sighting: Sighting) -> Self {
        Self { fault, sighting, is_old: false }
    }

    /// Whether it is of a run that was waited for as long as `limit`.
    pub fn has_had(&self, limit: Duration) -> bool {
        matches!(self.sighting.cause, Cause::Hang(waited) if waited >= limit)
    }
}

impl Record {
    pub fn entry_for(&mut self, fault: &Fault) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|entry| entry.has(fault))
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.entries.iter().any(|entry| entry.fault.kind == kind && entry.sightings > 0)
    }

    /// Whether this command has met a fault.
    pub fn has_met_any(&self) -> bool {
        self.entries.iter().any(|entry| entry.sightings > 0) || self.leak.is_some()
    }

    /// Keeps a few leads for each bug. Of two whose inputs have the same kinds of byte, the shorter stays.
    pub fn add_lead(&mut self, lead: Lead) {
        let most = if lead.fault.kind == Kind::Timeout { 1 } else { MAX_LEADS_OF_A_BUG };
        let has_room = self.leads.len() < MAX_LEADS;
        let mut alike =
            Vec::from_iter(self.leads.iter_mut().filter(|it| it.fault.is_like(&lead.fault)));
        let kinds = byte_kinds(&lead.sighting.input);
        let twin = alike.iter().position(|it| byte_kinds(&it.sighting.input) == kinds);
        if twin.is_none() && alike.len() < most && has_room {
            return self.leads.push(lead);
        }
        let len = |lead: &Lead| lead.sighting.input.len();
        let longest = (0..alike.len()).max_by_key(|&at| len(alike[at]));
        if let Some(at) = twin.or(longest).filter(|&at| most > 1 && len(&lead) < len(alike[at])) {
            *alike[at] = lead;
        }
    }
}

/// The marks that an input has, and whether it has digits, letters, spaces and other bytes.
fn byte_kinds(input: &[u8]) -> u128 {
    let kind = |byte: &u8| match byte {
        _ if byte.is_ascii_punctuation() => *byte,
        _ if byte.is_ascii_digit() => b'0',
        _ if byte.is_ascii_alphabetic() => b'a',
        _ if byte.is_ascii_whitespace() => b' ',
        _ => 0,
    };
    input.iter().fold(0, |kinds, byte| kinds | 1 << kind(byte))
}
