//! Waiting for the next message without going to sleep.
//!
//! In a virtual machine, waking a process on an idle core can take ten times as long as a query.
//! Watching the socket for a moment avoids that, but only wastes time if the two sides share a core.

use std::time::{Duration, Instant};

const LONGEST: Duration = Duration::from_micros(300);

/// After each watch in vain, twice as many messages are slept for, up to this many.
const MAX_REST: u32 = 256;

/// Watches for messages for as long as that pays.
#[derive(Default)]
pub struct Spinner {
    rest: u32,
    rested: u32,
}

impl Spinner {
    /// Returns when `has_come` is true, or when it is better to sleep.
    pub fn spin_until(&mut self, has_come: impl Fn() -> bool) {
        if self.rested < self.rest {
            self.rested += 1;
        } else if !has_come() {
            let started = Instant::now();
            let has_paid = std::iter::repeat_with(has_come)
                .take_while(|_| started.elapsed() < LONGEST)
                .any(|has_come| has_come);
            self.rest = if has_paid { self.rest / 2 } else { (2 * self.rest + 1).min(MAX_REST) };
            self.rested = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn watching_in_vain_becomes_rare() {
        let (mut spinner, mut watches) = (Spinner::default(), 0);
        for _ in 0..1000 {
            let looked = Cell::new(false);
            spinner.spin_until(|| {
                looked.set(true);
                false
            });
            watches += usize::from(looked.get());
        }
        assert_eq!(watches, 10);
    }
}
