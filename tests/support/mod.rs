//! Runs the binary as a user would.

#![allow(dead_code)]

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        Self::of_child(start(command))
    }

    fn of_child(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self) -> Self {
        assert_eq!(self.code, Some(1), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON:\n{}", self.stderr))
    }
}

/// A temporary folder to work in.
pub struct Folder(PathBuf, Option<tempfile::TempDir>);

impl From<tempfile::TempDir> for Folder {
    fn from(folder: tempfile::TempDir) -> Self {
        Self(folder.path().into(), Some(folder))
    }
}

impl Folder {
    pub fn new() -> Self {
        tempfile::Builder::new().prefix("arvada test ").tempdir().unwrap().into()
    }

    /// For `tmin` and `-j`, where libFuzzer hands paths to a shell unquoted.
    pub fn without_spaces() -> Self {
        tempfile::tempdir().unwrap().into()
    }

    /// The folder of this name in the build directory, emptied of all but `kept`.
    pub fn reused(name: &str, kept: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        for entry in fs::read_dir(&path).into_iter().flatten().flatten() {
            if entry.file_name() != kept {
                fs::remove_file(entry.path())
                    .or_else(|_| fs::remove_dir_all(entry.path()))
                    .unwrap();
            }
        }
        Self(path, None)
    }

    /// Copies in a folder of this repository.
    pub fn with_copy_of(self, source: &str) -> Self {
        for (path, contents) in contents(&Path::new(env!("CARGO_MANIFEST_DIR")).join(source)) {
            self.write(path, contents);
        }
        self
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.0.join(relative)
    }

    pub fn write(&self, relative: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    pub fn write_seeds(&self, folder: &str, seeds: &[&str]) -> &Self {
        seeds
            .iter()
            .enumerate()
            .fold(self, |this, (index, seed)| this.write(format!("{folder}/{index}"), seed))
    }

    pub fn read(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap()
    }

    pub fn files(&self, relative: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        contents(&self.path(relative))
    }

    /// A command line, split as a shell would, that runs in this folder.
    pub fn command(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command.args(shlex::split(line).unwrap()).current_dir(self.path(""));
        // One build folder for all tests, so that libFuzzer is compiled once.
        command.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz-builds"));
        // A project that `init` wired looks for the tool on the path.
        let tool = Path::new(env!("CARGO_BIN_EXE_cargo-arvada-fuzz")).parent().unwrap();
        command.env("PATH", format!("{}:{}", tool.display(), std::env::var("PATH").unwrap()));
        command.env("RUST_BACKTRACE", "0").env("CARGO_TERM_COLOR", "never");
        command.env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        command
    }

    pub fn arvada_command(&self, line: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_cargo-arvada-fuzz"), &format!("arvada-fuzz {line}"))
    }

    pub fn arvada(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.arvada_command(line))
    }

    pub fn run(&self, program: &str, line: &str) -> Outcome {
        Outcome::of(&mut self.command(program, line))
    }

    pub fn cargo(&self, line: &str) -> Outcome {
        self.run("cargo", line)
    }
}

fn contents(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries =
        walkdir::WalkDir::new(root).into_iter().filter_entry(|entry| entry.file_name() != "target");
    let files = entries.flatten().filter(|entry| entry.file_type().is_file());
    files
        .map(|file| {
            (file.path().strip_prefix(root).unwrap().into(), fs::read(file.path()).unwrap())
        })
        .collect()
}

fn start(command: &mut Command) -> Child {
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// A command in the background. It is killed if its test fails, so that it cannot fail the next.
pub struct Running {
    pid: u32,
    reader: Option<JoinHandle<Outcome>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let child = start(command);
        Self { pid: child.id(), reader: Some(thread::spawn(|| Outcome::of_child(child))) }
    }

    /// Fails with the command's log if it ends first.
    #[track_caller]
    pub fn until(self, condition: impl Fn() -> bool) -> Self {
        if eventually(|| condition() || self.has_ended()) && condition() {
            return self;
        }
        self.signal("KILL");
        panic!("waited in vain for:\n{}", self.outcome().stderr)
    }

    pub fn signal(&self, name: &str) {
        if !self.has_ended() {
            Outcome::of(Command::new("sh").args(["-c", &format!("kill -s {name} {}", self.pid)]));
        }
    }

    pub fn outcome(mut self) -> Outcome {
        self.reader.take().unwrap().join().unwrap()
    }

    fn has_ended(&self) -> bool {
        self.reader.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal("KILL");
    }
}

/// Whether a condition comes true. The limit only keeps a failing test from hanging.
#[must_use]
pub fn eventually(condition: impl Fn() -> bool) -> bool {
    let started = Instant::now();
    while !condition() {
        if started.elapsed() > Duration::from_secs(900) {
            return false;
        }
        thread::sleep(Duration::from_millis(10));
    }
    true
}

/// Whether a process exists and has not ended.
pub fn is_running(pid: &str) -> bool {
    let state = Outcome::of(Command::new("ps").args(["-o", "stat=", "-p", pid.trim()])).stdout;
    !state.trim().is_empty() && !state.trim().starts_with('Z')
}
