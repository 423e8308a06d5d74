//! What one fuzzing process prints, on either stream. None of it reaches our standard output.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, PipeWriter, Write};
use std::process::Command;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use super::summary::Summary;
use crate::cli::console;

/// How many lines are kept, to be shown if the process fails.
const KEPT_LINES: usize = 1000;

/// We write this line into the pipe ourselves. Once it has been read, so has all before it.
const MARK: &[u8] = b"\0arvada-fuzz\0";

/// libFuzzer says this of each failing input, since saving those is left to the record of faults.
const NOT_SAVED: &[u8] = b"Test unit written to /dev/null";

/// How long the lines that are on their way are waited for.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Log {
    writer: PipeWriter,
    /// Gives the latest lines at each mark.
    marks: mpsc::Receiver<Vec<Vec<u8>>>,
    summary: Arc<Summary>,
    worker: u64,
}

impl Log {
    /// Takes the output of `command`, which the worker with this number will start.
    pub fn of(command: &mut Command, summary: Arc<Summary>, worker: u64) -> io::Result<Self> {
        let ((output, writer), (sender, marks)) = (io::pipe()?, mpsc::channel());
        command.stdout(writer.try_clone()?).stderr(writer.try_clone()?);
        let shown = summary.clone();
        thread::spawn(move || {
            let mut recent = VecDeque::new();
            for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
                let (text, is_mark) =
                    line.strip_suffix(MARK).map_or((&*line, false), |it| (it, true));
                let is_shown = !(is_mark && text.is_empty() || text.ends_with(NOT_SAVED));
                if is_shown && shown.take(worker, text) {
                    recent.clear();
                } else if is_shown {
                    recent.push_front(text.to_vec());
                    recent.truncate(KEPT_LINES);
                }
                if is_mark {
                    let _ = sender.send(recent.drain(..).rev().collect());
                }
            }
        });
        Ok(Self { writer, marks, summary, worker })
    }

    /// The lines since the last one with figures, or since this was last asked.
    pub fn take_recent(&self) -> String {
        let _ = (&self.writer).write_all(&[MARK, b"\n"].concat());
        let lines = self.marks.recv_timeout(PATIENCE).unwrap_or_default();
        String::from_utf8_lossy(&lines.join(&b'\n')).into()
    }

    /// Shows such lines if they were held back.
    pub fn show(&self, lines: &str) {
        let held_back = lines.lines().filter(|_| self.summary.is_shown);
        held_back.for_each(|line| console::pass_on(line.as_bytes()));
    }

    /// Waits for the last lines of a process that has ended after so many runs.
    pub fn finish(self, runs: u64) {
        self.take_recent();
        self.summary.end_process(self.worker, runs);
    }
}
