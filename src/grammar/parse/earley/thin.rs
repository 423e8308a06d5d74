//! Drops some of the ways to read an ambiguous input. Any tree that is still found is a true one.

use super::{NONE, Parser, Thread};

/// How many of the oldest, and of the newest, of like threads survive thinning.
const KEPT: usize = 2;

impl Parser {
    /// Thins the threads that scan the next byte, and the waiters of the calls from `first_call` on.
    pub(super) fn thin(&mut self, first_call: usize) {
        self.was_thinned |= thin(&mut self.scanning);
        for call in &mut self.calls[first_call..] {
            let chain = || {
                std::iter::successors(Some(call.last_waiter), |&waiter| {
                    self.waiters.get(waiter as usize).map(|entry| entry.1)
                })
            };
            if chain().nth(2 * KEPT + 1).is_none() {
                continue;
            }
            self.thinning.clear();
            self.thinning
                .extend(chain().filter_map(|waiter| Some(self.waiters.get(waiter as usize)?.0)));
            if thin(&mut self.thinning) {
                self.was_thinned = true;
                let (mut waiter, mut last) = (call.last_waiter as usize, 0);
                for &thread in &self.thinning {
                    self.waiters[waiter].0 = thread;
                    (last, waiter) = (waiter, self.waiters[waiter].1 as usize);
                }
                self.waiters[last].1 = NONE;
            }
        }
    }
}

/// Keeps, of the threads in each state, those of the oldest and newest calls: the one for a whole
/// list, and those for its latest items. Says whether it dropped any.
fn thin(threads: &mut Vec<Thread>) -> bool {
    let count = threads.len();
    if count > 2 * KEPT {
        threads.sort_unstable_by_key(|thread| (thread.state, thread.call));
        let mut kept = 0;
        for index in 0..count {
            let alike = |other: Option<&Thread>| {
                other.is_some_and(|other| other.state == threads[index].state)
            };
            if !(alike(threads[..kept].iter().nth_back(KEPT - 1))
                && alike(threads.get(index + KEPT)))
            {
                threads[kept] = threads[index];
                kept += 1;
            }
        }
        threads.truncate(kept);
    }
    threads.len() < count
}
