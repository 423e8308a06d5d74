//! How well a verdict that is inferred from coverage agrees with the parser's own.

use std::collections::BTreeSet;
use std::fs;

use anyhow::Result;
use clap::Args;
use fastrand::Rng;

use crate::data::{self, Data};
use crate::languages::{self, Recogniser};
use crate::project::{FORMS, PARSERS, Project, ProjectOptions, output};
use crate::score;

/// How many valid inputs are judged, and as many invalid ones.
const EACH_WAY: usize = 1500;

/// Compare inferred verdicts with real ones, for each way to write a target
#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    project: ProjectOptions,
}

pub fn run(options: &Options) -> Result<()> {
    let project = Project::set_up(&options.project)?;
    println!(
        "| target | agreement | wrongly valid | wrongly invalid | recall | validity | seconds | in the oracle |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for (language, ..) in PARSERS {
        let mut targets = FORMS.map(|(form, _)| format!("{language}_{form}")).to_vec();
        targets.retain(|target| options.project.wants(target));
        if targets.is_empty() {
            continue;
        }
        let accepts = languages::recogniser(&format!("real/{language}"))?;
        let folder = options.project.data.join("real").join(language);
        let data = data::load(&folder, &accepts)?;
        let judged = format!("judged/{language}");
        let _ = fs::remove_dir_all(project.dir.join(&judged));
        for (kind, inputs) in ["invalid", "valid"].iter().zip(near_misses(&data, &accepts)) {
            for (index, input) in inputs.iter().enumerate() {
                project.write(&format!("{judged}/{kind}/{index}"), input)?;
            }
        }
        for target in &targets {
            let (grammar, report) = project.learn(target, &folder.join("seeds"), &[])?;
            let lines = output(project.arvada("judge", target).arg(&judged))?;
            let wrong = |says_valid: bool| {
                let is_wrong = |line: &&str| {
                    line.starts_with("valid") == says_valid
                        && line.contains("/valid/") != says_valid
                };
                lines.lines().filter(is_wrong).count()
            };
            let agreement =
                1.0 - (wrong(true) + wrong(false)) as f64 / lines.lines().count() as f64;
            let [recall, validity] = score::recall_and_validity(&grammar, &data, &accepts);
            println!(
                "| {target} | {agreement:.4} | {} | {} | {recall:.3} | {validity:.3} | {:.2} | {:.2} |",
                wrong(true),
                wrong(false),
                report["seconds"].as_f64().unwrap_or_default(),
                report["oracle_seconds"].as_f64().unwrap_or_default(),
            );
        }
    }
    Ok(())
}

/// Invalid and valid inputs: the tests, and copies of them with up to three edits.
fn near_misses(data: &Data, accepts: &Recogniser) -> [BTreeSet<Vec<u8>>; 2] {
    let mut random = Rng::with_seed(1);
    let mut inputs = [BTreeSet::new(), BTreeSet::new()];
    while inputs.iter().any(|inputs| inputs.len() < EACH_WAY) {
        let mut input = data.tests[random.usize(..data.tests.len())].clone();
        for _ in 0..random.usize(0..=3) {
            let start = random.usize(..=input.len());
            let near = input.len().min(start + random.usize(1..=8));
            let donor = &data.tests[random.usize(..data.tests.len())];
            let from = random.usize(..=donor.len());
            let (end, new) = match random.usize(..6) {
                0 => (near, Vec::new()),
                1 => (input.len(), Vec::new()),
                2 => (start, vec![random.u8(b' '..=b'~')]),
                3 => (input.len().min(start + 1), vec![random.u8(..)]),
                4 => (start, input[start..near].to_vec()),
                _ => (near, donor[from..donor.len().min(from + random.usize(..24))].to_vec()),
            };
            input.splice(start..end, new);
        }
        let side = &mut inputs[usize::from(accepts(&input))];
        side.extend((side.len() < EACH_WAY).then_some(input));
    }
    inputs
}
