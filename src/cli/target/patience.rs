//! How long the target is waited for.
//!
//! Waiting for each hang as long as the user allows would use up the budget. After the first, a query
//! may take a few times as long as the slowest recent one. On a busy machine, that one was mostly
//! waiting for a core, so the time that the target spends computing has a limit of its own.

use std::time::Duration;

use super::usage::Times;

/// A query may take this many times as long as the slowest one that was answered.
const SLOWEST_FACTOR: u32 = 10;

/// It may take that long again for each so many bytes of its input.
const USUAL_LEN: usize = 4096;

/// It may always compute for this long. The system counts that time in steps of some milliseconds.
const LEAST_BUSY: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Patience {
    pub has_met_hang: bool,
    slowest: Times,
}

impl Patience {
    /// Notes what the answer about an input of `len` bytes took.
    pub fn note_answer(&mut self, len: usize, taken: Times) {
        let Times { waited, busy } = &mut self.slowest;
        // One answer that was held up should not set the pace for good.
        *waited = (taken.waited / shares(len)).max(*waited - *waited / 1024);
        // What the target sets up on first use is needed again in each new process.
        *busy = (taken.busy / shares(len)).max(*busy);
    }

    /// The limit for an input of `len` bytes, if the user allows `timeout`.
    pub fn limit(&self, len: usize, timeout: Duration) -> Times {
        if !self.has_met_hang {
            return Times::by_clock(timeout);
        }
        let for_len = |time: Duration| time.saturating_mul(shares(len));
        Times {
            waited: for_len(self.slowest.waited * SLOWEST_FACTOR).min(timeout),
            busy: for_len((self.slowest.busy * SLOWEST_FACTOR).max(LEAST_BUSY)),
        }
    }
}

/// How many usual inputs one of `len` bytes counts as.
fn shares(len: usize) -> u32 {
    1 + (len / USUAL_LEN) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_hang_the_limits_follow_the_answers_and_the_length_of_the_input() {
        let times = |waited, busy| Times {
            waited: Duration::from_millis(waited),
            busy: Duration::from_millis(busy),
        };
        let (mut patience, timeout) = (Patience::default(), Duration::from_secs(2));
        patience.note_answer(5000, times(160, 4));
        assert_eq!(patience.limit(10, timeout), Times::by_clock(timeout));
        patience.has_met_hang = true;
        assert_eq!(patience.limit(10, timeout), times(800, 20));
        assert_eq!(patience.limit(40_000, timeout), times(2000, 200));
        (0..10_000).for_each(|_| patience.note_answer(10, times(3, 1)));
        assert_eq!(patience.limit(10, timeout), times(30, 20));
    }
}
