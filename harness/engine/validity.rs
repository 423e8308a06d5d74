//! Whether the inputs of a campaign are valid, by the verdict that the command line hands over.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{env, fs};

use arvada_core::protocol::{self, live, EdgeVerdict};
use arvada_core::Standing;

use crate::{coverage, files};

/// The clock is read after this many runs, and the files are looked at after this long.
const RUNS_PER_LOOK: u64 = 64;
const PERIOD: Duration = Duration::from_millis(500);

/// Whether the body of the target has called the latest input invalid.
static IS_CALLED_INVALID: AtomicBool = AtomicBool::new(false);

#[no_mangle]
pub extern "C" fn arvada_fuzz_note_invalid() {
    IS_CALLED_INVALID.store(true, Ordering::Relaxed);
}

/// Whether the latest input was the first to make the target panic at some place.
static IS_NEW_FAULT: AtomicBool = AtomicBool::new(false);

pub fn note_new_fault() {
    IS_NEW_FAULT.store(true, Ordering::Relaxed);
}

/// How the run that has just ended stands. `is_kept` says whether libFuzzer may keep its input.
pub fn standing(is_kept: bool) -> Standing {
    static VALIDITY: Mutex<Option<Validity>> = Mutex::new(None);
    let mut validity = VALIDITY.lock().unwrap_or_else(PoisonError::into_inner);
    match validity.get_or_insert_with(Validity::new).judge(is_kept) {
        true => Standing::Valid,
        false if is_kept => Standing::Invalid,
        false if IS_NEW_FAULT.swap(false, Ordering::Relaxed) => Standing::NewFault,
        false => Standing::Rejected,
    }
}

struct Validity {
    /// `None` unless the command line runs this campaign.
    folder: Option<PathBuf>,
    verdict: EdgeVerdict,
    looked: Option<Instant>,
    /// The runs since then, and how many of them were valid.
    runs: u64,
    valid: u64,
    /// Without a verdict every input seems valid, which is not worth reporting.
    has_seen_invalid: bool,
}

impl Validity {
    fn new() -> Self {
        let (folder, verdict) = (env::var_os(live::VARIABLE).map(Into::into), Default::default());
        Self { folder, verdict, looked: None, runs: 0, valid: 0, has_seen_invalid: false }
    }

    /// Says whether the run that has just ended was valid.
    fn judge(&mut self, is_kept: bool) -> bool {
        if self.runs.is_multiple_of(RUNS_PER_LOOK)
            && self.looked.is_none_or(|at| at.elapsed() > PERIOD)
        {
            self.look();
        }
        let is_valid = !IS_CALLED_INVALID.swap(false, Ordering::Relaxed)
            && is_kept
            && self.verdict.accepts(coverage::was_taken);
        (self.runs, self.valid) = (self.runs + 1, self.valid + u64::from(is_valid));
        self.has_seen_invalid |= !is_valid;
        is_valid
    }

    /// Reports the valid share, and reads the verdict again. A failure costs only that figure or
    /// some steering, so it is ignored.
    fn look(&mut self) {
        if let Some(folder) = &self.folder {
            if self.has_seen_invalid {
                let percent = (100 * self.valid / self.runs.max(1)).to_string();
                let _ = files::write_whole(&folder.join(live::VALID_PERCENT), percent.as_bytes());
            }
            let bytes = fs::read(folder.join(live::VERDICT)).unwrap_or_default();
            self.verdict = protocol::receive(&mut &bytes[..]).unwrap_or_default();
        }
        (self.looked, self.runs, self.valid) = (Some(Instant::now()), 0, 0);
    }
}
