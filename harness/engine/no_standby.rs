//! Stands in for `standby.rs` where a process cannot adopt the children of its children.

use crate::watcher::{Watcher, Watching};

pub enum Worker {}

impl Worker {
    pub fn start(_: Watcher, _: &mut Option<Watching>, _: impl Fn(i32) -> bool) -> Option<Self> {
        None
    }

    pub fn admits(&self, _: &[u8]) -> bool {
        match *self {}
    }

    pub fn before_mutation(&mut self, _: u32) -> u32 {
        match *self {}
    }
}
