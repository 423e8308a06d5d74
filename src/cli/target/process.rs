//! A running fuzz target that takes requests.

use std::io::{self, BufRead, BufReader, Read, Seek};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::artifacts::Fault;
use super::build::{Binary, without_backtraces};
use crate::cli::console::{self, advice};
use crate::oracle::watchdog::Watchdog;
use crate::protocol::{self, Reply, Request, Site, Spinner};

/// How long a target's `init:` may take.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// libFuzzer starts the target and then runs it on an empty input, at which the engine takes over.
/// Its watch on memory stays, with its default limits and room for the learner.
const LIBFUZZER_FLAGS: [&str; 6] = [
    "-runs=100",
    "-timeout=0",
    "-rss_limit_mb=2560",
    "-malloc_limit_mb=2048",
    "-exact_artifact_path=/dev/null",
    "-detect_leaks=0",
];

/// The status with which libFuzzer ends a process that has too much memory.
const OUT_OF_MEMORY_STATUS: i32 = 71;

/// How often a target is looked at.
const PATIENCE: Duration = Duration::from_millis(10);

/// Stack traces and a large quarantine cost much time, and serve only the reports, which are
/// not read here. Aborting lets the harness say where an error was.
const ASAN_OPTIONS: &str = "detect_odr_violation=0:detect_leaks=0:malloc_context_size=0:quarantine_size_mb=2:symbolize=0:abort_on_error=1:detect_stack_use_after_return=0";

/// The target's process. Dropping it kills the process and all that it started.
pub struct Process {
    child: Child,
    watchdog: Watchdog,
    socket: BufReader<UnixStream>,
    /// Where the process said that it was dying.
    site: Option<Site>,
    spinner: Spinner,
}

/// What came of listening for a moment.
pub enum Heard {
    Reply(Reply),
    Silence,
    /// The process has ended or was ended.
    Death(Fault),
}

impl Process {
    pub fn start(binary: &Binary) -> Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut errors = tempfile::tempfile()?;
        let asan_options =
            format!("{ASAN_OPTIONS}:{}", std::env::var("ASAN_OPTIONS").unwrap_or_default());
        let mut command = binary.command();
        without_backtraces(&mut command);
        command
            .args(LIBFUZZER_FLAGS)
            .env(protocol::SUPERVISED_VARIABLE, "1")
            .env("ASAN_OPTIONS", asan_options)
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(errors.try_clone()?);
        let mut watchdog = Watchdog::start(None).context("cannot run /bin/sh")?;
        let child = watchdog
            .spawn(&mut command)
            .with_context(|| format!("cannot run {}", console::path(&binary.path)))?;
        // It holds the other end of the socket, which must close when the target dies.
        drop(command);
        let socket = BufReader::new(ours);
        let mut process = Self { child, watchdog, socket, site: None, spinner: Spinner::default() };

        let target = &binary.build.target;
        let mut greeting = String::new();
        process.socket.get_ref().set_read_timeout(Some(START_TIMEOUT))?;
        process
            .socket
            .read_line(&mut greeting)
            .with_context(|| format!("the target {} did not start", target.name))?;
        let link = "link it with the flags that `cargo arvada-fuzz engine` prints";
        match &*greeting {
            protocol::GREETING => {}
            other if other.starts_with("arvada-fuzz") => {
                return Err(advice("the target has the engine of another version", link));
            }
            _ if process.child.wait()?.success() => {
                return Err(advice(
                    format!("the engine is not in the target {}", target.name),
                    link,
                ));
            }
            _ => {
                let mut text = Vec::new();
                errors.rewind().and_then(|()| errors.take(4096).read_to_end(&mut text))?;
                bail!(
                    "the target {} failed before its first input:\n{}",
                    target.name,
                    String::from_utf8_lossy(&text).trim()
                );
            }
        }
        process.socket.get_ref().set_read_timeout(Some(PATIENCE))?;
        Ok(process)
    }

    /// Sends a request. If the process has died, the next [`listen`](Self::listen) says so.
    pub fn send(&mut self, request: &Request) {
        let _ = protocol::send(self.socket.get_mut(), request);
    }

    /// Waits a moment for a reply.
    pub fn listen(&mut self) -> Heard {
        if self.socket.buffer().is_empty() {
            let watched = || [PollFd::new(self.socket.get_ref().as_fd(), PollFlags::POLLIN)];
            self.spinner.spin_until(|| poll(&mut watched(), PollTimeout::ZERO) != Ok(0));
        }
        match self.socket.fill_buf().map(<[u8]>::len) {
            Ok(1..) => match protocol::receive(&mut Insistent(&mut self.socket)) {
                Ok(Reply::Dying(site)) => {
                    self.site.get_or_insert(site);
                    self.listen()
                }
                Ok(reply) => Heard::Reply(reply),
                Err(_) => Heard::Death(self.end()),
            },
            Err(error) if is_pause(&error) => Heard::Silence,
            _ => Heard::Death(self.end()),
        }
    }

    /// The processor's time that the target has had, or zero where the system does not tell.
    pub fn busy_time(&self) -> Duration {
        #[cfg(target_os = "linux")]
        if let Ok(time) =
            nix::time::clock_getcpuclockid(nix::unistd::Pid::from_raw(self.child.id() as i32))
                .and_then(nix::time::clock_gettime)
        {
            return time.into();
        }
        Duration::ZERO
    }

    /// Kills whatever is left, and says how the process ended.
    fn end(&mut self) -> Fault {
        self.watchdog.kill();
        match self.child.wait() {
            Ok(status) if status.code() == Some(OUT_OF_MEMORY_STATUS) => Fault::OutOfMemory,
            Ok(status) => Fault::Death(status.to_string(), self.site),
            Err(error) => Fault::Death(error.to_string(), self.site),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

fn is_pause(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut | io::ErrorKind::Interrupted
    )
}

/// Reads on through the socket's short timeouts, once a message has begun.
struct Insistent<'s>(&'s mut BufReader<UnixStream>);

impl Read for Insistent<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer) {
                Err(error) if is_pause(&error) => {}
                read => return read,
            }
        }
    }
}
