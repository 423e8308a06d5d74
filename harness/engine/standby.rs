//! Lets a copy of the process take over after a fault, so that libFuzzer need not start again.
//!
//! A new libFuzzer runs its whole corpus, and its mutator has forgotten all that it knew. A target
//! that hangs once in a thousand runs would leave time for little else. So there are three processes:
//!
//! - The *first* is the one that the command line started. Once it has read the corpus, it only waits.
//! - The *worker* fuzzes. Now and then, between two runs, it makes a new standby with `fork`.
//! - The *standby* sleeps. If the worker ends for a saved fault, the first process wakes it, and it is
//!   the worker from then on. libFuzzer reads the finds that it has missed from the corpus folder.
//!
//! If the worker ends in any other way or has no standby, the first process ends with its status. A
//! copy has only the thread that made it, so none is made while the target has threads of its own. The
//! watcher's is ended first, or LeakSanitizer would report its memory in the copy.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering::Relaxed};
use std::{fs, mem, ptr};

use arvada_core::protocol;
use libc::pid_t;
use rustc_hash::FxBuildHasher;

use crate::watcher::{self, Watcher, Watching};
use crate::{mutation, wrapped};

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
    shared: &'static Shared,
    /// Gives a standby one byte when it is needed, and ends when the first process does.
    calls: PipeReader,
    /// libFuzzer's timer for hangs, which a copy does not inherit.
    timer: libc::itimerval,
    watcher: Watcher,
    watching: Option<Watching>,
    /// The count of mutations at which the next standby is made.
    due: u64,
    /// The hashes of the inputs that ended earlier workers. One in the corpus would end each new one.
    fatal: HashSet<u64, FxBuildHasher>,
}

impl Worker {
    /// Makes the first worker and returns in that, while this process waits. `None`, in this process,
    /// if it cannot be copied. `is_resumable` is asked of each worker's exit status.
    pub fn start(
        watcher: Watcher,
        watching: &mut Option<Watching>,
        is_resumable: impl Fn(i32) -> bool,
    ) -> Option<Self> {
        (wrapped::may_fork() && has_only_our_threads()).then_some(())?;
        *watching = None;
        let ((calls, caller), shared) = (io::pipe().ok()?, Shared::map()?);
        // SAFETY: all-zero is a valid `itimerval`, and the pointer is to a live one. There is no other
        // thread, so the copy can use everything that this process can.
        let (timer, worker) = unsafe {
            let mut timer = mem::zeroed();
            libc::getitimer(libc::ITIMER_REAL, &mut timer);
            // A standby whose worker has ended becomes a child of this process.
            (libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) == 0).then_some(())?;
            (timer, libc::fork())
        };
        if worker > 0 {
            watcher::end(wait_for_workers(worker, shared, caller, is_resumable));
        }
        drop(caller);
        let (watcher, fatal) = (watcher.for_copy(), HashSet::default());
        (worker == 0).then_some(())?;
        let mut own = Self { shared, calls, timer, watcher, watching: None, due: 0, fatal };
        own.take_over();
        Some(own)
    }

    /// Notes that `input` is about to be run, and says whether it may be.
    pub fn admits(&self, input: &[u8]) -> bool {
        let hash = FxBuildHasher.hash_one(input);
        self.shared.input.store(hash, Relaxed);
        !self.fatal.contains(&hash)
    }

    /// Makes a standby if one is due. It returns in that too, if that is ever woken. The result is a
    /// new seed for the mutation, so that a standby does not take the same way to the same fault.
    pub fn before_mutation(&mut self, seed: u32) -> u32 {
        if self.shared.mutations.fetch_add(1, Relaxed) >= self.due {
            self.dismiss_standby();
            // After a steady leak, a standby would be short of memory too.
            if has_only_our_threads() && !self.watcher.is_short_of_memory() {
                self.watching = None;
                match self.fork_and_sleep() {
                    true => self.take_over(),
                    false => self.watching = Some(self.watcher.start()),
                }
            }
            self.plan_standby();
        }
        seed ^ FxBuildHasher.hash_one(self.shared.faults.load(Relaxed)) as u32
    }

    /// Makes this process the worker, with a standby of its own.
    fn take_over(&mut self) {
        while self.fork_and_sleep() {}
        mutation::MAY_STRETCH.fetch_and(!self.watcher.artifacts.has_long_input(), Relaxed);
        // SAFETY: the pointer is to a live `itimerval`, and the other call has no preconditions.
        unsafe {
            libc::setitimer(libc::ITIMER_REAL, &self.timer, ptr::null_mut());
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        }
        self.watching = Some(self.watcher.start());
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
                while libc::waitpid(standby, ptr::null_mut(), 0) < 0 && was_interrupted() {}
            }
        }
    }

    /// Returns `false` at once in this process, and `true` in the new standby when that is woken.
    fn fork_and_sleep(&mut self) -> bool {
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
                self.fatal.insert(self.shared.input.load(Relaxed));
            } else {
                watcher::end(0);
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

/// The work of the first process. It gives the exit status of the last worker.
fn wait_for_workers(
    mut worker: pid_t,
    shared: &Shared,
    mut caller: PipeWriter,
    is_resumable: impl Fn(i32) -> bool,
) -> i32 {
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGALRM] {
        // SAFETY: this has no preconditions. The command line sends its signals to the worker too.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    let (mut mutations, mut false_starts) = (0, 0);
    loop {
        let status = wait_for(worker);
        let before = mem::replace(&mut mutations, shared.mutations.load(Relaxed));
        false_starts = if mutations <= before + 1 { false_starts + 1 } else { 0 };
        shared.faults.fetch_add(1, Relaxed);
        worker = shared.standby.swap(0, Relaxed);
        let goes_on = is_resumable(status) && worker > 0 && false_starts < MAX_FALSE_STARTS;
        if !goes_on || caller.write_all(&[0]).is_err() {
            return status;
        }
    }
}

/// The exit status of a child, as a shell gives it. Any orphans of the target's are waited for too.
fn wait_for(child: pid_t) -> i32 {
    let mut status = 0;
    loop {
        // SAFETY: the pointer is to a live integer.
        match unsafe { libc::wait(&mut status) } {
            ended if ended == child && libc::WIFEXITED(status) => return libc::WEXITSTATUS(status),
            ended if ended == child => return 128 + libc::WTERMSIG(status),
            -1 if !was_interrupted() => return protocol::KNOWN_FAULT_STATUS,
            _ => {}
        }
    }
}

fn was_interrupted() -> bool {
    io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
}

/// Whether the process has just its main thread and the watcher's.
fn has_only_our_threads() -> bool {
    fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 2)
}
