//! The names with which the first release's harness talked to its command line.
//!
//! Today's commands link the engine in place of that code, so it has only to compile. If the first
//! release's command line starts it, the greeting makes that say that the versions differ.

#![allow(missing_docs, clippy::large_enum_variant)]

use std::io;
use std::path::{Path, PathBuf};

use crate::{LearnError, Learned, Learner, Verdict};

pub const SUPERVISED_VARIABLE: &str = "ARVADA_FUZZ_SUPERVISED";

pub mod probe {
    pub const STOP: usize = 0;
    pub const TICKS: usize = 8;
    pub const INPUT_LEN: usize = 16;
    pub const INPUT: usize = 24;
    pub const LEN: usize = INPUT;
}

pub enum Request {
    Judge(Vec<u8>),
    Trace(Vec<u8>),
    Locate(u32),
    UseEdges { success: Vec<u32>, failure: Vec<u32> },
    Learn(Job),
}

pub enum Reply {
    Verdict(Verdict),
    Trace(Verdict, Vec<(u32, u8)>),
    Function { first_edge: u32, addresses: Vec<i64> },
    Progress { stage: String, queries: u64 },
    Panic { input: Vec<u8>, place: String },
    Dying(Site),
    Done(Result<Learned, LearnError>),
}

pub enum Site {
    Code { function_and_offset: Option<(usize, usize)> },
    Recursion { function: Option<usize> },
}

#[derive(Default)]
pub struct EdgeVerdict {
    pub success: Vec<u32>,
    pub failure: Vec<u32>,
}

impl EdgeVerdict {
    pub fn edges(&self) -> impl Iterator<Item = u32> {
        std::iter::empty()
    }

    pub fn accepts(&self, _: impl Fn(u32) -> bool) -> bool {
        true
    }
}

pub struct Job {
    pub seeds: Vec<Vec<u8>>,
    pub probe: PathBuf,
    pub journal: Option<PathBuf>,
}

impl Job {
    pub fn learner(&self) -> Learner {
        Learner::new()
    }
}

pub struct Journal;

impl Journal {
    pub fn open<O>(_: Option<&Path>, oracle: O) -> O {
        oracle
    }
}

#[derive(Default)]
pub struct Vigil(());

impl Vigil {
    pub fn keep(&mut self, _: impl Fn() -> bool) {}
}

pub fn greeting() -> String {
    "arvada-fuzz protocol 0 plain\n".into()
}

pub fn send(_: &mut impl io::Write, _: &Reply) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn receive(_: &mut impl io::Read) -> io::Result<Request> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn encode_into<'b>(_: &'b mut [u8], _: &Reply) -> &'b [u8] {
    &[]
}
