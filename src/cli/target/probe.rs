//! The command line's side of a [probe](crate::protocol::probe), and of the file for a target's output.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::sighting::Cause;
use crate::protocol::probe::{self, Area};

/// A file that another process can open by its path. On Linux it is in memory, so that a full disk
/// loses no fault, and a kill leaves nothing behind.
pub struct SharedFile {
    pub file: File,
    #[cfg(target_os = "linux")]
    path: PathBuf,
    #[cfg(not(target_os = "linux"))]
    path: tempfile::TempPath,
}

impl SharedFile {
    #[cfg(target_os = "linux")]
    pub fn new() -> io::Result<Self> {
        use nix::sys::memfd::{MFdFlags, memfd_create};
        use std::os::fd::AsRawFd;

        let file = File::from(memfd_create("arvada-fuzz", MFdFlags::MFD_CLOEXEC)?);
        let path = format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into();
        Ok(Self { file, path })
    }

    #[cfg(not(target_os = "linux"))]
    pub fn new() -> io::Result<Self> {
        let (file, path) = tempfile::NamedTempFile::new()?.into_parts();
        Ok(Self { file, path })
    }

    pub fn len(&self) -> u64 {
        self.file.metadata().map_or(0, |file| file.len())
    }

    /// Up to `most` bytes from the end, as text.
    pub fn tail(&self, most: u64) -> String {
        let len = self.len();
        String::from_utf8_lossy(&self.read(len.saturating_sub(most), len.min(most))).into()
    }

    /// Empties the file. A process that inherited it goes on writing at the start.
    pub fn clear(&self) {
        let _ = self.file.set_len(0).and_then(|()| (&self.file).rewind());
    }

    fn read(&self, offset: u64, len: u64) -> Vec<u8> {
        let mut bytes = vec![0; len as usize];
        // Reading within the file does not fail.
        let _ = self.file.read_exact_at(&mut bytes, offset);
        bytes
    }
}

pub struct Probe(SharedFile);

impl Probe {
    pub fn new() -> io::Result<Self> {
        let shared = SharedFile::new()?;
        shared.file.set_len(8 * probe::WORDS as u64)?;
        Ok(Self(shared))
    }

    pub fn path(&self) -> PathBuf {
        Path::to_owned(&self.0.path)
    }

    pub fn get(&self, word: usize) -> u64 {
        u64::from_ne_bytes(self.0.read(8 * word as u64, 8).try_into().unwrap_or_default())
    }

    pub fn set(&self, word: usize, value: u64) {
        // The target has written to this page, so it needs no more room.
        let _ = self.0.file.write_all_at(&value.to_ne_bytes(), 8 * word as u64);
    }

    pub fn bytes(&self, area: Area) -> Vec<u8> {
        self.0.read(8 * (area.start as u64 + 1), self.get(area.start).min(8 * area.words as u64))
    }

    pub fn stack(&self, area: Area) -> Vec<u64> {
        self.bytes(area).as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word)).collect()
    }

    /// The cause of a fault, if the engine has seen one.
    pub fn cause(&self) -> Option<Cause> {
        let text = |area| String::from_utf8_lossy(&self.bytes(area)).into();
        let is = |cause: probe::Cause| self.get(probe::CAUSE) == cause as u64;
        if is(probe::Cause::Panic) {
            Some(Cause::Panic { place: text(probe::PLACE), message: text(probe::MESSAGE) })
        } else if is(probe::Cause::Signal) {
            Some(Cause::Signal(self.get(probe::SIGNAL) as i32))
        } else if is(probe::Cause::Overflow) {
            Some(Cause::Overflow)
        } else {
            is(probe::Cause::Exit).then_some(Cause::Exit)
        }
    }

    /// Makes the probe ready for the successor of a process that has ended.
    pub fn reset(&self) {
        probe::FAULT_WORDS.into_iter().for_each(|word| self.set(word, 0));
        self.set(probe::TICKS, self.get(probe::TICKS).next_multiple_of(2));
    }
}
