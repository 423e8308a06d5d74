//! All terminal output. Results go to standard output, and everything else to standard error.

use std::cell::Cell;
use std::fmt::{self, Display};
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::export;

const GREEN: Style = AnsiColor::Green.on_default().bold();
const YELLOW: Style = AnsiColor::Yellow.on_default().bold();
const RED: Style = AnsiColor::Red.on_default().bold();
const CYAN: Style = AnsiColor::Cyan.on_default().bold();

/// The bar that is on screen, which other lines must be printed around.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

thread_local! {
    static IS_QUIET: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with nothing shown but its warnings and errors.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    IS_QUIET.set(true);
    let result = work();
    IS_QUIET.set(false);
    result
}

/// A failure with the next thing to do about it.
#[derive(Debug)]
pub struct Advice {
    cause: String,
    next: String,
}

impl Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Advice {}

pub fn advice(cause: impl Display, next: impl Display) -> anyhow::Error {
    Advice { cause: cause.to_string(), next: next.to_string() }.into()
}

/// A cargo-style line: a right-aligned verb, then the details.
pub fn status(verb: &str, details: impl Display) {
    if !IS_QUIET.get() {
        line(GREEN, format_args!("{verb:>12}"), details);
    }
}

pub fn note(text: impl Display) {
    if !IS_QUIET.get() {
        line(CYAN, "note:", text);
    }
}

pub fn warn(text: impl Display) {
    line(YELLOW, "warning:", text);
}

pub fn fail(error: &anyhow::Error) -> ExitCode {
    explain(RED, "error:", error);
    ExitCode::FAILURE
}

/// Reports a failure that the command can do without.
pub fn warn_with_advice(error: &anyhow::Error) {
    explain(YELLOW, "warning:", error);
}

fn explain(style: Style, label: &str, error: &anyhow::Error) {
    line(style, label, format_args!("{error:#}"));
    if let Some(advice) = error.downcast_ref::<Advice>() {
        line(CYAN, "help:", &advice.next);
    }
}

fn line(style: Style, label: impl Display, text: impl Display) {
    let text = printable(&text.to_string());
    // There is nowhere left to report a failure to write to standard error.
    let print = || drop(writeln!(anstream::stderr(), "{style}{label}{style:#} {text}"));
    match &*BAR.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Writes a command's result. A reader that stops early, such as `head`, is no error.
pub fn output(text: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Escapes the control characters in file names and file contents, so that they stay text.
fn printable(text: &str) -> String {
    let escape = |c: char| {
        if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.into() }
    };
    text.chars().map(escape).collect()
}

/// A path as it would be typed here: relative where possible, and quoted where needed.
pub fn path(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let short = path.strip_prefix(here).unwrap_or(path).to_string_lossy();
    word(if short.is_empty() { "." } else { &short })
}

/// Text as one word of a shell command.
pub fn word(text: &str) -> String {
    let text = printable(text).replace('\n', "\\n");
    shlex::try_quote(&text).map_or_else(|_| text.clone(), Into::into)
}

/// The start of an input, as a literal of the grammar format.
pub fn excerpt(input: &[u8]) -> String {
    export::excerpt(input, 60)
}

/// "1 seed" or "2 seeds".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A bar that fills as the time limit is used up. It is drawn only on a terminal.
pub struct LearningBar(ProgressBar);

impl LearningBar {
    pub fn start(limit: Duration) -> Self {
        let style = ProgressStyle::with_template(
            "{prefix:>12.cyan.bold} [{bar:25}] {elapsed:>3} {wide_msg}",
        );
        let style = style.expect("the template is valid").progress_chars("=> ");
        let bar = ProgressBar::new(limit.as_millis().try_into().unwrap_or(u64::MAX));
        if IS_QUIET.get() {
            bar.set_draw_target(ProgressDrawTarget::hidden());
        }
        let bar = bar.with_style(style).with_prefix("Learning");
        *BAR.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.clone());
        Self(bar)
    }

    pub fn update(&self, stage: &str, queries: u64) {
        self.0.set_position(self.0.elapsed().as_millis() as u64);
        self.0.set_message(format!("{}, {queries} queries", printable(stage)));
    }
}

impl Drop for LearningBar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        *BAR.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}
