//! The target's side of the probe file, which tells the supervisor what is being run.

use std::fs::OpenOptions;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use arvada_core::protocol::probe::{INPUT, INPUT_LEN, LEN, STOP, TICKS};

/// A shared mapping of the probe file. It lasts as long as the process.
pub struct Probe {
    base: *mut u8,
}

impl Probe {
    pub fn map(path: &Path) -> io::Result<Self> {
        let file = OpenOptions::new().read(true).write(true).open(path)?;
        // Both sides have it open by now, and a kill should leave nothing behind.
        std::fs::remove_file(path)?;
        file.set_len(LEN as u64)?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the kernel picks an unused address, so no existing memory is affected, and the
        // file is as long as the mapping.
        let base = unsafe {
            libc::mmap(std::ptr::null_mut(), LEN, access, libc::MAP_SHARED, file.as_raw_fd(), 0)
        };
        if base == libc::MAP_FAILED {
            Err(io::Error::last_os_error())
        } else {
            Ok(Self { base: base.cast() })
        }
    }

    fn word(&self, offset: usize) -> &AtomicU64 {
        assert!(offset.is_multiple_of(8) && offset < INPUT);
        // SAFETY: the mapping is page-aligned and never unmapped, the offset is aligned and inside
        // it, and this process touches these words only through atomics.
        unsafe { AtomicU64::from_ptr(self.base.add(offset).cast()) }
    }

    pub fn stop_requested(&self) -> bool {
        self.word(STOP).load(Ordering::Relaxed) != 0
    }

    /// Runs `work` with `input` on record as the one under test.
    pub fn record<T>(&self, input: &[u8], work: impl FnOnce() -> T) -> T {
        let length = input.len().min(LEN - INPUT);
        // SAFETY: `length` bytes fit after `INPUT`, and no reference to that area exists, so it
        // cannot overlap `input`.
        unsafe { self.base.add(INPUT).copy_from_nonoverlapping(input.as_ptr(), length) };
        self.word(INPUT_LEN).store(length as u64, Ordering::Relaxed);
        self.word(TICKS).fetch_add(1, Ordering::SeqCst);
        let result = work();
        self.word(TICKS).fetch_add(1, Ordering::SeqCst);
        result
    }
}
