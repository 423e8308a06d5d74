//! Child processes that never outlive this one, even if it is killed.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

/// Reads the ids of process groups until the pipe closes. Then it kills the last one, and removes
/// the folder that is its argument.
const SCRIPT: &str = r#"while read -r line; do group=$line; done
[ -z "$group" ] || kill -s KILL -- "-$group"
[ -z "$1" ] || rm -rf -- "$1""#;

/// Looks after one child at a time, with all that the child starts.
///
/// No signal handler runs on `SIGKILL`, so this is a shell that waits on a pipe from us.
pub struct Watchdog {
    shell: Child,
    group: Option<Pid>,
}

impl Watchdog {
    /// `scratch` is a temporary folder that must not be left behind either.
    pub fn start(scratch: Option<&Path>) -> io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT, "arvada-fuzz-watchdog"]).args(scratch).process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self { shell: shell.spawn()?, group: None })
    }

    /// Starts `command` in a process group of its own, after killing the previous one.
    pub fn spawn(&mut self, command: &mut Command) -> io::Result<Child> {
        self.kill();
        let child = command.process_group(0).spawn()?;
        self.group = Some(Pid::from_raw(child.id() as i32));
        self.tell(&format!("{}\n", child.id()));
        Ok(child)
    }

    /// Sends a signal, or none, to the group, and says whether anyone is left in it.
    pub fn signal(&self, signal: impl Into<Option<Signal>>) -> bool {
        self.group.is_some_and(|group| killpg(group, signal).is_ok())
    }

    /// Kills the group.
    pub fn kill(&mut self) {
        self.signal(Signal::SIGKILL);
        if self.group.take().is_some() {
            self.tell("\n");
        }
    }

    fn tell(&mut self, line: &str) {
        // If someone killed the shell, children are still cleaned up on every ordinary path.
        let _ = self.shell.stdin.as_mut().map(|pipe| pipe.write_all(line.as_bytes()));
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.kill();
        // Waiting closes the pipe first.
        let _ = self.shell.wait();
    }
}
