use std::fmt::{self, Display};
use std::path::Path;

use anyhow::{Result, ensure};
use clap::Args;

use crate::cli::options::SubjectAndFiles;
use crate::cli::{console, files};
use crate::{ParseError, Tree};

/// The most bytes shown on each side of a fault.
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
    #[command(flatten)]
    inputs: SubjectAndFiles,
}

impl Parse {
    pub fn execute(mut self) -> Result<()> {
        let grammar = self.inputs.subject().load_grammar()?;
        let mut failures = 0;
        for path in &self.inputs.files {
            let input = files::read(path)?;
            let text = grammar.encoding().text_of(&input).unwrap_or_default();
            match grammar.parse(&input) {
                Ok(tree) => console::output(format_args!(
                    "{}\n{}",
                    console::path(path),
                    Outline(&tree, &text)
                ))?,
                Err(error) => {
                    failures += 1;
                    console::fail(&anyhow::anyhow!(describe(&error, path, &text)));
                }
            }
        }
        ensure!(
            failures == 0,
            "{failures} of {} did not parse",
            console::count(self.inputs.files.len(), "file")
        );
        Ok(())
    }
}

/// A tree as one indented line for each node that matched any bytes.
struct Outline<'t>(&'t Tree<'t>, &'t [u8]);

impl Display for Outline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in self.0.nodes().filter(|node| node.depth == 0 || !node.range.is_empty()) {
            let text = console::excerpt(&self.1[node.range]);
            let indent = 2 + 2 * node.depth.min(MAX_INDENT);
            writeln!(f, "{:indent$}{} {text}", "", node.rule)?;
        }
        Ok(())
    }
}

fn describe(error: &ParseError, path: &Path, input: &[u8]) -> String {
    let name = console::path(path);
    let (ParseError::Mismatch { offset, .. } | ParseError::WrongField { offset, .. }) = *error
    else {
        return format!("{name}: {error}");
    };
    let lines: Vec<&[u8]> = input[..offset].split(|&byte| byte == b'\n').collect();
    let before = lines[lines.len() - 1];
    let place = format!("{name}:{}:{}", lines.len(), before.len() + 1);
    let before = before[before.len().saturating_sub(EXCERPT_LEN)..].escape_ascii().to_string();
    let after = input[offset..].iter().take(EXCERPT_LEN).take_while(|&&byte| byte != b'\n').count();
    let after = input[offset..offset + after].escape_ascii();
    format!("{place}: {error}\n    {before}{after}\n    {:1$}^", "", before.len())
}
