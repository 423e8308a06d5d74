//! The time to find each planted bug.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{Arm, Options, Prepared, in_parallel, spread, targets};

/// libFuzzer's exit status after a signal such as the planted abort.
const CRASHED: i32 = 77;

pub fn run(options: &Options) -> Result<()> {
    let prepared = Prepared::all(targets::with_bugs(), options, &["plain"])?;
    println!("| bug | libFuzzer, seconds | arvada-fuzz, seconds | learning s |\n|---|--:|--:|--:|");
    for target in prepared {
        let trials: Vec<(Arm, usize)> = (0..options.trials)
            .flat_map(|trial| [(Arm::Libfuzzer, trial), (Arm::Arvada, trial)])
            .collect();
        let times = in_parallel(&trials, options.jobs, |&(arm, trial)| {
            hunt(&target, arm, trial, options.seconds)
        })?;
        let [plain, ours] = [0, 1].map(|arm| {
            let text = |time: f64| {
                if time.is_finite() {
                    format!("{time:.2}")
                } else {
                    format!("over {}", options.seconds)
                }
            };
            let [least, median, most] =
                spread(times.iter().copied().skip(arm).step_by(2)).map(text);
            format!("{median} ({least} to {most})")
        });
        println!("| {} | {plain} | {ours} | {:.1} |", target.name, target.learning_seconds);
    }
    Ok(())
}

fn hunt(target: &Prepared, arm: Arm, trial: usize, seconds: f64) -> Result<f64> {
    let corpus = target.corpus(arm, trial)?;
    let (started, mut child) = (Instant::now(), target.fuzzer(arm, &corpus)?.spawn()?);
    while started.elapsed().as_secs_f64() < seconds {
        thread::sleep(Duration::from_millis(2));
        match child.try_wait()? {
            Some(status) if status.code() == Some(CRASHED) => {
                return Ok(started.elapsed().as_secs_f64());
            }
            // A hang or a stack overflow is not the bug that was planted.
            Some(_) => child = target.fuzzer(arm, &corpus)?.spawn()?,
            None => {}
        }
    }
    child.kill()?;
    child.wait()?;
    Ok(f64::INFINITY)
}
