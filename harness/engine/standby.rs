//! Lets a copy of the process take over after a fault, so that libFuzzer need not start again.
//!
//! A new libFuzzer runs its whole corpus, and its mutator has forgotten all that it knew. A target
//! that hangs once in a thousand runs would leave time for little else. So there are three processes:
//!
//! - The *first* is the one that the command line started. Once it has read the corpus, it only waits.
//! - The *worker* fuzzes. Now and then, between two runs, it makes a new standby with `fork`.
//! - The *standby* sleeps. When the worker ends, the first process tells the command line. If that
//!   wants to go on, the standby is woken, and is the worker from then on. libFuzzer reads the finds
//!   that it has missed from the corpus folder.

use std::hash::BuildHasher;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering::Relaxed};
use std::{mem, ptr};

use arvada_core::protocol::Reply;
use libc::pid_t;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::copies;
use crate::link::{self, Link};

/// About this many standbys are made from one fault to the next. On average, the worker then loses
/// an eighth of what it has learned in that time.
const STANDBYS_PER_FAULT: u64 = 4;

/// If this many workers in a row end on their first input, their state is taken to be broken.
const MAX_FALSE_STARTS: u32 = 16;

/// What outlives a worker. It is in memory that all the processes share.
struct Shared {
    /// 0 if there is none.
    standby: AtomicI32,
    /// The hash of the input that is being run.
    input: AtomicU64,
    /// How many of each all the workers together have had.
    mutations: AtomicU64,
    faults: AtomicU64,
}

pub struct Worker {
    link: &'static Link,
    shared: &'static Shared,
    /// Gives a standby one byte when it is needed, and ends when the first process does.
    calls: PipeReader,
    /// The count of mutations at which the next standby is made.
    due: u64,
}

impl Worker {
    /// Makes the first worker and returns in that, while this process waits. `None`, in this process,
    /// if it cannot be copied. Each worker adds to `fatal` the hash of the input that ended the last.
    pub fn start(link: &'static Link, fatal: &mut FxHashSet<u64>) -> Option<Self> {
        (copies::can_be_made() && adopt_orphans()).then_some(())?;
        let ((calls, caller), shared) = (io::pipe().ok()?, Shared::map()?);
        // SAFETY: there is no other thread, so the copy can use everything that this process can.
        let worker = unsafe { libc::fork() };
        if worker > 0 {
            wait_for_workers(link, worker, shared, caller);
        }
        drop(caller);
        (worker == 0).then_some(())?;
        let mut own = Self { link, shared, calls, due: 0 };
        own.take_over(fatal);
        Some(own)
    }

    /// Notes the hash of the input that is about to be run.
    pub fn note_input(&self, hash: u64) {
        self.shared.input.store(hash, Relaxed);
    }

    /// Makes a standby if one is due. It returns in that too, if that is ever woken. The result is a
    /// new seed for the mutation, so that a standby does not take the same way to the same fault.
    pub fn before_mutation(&mut self, seed: u32, fatal: &mut FxHashSet<u64>) -> u32 {
        if self.shared.mutations.fetch_add(1, Relaxed) >= self.due {
            self.dismiss_standby();
            if copies::can_be_made() && self.fork_and_sleep(fatal) {
                self.take_over(fatal);
            }
            self.plan_standby();
        }
        seed ^ FxBuildHasher.hash_one(self.shared.faults.load(Relaxed)) as u32
    }

    /// Makes this process the worker, with a standby of its own.
    fn take_over(&mut self, fatal: &mut FxHashSet<u64>) {
        while self.fork_and_sleep(fatal) {}
        self.link.note_process();
        self.plan_standby();
    }

    fn plan_standby(&mut self) {
        let [mutations, faults] =
            [&self.shared.mutations, &self.shared.faults].map(|count| count.load(Relaxed));
        self.due = mutations + mutations / (faults + 1) / STANDBYS_PER_FAULT;
    }

    fn dismiss_standby(&self) {
        let standby = self.shared.standby.swap(0, Relaxed);
        if standby > 0 {
            // SAFETY: it is a child of this process that has not been waited for, so its number is
            // nobody else's.
            unsafe {
                libc::kill(standby, libc::SIGKILL);
                while libc::waitpid(standby, ptr::null_mut(), 0) < 0 && copies::was_interrupted() {}
            }
        }
    }

    /// Returns `false` at once in this process, and `true` in the new standby when that is woken.
    fn fork_and_sleep(&mut self, fatal: &mut FxHashSet<u64>) -> bool {
        // SAFETY: all-zero is a valid `sigset_t`, and the pointers are to live ones. There is no other
        // thread, so the copy can use everything that this process can.
        unsafe {
            // A standby must not answer Ctrl-C with figures of its own.
            let [mut all, mut usual] = mem::zeroed::<[libc::sigset_t; 2]>();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut usual);
            let standby = libc::fork();
            if standby != 0 {
                self.shared.standby.store(standby.max(0), Relaxed);
            } else if self.calls.read_exact(&mut [0]).is_ok() {
                fatal.insert(self.shared.input.load(Relaxed));
            } else {
                link::end(0);
            }
            libc::pthread_sigmask(libc::SIG_SETMASK, &usual, ptr::null_mut());
            standby == 0
        }
    }
}

impl Shared {
    fn map() -> Option<&'static Self> {
        let (access, kind) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANON);
        // SAFETY: a new mapping is aligned and all zero, which is valid here. It is never removed.
        unsafe {
            let address = libc::mmap(ptr::null_mut(), size_of::<Self>(), access, kind, -1, 0);
            (address != libc::MAP_FAILED).then(|| &*address.cast::<Self>())
        }
    }
}

/// Makes a standby whose worker has ended a child of this process, and says whether it could.
fn adopt_orphans() -> bool {
    #[cfg(target_os = "linux")]
    // SAFETY: this only sets a flag of the process.
    return unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) } == 0;
    #[cfg(not(target_os = "linux"))]
    false
}

/// The work of the first process, which the command line ends.
fn wait_for_workers(link: &Link, mut worker: pid_t, shared: &Shared, mut caller: PipeWriter) -> ! {
    for signal in [libc::SIGINT, libc::SIGTERM] {
        // SAFETY: this has no preconditions. The command line sends its signals to the worker too.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    let (mut mutations, mut false_starts) = (0, 0);
    loop {
        let status = copies::wait_for(worker);
        let before = mem::replace(&mut mutations, shared.mutations.load(Relaxed));
        false_starts = if mutations <= before + 1 { false_starts + 1 } else { 0 };
        shared.faults.fetch_add(1, Relaxed);
        worker = shared.standby.swap(0, Relaxed);
        let has_successor = worker > 0 && false_starts < MAX_FALSE_STARTS;
        link.report(&Reply::Ended { status, has_successor });
        caller.write_all(&[0]).unwrap_or_else(|_| link::end(1));
    }
}
