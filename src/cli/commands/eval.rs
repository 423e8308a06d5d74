use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;

use super::generate::valid_among;
use crate::Generator;
use crate::cli::console::{self, advice};
use crate::cli::files;
use crate::cli::options::{OracleOptions, Subject};

/// How many inputs precision and validity are measured on.
const SAMPLES: usize = 1000;

/// Measure the grammar's precision, recall and F1
///
/// Precision is the share of uniform samples that the oracle accepts, and validity that of the
/// inputs from `generate --no-check`. Recall is the share of valid test inputs that parse.
#[derive(Args)]
#[command(after_help = "Example:\n  cargo arvada-fuzz eval parse --test tests/data")]
pub struct Eval {
    #[command(flatten)]
    subject: Subject,
    /// A folder of inputs to measure recall on [default: fuzz/corpus/TARGET]
    #[arg(long, value_name = "DIR")]
    test: Vec<PathBuf>,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
    /// The random seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    oracle: OracleOptions,
}

impl Eval {
    pub fn execute(mut self) -> Result<()> {
        let grammar = self.subject.load_grammar()?;
        let target = self.subject.fuzz_target_if_any()?;
        if self.test.is_empty()
            && let Some(corpus) =
                target.as_ref().map(|target| target.corpus()).filter(|corpus| corpus.exists())
        {
            console::note(
                "measuring recall on the corpus, which flatters a grammar learned from it; see --test",
            );
            self.test.push(corpus);
        }
        let tests = files::read_inputs(&self.test)?;
        let mut oracle = self.oracle.oracle(target.as_ref())?.ok_or_else(|| {
            advice(
                "there is no oracle to measure against",
                "name a fuzz target, or pass `--oracle-cmd CMD`",
            )
        })?;

        let files = tests.len();
        let tests = valid_among(tests, &mut *oracle)?;
        let parsed = tests.iter().filter(|test| grammar.accepts(test)).count();
        let recall = (!tests.is_empty()).then(|| parsed as f64 / tests.len() as f64);
        let mut share_valid = |inputs: Vec<Vec<u8>>| -> Result<f64> {
            let drawn = inputs.len().max(1);
            Ok(valid_among(inputs, &mut *oracle)?.len() as f64 / drawn as f64)
        };
        let precision = share_valid(grammar.precision_samples(SAMPLES, self.seed))?;
        let validity = share_valid(
            Generator::new(&grammar, self.seed)
                .corpus(SAMPLES, Generator::default_max_len(&grammar)),
        )?;
        let f1 = recall
            .map(|recall| 2.0 * precision * recall / (precision + recall).max(f64::MIN_POSITIVE));
        if recall.is_none() {
            console::warn(
                "there are no valid test inputs, so recall is unknown; name some with `--test DIR`",
            );
        }

        let rejected = files - tests.len();
        if self.json {
            let object = json!({
                "precision": precision, "recall": recall, "f1": f1, "validity": validity,
                "tests": tests.len(), "tests_rejected": rejected,
            });
            return console::output(format_args!("{object}\n"));
        }
        let [recall, f1] = [recall, f1]
            .map(|figure| figure.map_or("unknown".into(), |figure| format!("{figure:.3}")));
        console::output(format_args!(
            "precision  {precision:.3}\nrecall     {recall}  ({parsed} of {} valid test inputs; {rejected} rejected)\n\
             F1         {f1}\nvalidity   {validity:.3}\n",
            tests.len(),
        ))
    }
}
