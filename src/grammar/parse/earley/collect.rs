//! Frees the parts of the chart that no live thread can reach, so that memory follows the depth and
//! the tree of an input, and not the work that was done on it.

use super::{NONE, Parser, Thread};

/// For each live entry its new index, in the old order, and `NONE` for the others.
fn renumber(live: &[bool]) -> Vec<u32> {
    let mut next = 0;
    let number = |&live: &bool| {
        next += u32::from(live);
        if live { next - 1 } else { NONE }
    };
    live.iter().map(number).collect()
}

fn retain<T>(entries: &mut Vec<T>, live: &[bool]) {
    let mut live = live.iter();
    entries.retain(|_| live.next() == Some(&true));
}

impl Parser {
    pub(super) fn chart_len(&self) -> usize {
        self.waiters.len() + self.children.len()
    }

    /// Runs between two offsets of a whole input, when only the scanning threads are alive.
    pub(super) fn collect(&mut self) {
        let [mut calls, mut waiters, mut children] =
            [self.calls.len(), self.waiters.len(), self.children.len()].map(|len| vec![false; len]);
        let mut threads = self.scanning.clone();
        let mut lists: Vec<u32> = Vec::new();
        while let Some(thread) = threads.pop() {
            lists.push(thread.child);
            let is_new = !std::mem::replace(&mut calls[thread.call as usize], true);
            let mut waiter =
                if is_new { self.calls[thread.call as usize].last_waiter } else { NONE };
            while let Some(&(waiting, previous)) = self.waiters.get(waiter as usize) {
                waiters[waiter as usize] = true;
                threads.push(waiting);
                waiter = previous;
            }
        }
        while let Some(child) = lists.pop().map(|child| child as usize) {
            if self.keep_children
                && child < children.len()
                && !std::mem::replace(&mut children[child], true)
            {
                lists.extend([self.children[child].previous, self.children[child].returned.child]);
                // Only the call's start is still needed.
                calls[self.children[child].returned.call as usize] = true;
            }
        }

        let [new_call, new_waiter, new_child] =
            [&calls, &waiters, &children].map(|live| renumber(live));
        let moved = |table: &[u32], index: u32| table.get(index as usize).copied().unwrap_or(NONE);
        let update = |thread: &mut Thread| {
            (thread.call, thread.child) =
                (moved(&new_call, thread.call), moved(&new_child, thread.child))
        };
        retain(&mut self.calls, &calls);
        retain(&mut self.waiters, &waiters);
        retain(&mut self.children, &children);
        self.scanning.iter_mut().for_each(update);
        for call in &mut self.calls {
            (call.last_waiter, call.returned) = (moved(&new_waiter, call.last_waiter), None);
        }
        for (waiting, previous) in &mut self.waiters {
            update(waiting);
            *previous = moved(&new_waiter, *previous);
        }
        for child in &mut self.children {
            update(&mut child.returned);
            child.previous = moved(&new_child, child.previous);
        }
        self.best = None;
    }
}
