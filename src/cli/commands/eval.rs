use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::Args;
use serde_json::json;

use crate::cli::console::{self, advice};
use crate::cli::options::{OracleOptions, Subject};
use crate::cli::scores::{self, valid_among};
use crate::cli::seeds;

/// Measure the grammar's precision, recall and F1
///
/// Precision is the share of uniform samples that the oracle accepts, and validity that of the
/// inputs from `generate --no-check`. Recall is the share of valid test inputs that parse.
#[derive(Args)]
#[command(
    after_help = "Example:\n  cargo arvada-fuzz eval parse --test tests/data --min-recall 0.95"
)]
pub struct Eval {
    #[command(flatten)]
    subject: Subject,
    /// A folder of inputs to measure recall on [default: fuzz/corpus/TARGET]
    #[arg(long, value_name = "DIR")]
    test: Vec<PathBuf>,
    /// Fail if precision is below this, as when the parser has become stricter than its grammar
    #[arg(long, value_name = "SHARE", value_parser = share)]
    min_precision: Option<f64>,
    /// Fail if recall is below this, as when the parser has gained syntax
    #[arg(long, value_name = "SHARE", value_parser = share)]
    min_recall: Option<f64>,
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
        let tests = seeds::read(&self.test)?;
        let examples = || Ok([tests.clone(), seeds::stand_ins(&grammar, target.as_ref())].concat());
        let mut oracle = self.oracle.oracle(target.as_ref(), examples)?.ok_or_else(|| {
            advice(
                "there is no oracle to measure against",
                "name a fuzz target, or pass `--oracle-cmd CMD`",
            )
        })?;

        let files = tests.len();
        let tests = valid_among(tests.into_iter().map(|test| test.bytes).collect(), &mut *oracle)?;
        let parsed = tests.iter().filter(|test| grammar.accepts(test)).count();
        let recall = (!tests.is_empty()).then(|| parsed as f64 / tests.len() as f64);
        let [precision, validity] =
            scores::precision_and_validity(&grammar, self.seed, &mut *oracle)?;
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
            console::output(format_args!("{object}\n"))?;
        } else {
            let [recall, f1] = [recall, f1]
                .map(|figure| figure.map_or("unknown".into(), |figure| format!("{figure:.3}")));
            console::output(format_args!(
                "precision  {precision:.3}\nrecall     {recall}  ({parsed} of {} valid test inputs; {rejected} rejected)\n\
                 F1         {f1}\nvalidity   {validity:.3}\n",
                tests.len(),
            ))?;
        }
        require("precision", Some(precision), self.min_precision)?;
        require("recall", recall, self.min_recall)
    }
}

fn require(name: &str, figure: Option<f64>, least: Option<f64>) -> Result<()> {
    match (figure, least) {
        (None, Some(_)) => Err(anyhow!("{name} is unknown, so --min-{name} cannot be met")),
        (Some(figure), Some(least)) if figure < least => Err(advice(
            format!("{name} is {figure:.3}, below --min-{name} {least}"),
            "if the parser has changed, bring the grammar up to date with `cargo arvada-fuzz learn`",
        )),
        _ => Ok(()),
    }
}

fn share(text: &str) -> Result<f64, String> {
    let share = text.parse().ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| "expected a number from 0 to 1".into())
}
