//! Learning from a corpus that plain libFuzzer has grown, against learning from the clean seeds.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;

use crate::project::{PARSERS, Project, ProjectOptions};
use crate::{data, languages, score};

const FILES: usize = 5000;

/// Learn from the seeds among 5,000 files that plain libFuzzer left
#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    project: ProjectOptions,
}

pub fn run(options: &Options) -> Result<()> {
    let project = Project::set_up(&options.project)?;
    println!("| language | files | valid | seeds | target | recall | validity | rules | seconds |");
    println!("|---|--:|--:|---|---|--:|--:|--:|--:|");
    for (language, ..) in PARSERS.into_iter().filter(|(name, ..)| options.project.wants(name)) {
        let accepts = languages::recogniser(&format!("real/{language}"))?;
        let folder = options.project.data.join("real").join(language);
        let (data, seeds) = (data::load(&folder, &accepts)?, folder.join("seeds"));
        let grown = grow(&project, language, &seeds)?;
        let valid = grown.iter().filter(|input| accepts(input)).count();

        let [named, hashed] = ["named", "hashed"].map(|kind| format!("mixed/{language}/{kind}"));
        let _ = fs::remove_dir_all(project.dir.join("mixed").join(language));
        for (index, input) in data.seeds.iter().chain(&grown).enumerate() {
            let hash = sha1_smol::Sha1::from(input).digest().to_string();
            let name =
                if index < data.seeds.len() { format!("seed-{index}") } else { hash.clone() };
            project.write(&format!("{named}/{name}"), input)?;
            project.write(&format!("{hashed}/{hash}"), input)?;
        }
        for (kind, seeds, form) in [
            ("clean", seeds, "returned"),
            ("named", project.dir.join(&named), "discard"),
            ("hashed", project.dir.join(&hashed), "discard"),
        ] {
            let (grammar, report) = match project.learn(&format!("{language}_{form}"), &seeds, &[])
            {
                Err(error) if error.to_string().contains("--seeds DIR") => {
                    let files = grown.len();
                    println!(
                        "| {language} | {files} | {valid} | {kind} | {form} | refused | | | |"
                    );
                    continue;
                }
                learned => learned?,
            };
            let [recall, validity] = score::recall_and_validity(&grammar, &data, &accepts);
            println!(
                "| {language} | {} | {valid} | {kind} | {form} | {recall:.3} | {validity:.3} | {} | {:.1} |",
                grown.len(),
                report["rules"],
                report["seconds"].as_f64().unwrap_or_default(),
            );
        }
    }
    Ok(())
}

/// The files that libFuzzer writes from the seeds. They are kept for later runs.
fn grow(project: &Project, language: &str, seeds: &Path) -> Result<Vec<Vec<u8>>> {
    let corpus = project.dir.join("grown").join(language);
    if !corpus.exists() {
        let binary = project.build_plainly(&format!("{language}_plain"))?;
        fs::create_dir_all(&corpus)?;
        // Value profiles and keeping superseded files bring the small parsers to enough files.
        // Each round ends after ten seconds or at a crash.
        let started = Instant::now();
        while started.elapsed() < Duration::from_secs(120) && fs::read_dir(&corpus)?.count() < FILES
        {
            let mut command = Command::new(&binary);
            command.args([&corpus, seeds]).arg("-exact_artifact_path=/dev/null");
            command.args(["-max_total_time=10", "-len_control=100", "-use_value_profile=1"]);
            command.args(["-reduce_inputs=0", "-timeout=2"]).output()?;
        }
    }
    Ok(data::files(&corpus)?.into_iter().take(FILES).collect())
}
