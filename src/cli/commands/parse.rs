use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;

use crate::cli::options::{Places, Subject};
use crate::cli::project::Project;
use crate::cli::{console, files};
use crate::grammar::text::write::LiteralText;
use crate::{ParseError, Tree};

/// The most bytes shown for one node, or on each side of a fault.
const EXCERPT_LEN: usize = 60;

/// Nodes deeper than this are not indented further, so that output stays linear in the input.
const MAX_INDENT: usize = 40;

/// Print each file's tree, or where parsing stopped and what was expected
#[derive(Args)]
#[command(
    override_usage = "cargo arvada-fuzz parse [OPTIONS] [TARGET] <FILE>...",
    after_help = "Example:\n  cargo arvada-fuzz parse parse tests/data/nested.json"
)]
pub struct Parse {
    /// The files, after the fuzz target if there are several
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    places: Places,
}

impl Parse {
    pub fn execute(mut self) -> Result<()> {
        let first = self.files[0].to_string_lossy().into_owned();
        let is_target = || {
            Project::find(self.places.fuzz_dir.as_deref())
                .and_then(|project| project.target(Some(&first)))
                .is_ok()
        };
        let misspelt_target =
            self.places.grammar.is_none() && !self.files[0].exists() && !first.contains(['.', '/']);
        let target = (self.files.len() > 1 && (misspelt_target || is_target())).then(|| {
            self.files.remove(0);
            first.clone()
        });
        let grammar = Subject { target, places: self.places }.load_grammar()?;
        let mut failures = 0;
        for path in &self.files {
            let input = files::read(path)?;
            match grammar.parse(&input) {
                Ok(tree) => console::output(format_args!(
                    "{}\n{}",
                    console::path(path),
                    Outline(&tree, &input)
                ))?,
                Err(error) => {
                    failures += 1;
                    console::fail(&anyhow::anyhow!(describe(&error, path, &input)));
                }
            }
        }
        ensure!(
            failures == 0,
            "{failures} of {} did not parse",
            console::count(self.files.len(), "file")
        );
        Ok(())
    }
}

/// A tree as one indented line for each node that matched any bytes.
struct Outline<'t>(&'t Tree<'t>, &'t [u8]);

impl Display for Outline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in self.0.nodes().filter(|node| node.depth == 0 || !node.range.is_empty()) {
            let text = &self.1[node.range];
            let (shown, more) =
                if text.len() > EXCERPT_LEN { (&text[..EXCERPT_LEN], "...") } else { (text, "") };
            let indent = 2 + 2 * node.depth.min(MAX_INDENT);
            writeln!(f, "{:indent$}{} {}{more}", "", node.rule, LiteralText(shown))?;
        }
        Ok(())
    }
}

fn describe(error: &ParseError, path: &Path, input: &[u8]) -> String {
    let name = console::path(path);
    let ParseError::Mismatch { offset, .. } = *error else { return format!("{name}: {error}") };
    let lines: Vec<&[u8]> = input[..offset].split(|&byte| byte == b'\n').collect();
    let before = lines[lines.len() - 1];
    let place = format!("{name}:{}:{}", lines.len(), before.len() + 1);
    let before = before[before.len().saturating_sub(EXCERPT_LEN)..].escape_ascii().to_string();
    let after = input[offset..].iter().take(EXCERPT_LEN).take_while(|&&byte| byte != b'\n').count();
    let after = input[offset..offset + after].escape_ascii();
    format!("{place}: {error}\n    {before}{after}\n    {:1$}^", "", before.len())
}
