//! The connection to the command line that started this process: a socket and a probe.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::{LazyLock, OnceLock};
use std::{env, process};

use arvada_core::protocol::{self, probe, Reply, Request, Role, Start};

use crate::probe::Probe;

/// Whether the command line started this process, or one that started this one in turn.
pub static IS_SUPERVISED: LazyLock<bool> =
    LazyLock::new(|| env::var_os(protocol::SUPERVISED_VARIABLE).is_some());

static LINK: OnceLock<Link> = OnceLock::new();

pub struct Link {
    pub socket: File,
    pub probe: Probe,
    pub role: Role,
}

/// The connection, once it has been made.
pub fn get() -> Option<&'static Link> {
    LINK.get()
}

/// Takes the socket from standard input, which the target then finds empty.
pub fn connect() -> io::Result<&'static Link> {
    let mut socket = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    silence(libc::STDIN_FILENO)?;
    // The command line sets this when it builds the engine. The linters do not.
    let fingerprint = option_env!("ARVADA_FUZZ_FINGERPRINT").unwrap_or_default();
    socket.write_all(protocol::greeting(fingerprint).as_bytes())?;
    let Start { probe, role } = protocol::receive(&mut socket)?;
    let probe = Probe::map(&probe)?;
    let link = LINK.get_or_init(|| Link { socket, probe, role });
    link.note_process();
    Ok(link)
}

/// Points a standard stream at `/dev/null`.
pub fn silence(stream: i32) -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    // SAFETY: both descriptors are open, and the standard one stays open, on another file.
    unsafe { libc::dup2(null.as_raw_fd(), stream) };
    Ok(())
}

/// Ends the process at once, without its exit handlers. LeakSanitizer's is among those.
pub fn end(status: i32) -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status) }
}

impl Link {
    /// Says that the target runs in this process from now on.
    pub fn note_process(&self) {
        self.probe.set(probe::PROCESS, process::id().into());
    }

    /// Sends a reply. If the command line is gone, nothing is left to do.
    pub fn send(&self, reply: &Reply) {
        protocol::send(&mut &self.socket, reply).unwrap_or_else(|_| end(1));
    }

    /// Tells the command line that the probe holds a fault, and waits until it has been recorded.
    pub fn report(&self, reply: &Reply) {
        self.send(reply);
        loop {
            match protocol::receive(&mut &self.socket) {
                Ok(Request::GoOn) => return,
                // This was meant for a copy of the process that has ended.
                Ok(_) => {}
                Err(_) => end(1),
            }
        }
    }
}
