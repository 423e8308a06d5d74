//! Real fuzz projects, built by cargo-fuzz and run under libFuzzer.

mod example;
mod own_targets;
#[path = "../support/mod.rs"]
mod support;
mod targets;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// The tests share a build folder, in which targets of one name would overwrite each other.
fn build_lock() -> MutexGuard<'static, ()> {
    static LOCK: Mutex<()> = Mutex::new(());
    LOCK.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The `cov:` figures in libFuzzer's log.
fn coverage(log: &str) -> Vec<u32> {
    log.split(" cov: ")
        .skip(1)
        .map(|rest| rest.split(' ').next().unwrap().parse().unwrap())
        .collect()
}
