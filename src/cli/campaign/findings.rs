//! The distinct faults of a campaign that kept going, each with its smallest input.
//!
//! The target's folder of artifacts is the only record. Each file in it is run again, so the table
//! has the faults of earlier campaigns too, as long as the target still has them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;

use super::fuzzer::is_only_slow;
use super::shrink::{MoreStack, shrink};
use crate::Grammar;
use crate::cli::target::artifacts::Fault;
use crate::cli::target::served::ServedTarget;
use crate::cli::{console, files};
use crate::protocol::Site;

/// The time for shrinking one input.
const SHRINK_TIME: Duration = Duration::from_secs(3);

pub struct Finding {
    fault: Fault,
    place: String,
    message: String,
    input: Vec<u8>,
    /// The files that have this fault, of which the first holds `input`.
    files: Vec<PathBuf>,
    is_new: bool,
    reproduce: String,
}

/// The files in a folder of artifacts.
pub fn artifacts_in(folder: &Path) -> HashSet<PathBuf> {
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let visible = files.filter(|file| !file.file_name().as_encoded_bytes().starts_with(b"."));
    visible.map(|file| file.path()).filter(|path| path.is_file() && !is_only_slow(path)).collect()
}

/// Sorts the target's artifacts by fault, and keeps one for each. Those in `old` were there before
/// the campaign, and are never removed.
pub fn collect(
    served: &mut ServedTarget,
    grammar: Option<&Grammar>,
    old: &HashSet<PathBuf>,
) -> Result<Vec<Finding>> {
    let folder = served.binary.build.target.artifacts();
    let read = |path: PathBuf| Some((std::fs::read(&path).ok()?, path));
    let mut artifacts = Vec::from_iter(artifacts_in(&folder).into_iter().filter_map(read));
    artifacts.sort_by_key(|(input, path)| (input.len(), path.clone()));
    let mut findings: Vec<Finding> = Vec::new();
    for (input, path) in artifacts {
        let is_named = |kind: &str| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(kind))
        };
        // Waiting out every hang again would take too long, and only libFuzzer looks for leaks.
        let fault =
            if is_named("timeout-") && (!old.contains(&path) || has(&findings, &Fault::Timeout)) {
                Some((Fault::Timeout, String::new()))
            } else if is_named("leak-") && !old.contains(&path) {
                Some((Fault::Leak, String::new()))
            } else {
                served.restart();
                served.fault_of(&input)?
            };
        let Some((fault, message)) = fault else {
            if !old.contains(&path) {
                let name = console::path(&path);
                console::warn(format_args!(
                    "{name} made the target fail once, but does not by itself"
                ));
            }
            continue;
        };
        match findings.iter_mut().find(|finding| served.is_same_bug(&finding.fault, &fault)) {
            Some(finding) => finding.files.push(path),
            None => findings.push(Finding {
                place: served.place_of(&fault).map_or("unknown".into(), relative),
                message: if message.is_empty() { fault.to_string() } else { message },
                fault,
                input,
                files: vec![path],
                is_new: true,
                reproduce: String::new(),
            }),
        }
    }
    findings.iter_mut().try_for_each(|finding| finding.settle(served, grammar, old))?;
    findings.sort_by_key(|finding| finding.place.clone());
    Ok(findings)
}

/// A place in the source, from the current folder if it is below that.
fn relative(place: String) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    Path::new(&place).strip_prefix(here).map_or(place.clone(), |rest| rest.display().to_string())
}

fn has(findings: &[Finding], fault: &Fault) -> bool {
    findings.iter().any(|finding| finding.fault == *fault)
}

impl Finding {
    /// Shrinks the input, saves it under libFuzzer's name for it, and removes this campaign's others.
    fn settle(
        &mut self,
        served: &mut ServedTarget,
        grammar: Option<&Grammar>,
        old: &HashSet<PathBuf>,
    ) -> Result<()> {
        self.is_new = !self.files.iter().any(|path| old.contains(path));
        let is_quick = matches!(self.fault, Fault::Panic(_) | Fault::Death(..));
        if is_quick {
            let has_fault = |served: &mut ServedTarget, input: &[u8]| {
                let found = served.fault_of(input).ok().flatten();
                found.filter(|(fault, _)| served.is_same_bug(fault, &self.fault))
            };
            let is_overflow = matches!(self.fault, Fault::Death(_, Some(Site::Recursion { .. })));
            let more_stack = is_overflow.then(MoreStack::begin);
            served.restart();
            let deadline = Instant::now() + SHRINK_TIME;
            let small = shrink(self.input.clone(), grammar, deadline, &mut |input| {
                has_fault(served, input).is_some()
            });
            drop(more_stack);
            // Earlier panics may have left the target in a state that a new process does not have.
            served.restart();
            if let Some((_, message)) = has_fault(served, &small) {
                self.input = small;
                self.message = if message.is_empty() { self.fault.to_string() } else { message };
            }
        }
        let path = served.artifacts.path_for(&self.input, &self.fault);
        files::write(&path, &self.input)?;
        for other in self.files.iter().filter(|other| **other != path && !old.contains(*other)) {
            let _ = std::fs::remove_file(other);
        }
        self.reproduce = served.artifacts.reproduce_line(&path, &self.fault);
        self.files = vec![path];
        Ok(())
    }
}

/// The findings as text for people.
pub fn table(findings: &[Finding]) -> String {
    let entry = |finding: &Finding| {
        let rows = [
            ("where", finding.place.clone() + if finding.is_new { "" } else { " (known before)" }),
            ("message", finding.message.lines().next().unwrap_or_default().into()),
            ("input", console::excerpt(&finding.input)),
            ("reproduce", finding.reproduce.clone()),
        ];
        rows.map(|(name, text)| format!("{name:>12} {}\n", console::printable(&text))).concat()
    };
    findings.iter().map(entry).collect::<Vec<_>>().join("\n")
}

/// The findings as one JSON object.
pub fn json(findings: &[Finding]) -> serde_json::Value {
    let entry = |finding: &Finding| {
        json!({
            "kind": finding.fault.kind(),
            "where": finding.place,
            "message": finding.message,
            "input": String::from_utf8_lossy(&finding.input),
            "file": finding.files[0].to_string_lossy(),
            "reproduce": finding.reproduce,
            "new": finding.is_new,
        })
    };
    json!({ "faults": Vec::from_iter(findings.iter().map(entry)) })
}
