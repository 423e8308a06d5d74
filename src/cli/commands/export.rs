use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};

use crate::cli::options::Subject;
use crate::cli::{console, files};
use crate::export::json;
use crate::grammar::{Constraint, Rule};

/// Write the grammar in another format
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz export parse --format json -o parse.json")]
pub struct Export {
    #[command(flatten)]
    subject: Subject,
    /// The format to write
    #[arg(long, value_enum)]
    format: Format,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Plain BNF over bytes
    Json,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let grammar = self.subject.load_grammar()?;
        if grammar
            .rules()
            .iter()
            .flat_map(Rule::items)
            .any(|item| item.constraint != Constraint::None)
        {
            console::note(
                "this format cannot say `same:`, `unique:` or `apart:`, so some inputs made from it may break them",
            );
        }
        let text = match self.format {
            Format::Json => json::write(&grammar),
        };
        files::write_or_print(self.output.as_deref(), &text)
    }
}
