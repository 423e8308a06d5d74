//! Reads one language's folder of benchmark data.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::languages::Recogniser;

/// The inputs that the oracle accepts, and how many it does not.
pub struct Data {
    pub seeds: Vec<Vec<u8>>,
    pub tests: Vec<Vec<u8>>,
    pub dropped_seeds: usize,
    pub dropped_tests: usize,
}

impl Data {
    /// Deals the distinct inputs out again at random, with `count` seeds or as many as before.
    pub fn redraw(&mut self, seed: u64, count: Option<usize>) {
        let count = count.unwrap_or(self.seeds.len());
        self.seeds.append(&mut self.tests);
        self.seeds.sort_unstable();
        self.seeds.dedup();
        fastrand::Rng::with_seed(seed).shuffle(&mut self.seeds);
        self.tests = self.seeds.split_off(count.min(self.seeds.len()));
    }
}

/// Loads the folder, and fails if the recogniser disagrees with the published oracle's verdicts.
pub fn load(folder: &Path, accepts: &Recogniser) -> Result<Data> {
    let verdicts = folder.join("verdicts.jsonl");
    if verdicts.exists() {
        for line in json_lines(&verdicts)? {
            let input = line["input"].as_str().context("a verdict has no input")?;
            ensure!(
                line["valid"] == accepts(input.as_bytes()),
                "the recogniser disagrees with {line}"
            );
        }
    }
    let seeds = files(&folder.join("seeds"))?;
    let tests = json_lines(&folder.join("test.jsonl"))?;
    let tests = tests.iter().filter_map(Value::as_str).map(|test| test.as_bytes().to_vec());
    let (seeds, bad_seeds): (Vec<_>, Vec<_>) = seeds.into_iter().partition(|seed| accepts(seed));
    let (tests, bad_tests): (Vec<_>, Vec<_>) = tests.partition(|test| accepts(test));
    Ok(Data { seeds, tests, dropped_seeds: bad_seeds.len(), dropped_tests: bad_tests.len() })
}

/// The contents of the files in a folder, in the order of their names.
pub fn files(folder: &Path) -> Result<Vec<Vec<u8>>> {
    let entries =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths: Vec<_> = entries.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    paths.sort();
    Ok(paths.iter().map(fs::read).collect::<Result<_, _>>()?)
}

/// Takes the first 30 of some valid inputs as seeds, and the rest as tests.
pub fn split(mut seeds: Vec<Vec<u8>>) -> Data {
    Data { tests: seeds.split_off(30), seeds, dropped_seeds: 0, dropped_tests: 0 }
}

fn json_lines(path: &Path) -> Result<Vec<Value>> {
    let text =
        fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    text.lines().map(|line| Ok(serde_json::from_str(line)?)).collect()
}
