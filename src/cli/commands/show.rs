use anyhow::Result;
use clap::Args;

use crate::cli::console;
use crate::cli::options::Subject;

/// Print the grammar
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz show parse")]
pub struct Show {
    #[command(flatten)]
    subject: Subject,
}

impl Show {
    pub fn execute(self) -> Result<()> {
        console::output(self.subject.load_grammar()?)
    }
}
