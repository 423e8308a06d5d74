//! The layout of the probe, a file that a target's process maps into its memory.
//!
//! The process notes each input there before it runs it. So however the process ends or stalls, the
//! command line knows the input. The file is a row of 64-bit words, which the numbers here count.

/// From the command line: a job should give its result now, or a campaign should run nothing more.
pub const STOP: usize = 0;
/// From the command line: a long input has ended the process, so the mutator should stretch none.
pub const KEEP_SHORT: usize = 1;
/// The id of the process that runs the target. That may be a copy of the one that was started.
pub const PROCESS: usize = 2;
/// Goes up before and after each run, so it is odd during one.
pub const TICKS: usize = 3;
/// How many panics have been caught.
pub const PANICS: usize = 4;
/// Goes up each time that [`SAMPLED_STACK`] has been filled.
pub const SAMPLES: usize = 5;
/// The [`Cause`] of a fault, or 0.
pub const CAUSE: usize = 6;
/// The number of the signal, if that is the cause.
pub const SIGNAL: usize = 7;

/// Where in the source a panic was raised.
pub const PLACE: Area = Area { start: 8, words: 128 };
/// The panic's message.
pub const MESSAGE: Area = PLACE.next(512);
/// The calls that led to the fault, innermost first, as addresses in the binary's file.
pub const FAULT_STACK: Area = MESSAGE.next(MAX_FRAMES);
/// The same for the code that was running when the command line last sent `SIGURG`.
pub const SAMPLED_STACK: Area = FAULT_STACK.next(MAX_FRAMES);
/// The latest input.
pub const INPUT: Area = SAMPLED_STACK.next(crate::learn::MAX_SEED_LEN);

/// The length of the file.
pub const WORDS: usize = INPUT.next(0).start;

/// The most calls that are noted of one stack.
pub const MAX_FRAMES: usize = 128;

/// The words that are set to 0 once a fault has been dealt with.
pub const FAULT_WORDS: [usize; 4] = [PLACE.start, MESSAGE.start, FAULT_STACK.start, CAUSE];

/// Room for some bytes. The word at `start` says how many there are, and they follow it.
#[derive(Clone, Copy)]
pub struct Area {
    /// The word with the length.
    pub start: usize,
    /// How many words the bytes may take.
    pub words: usize,
}

impl Area {
    const fn next(self, words: usize) -> Self {
        Self { start: self.start + 1 + self.words, words }
    }
}

/// What the engine saw of a fault. It sees nothing of a sanitizer's report, or of a kill.
#[derive(Clone, Copy)]
pub enum Cause {
    /// A panic, whether it was caught or not.
    Panic = 1,
    /// A signal that ends the process.
    Signal,
    /// Such a signal for an overflow of the stack.
    Overflow,
    /// The target called `exit`.
    Exit,
}
