//! A running fuzz target that takes requests.

use std::io::{self, BufRead, BufReader, Read, Seek};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::artifacts::Fault;
use super::build::Binary;
use crate::cli::console::{self, advice};
use crate::oracle::watchdog::Watchdog;
use crate::wire::{self, Reply, Request, Site, Vigil};

/// How long a target's `init:` may take.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// libFuzzer's default limit on memory, and room for the learner.
const MAX_RESIDENT_KIB: u64 = (2048 + 512) << 10;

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
    weighed_at: Instant,
    vigil: Vigil,
    pub is_instrumented: bool,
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
        // A target without our harness starts libFuzzer, which `-runs=0` ends at once.
        let mut command = Command::new(&binary.path);
        command
            .arg("-runs=0")
            .env(wire::SUPERVISED_VARIABLE, "1")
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
        let mut process = Self {
            child,
            watchdog,
            socket: BufReader::new(ours),
            site: None,
            weighed_at: Instant::now(),
            vigil: Vigil::default(),
            is_instrumented: false,
        };

        let target = &binary.build.target;
        let mut greeting = String::new();
        process.socket.get_ref().set_read_timeout(Some(START_TIMEOUT))?;
        process
            .socket
            .read_line(&mut greeting)
            .with_context(|| format!("the target {} did not start", target.name))?;
        match greeting.split_whitespace().collect::<Vec<_>>()[..] {
            ["arvada-fuzz", "protocol", version, kind] if version == wire::PROTOCOL.to_string() => {
                process.is_instrumented = kind != "plain";
            }
            ["arvada-fuzz", ..] => {
                let cause = "the project's harness is from another version of arvada-fuzz";
                return Err(advice(
                    cause,
                    format!("update it with `{}`", target.project.command("arvada-fuzz init")),
                ));
            }
            _ if process.child.wait()?.success() => return Err(target.not_wired()),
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
        let _ = wire::send(self.socket.get_mut(), request);
    }

    /// Waits a moment for a reply.
    pub fn listen(&mut self) -> Heard {
        if self.weighed_at.elapsed() >= PATIENCE {
            self.weighed_at = Instant::now();
            if self.resident_kib() > MAX_RESIDENT_KIB {
                self.end();
                return Heard::Death(Fault::OutOfMemory);
            }
        }
        if self.socket.buffer().is_empty() {
            let watched = || [PollFd::new(self.socket.get_ref().as_fd(), PollFlags::POLLIN)];
            self.vigil.keep(|| poll(&mut watched(), PollTimeout::ZERO) != Ok(0));
        }
        match self.socket.fill_buf().map(<[u8]>::len) {
            Ok(1..) => match wire::receive(&mut Insistent(&mut self.socket)) {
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

    /// The memory in use, where the system tells it.
    fn resident_kib(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))
            .unwrap_or_default();
        let figure = status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
        figure.unwrap_or(0)
    }

    /// Kills whatever is left, and says how the process ended.
    fn end(&mut self) -> Fault {
        self.watchdog.kill();
        let status = self.child.wait();
        Fault::Death(
            status.map_or_else(|error| error.to_string(), |end| end.to_string()),
            self.site,
        )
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
