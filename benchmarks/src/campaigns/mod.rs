//! Fuzzing campaigns, side by side.

pub mod coverage;
mod plot;
pub mod targets;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;
use std::{fs, thread};

use anyhow::Result;
use clap::{Args, ValueEnum};

use crate::project::{Project, ProjectOptions, output};
use targets::Target;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    project: ProjectOptions,
    /// The length of each campaign
    #[arg(long, default_value_t = 30.0)]
    seconds: f64,
    /// How often each campaign is run
    #[arg(long, default_value_t = 3)]
    trials: usize,
    /// How many campaigns run at once
    #[arg(short, long, default_value_t = 2)]
    jobs: usize,
    /// The fuzzers to compare
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "libfuzzer,dictionary,arvada,grimoire,nautilus"
    )]
    arms: Vec<Arm>,
    /// Draw coverage over time in this SVG file
    #[arg(long)]
    plot: Option<PathBuf>,
    /// Use the grammars of the last run, where there are any
    #[arg(long)]
    keep_grammars: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Arm {
    Libfuzzer,
    /// libFuzzer with our dictionary.
    Dictionary,
    /// The whole product.
    Arvada,
    Grimoire,
    Nautilus,
}

/// A target with all that its arms need.
struct Prepared {
    name: String,
    seeds: PathBuf,
    /// Holds copies of the binaries, the grammar, its exports and generated inputs.
    dir: PathBuf,
    /// The time that `learn` took, without its build.
    learning_seconds: f64,
}

impl Prepared {
    /// Prepares the wanted targets, so that nothing is built while campaigns are timed.
    fn all(targets: Vec<Target>, options: &Options) -> Result<Vec<Self>> {
        let project = Project::set_up(&options.project)?;
        let wanted = targets.iter().filter(|target| options.project.wants(&target.name));
        wanted.map(|target| Self::new(&project, target, options)).collect()
    }

    fn new(project: &Project, target: &Target, options: &Options) -> Result<Self> {
        let [ours, plain, rival] = target.binaries().map(|(name, _)| name);
        let seeds = std::path::absolute(
            options.project.data.join("real").join(target.language).join("seeds"),
        )?;
        let dir = project.dir.join("campaigns").join(&target.name);
        let (grammar, time) =
            (project.dir.join(format!("grammars/{ours}.grammar")), dir.join("seconds"));
        eprintln!("preparing {}", target.name);
        // This builds it, so that the build is not timed.
        output(project.arvada("judge", &ours).arg(&seeds))?;
        if !(options.keep_grammars && time.exists()) {
            let _ = fs::remove_dir_all(&dir);
            fs::create_dir_all(&dir)?;
            let started = Instant::now();
            project.learn(&ours, &seeds, &[])?;
            output(
                project
                    .arvada("generate", &ours)
                    .args(["-n", "200", "-o"])
                    .arg(dir.join("generated")),
            )?;
            fs::write(&time, started.elapsed().as_secs_f64().to_string())?;
        }
        fs::copy(grammar, dir.join("grammar"))?;
        output(project.tool().args(["dict", &ours, "-o"]).arg(dir.join("dict")))?;
        output(
            project
                .tool()
                .args(["export", &ours, "--format", "nautilus", "-o"])
                .arg(dir.join("nautilus.json")),
        )?;
        fs::copy(project.binary(&format!("{ours}.arvada-fuzz"))?, dir.join("ours"))?;
        for (name, kind) in [(plain, "plain"), (rival, "rival")] {
            fs::copy(project.build_plainly(&name)?, dir.join(kind))?;
        }
        Ok(Self {
            name: target.name.clone(),
            seeds,
            learning_seconds: fs::read_to_string(time)?.parse()?,
            dir,
        })
    }

    /// An empty folder for one trial's corpus.
    fn corpus(&self, arm: Arm, trial: usize) -> Result<PathBuf> {
        let folder = self.dir.join(format!("{arm:?}-{trial}"));
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(folder.join("corpus"))?;
        Ok(folder.join("corpus"))
    }

    /// The command that fuzzes until it is killed. Ours is what `run` would start.
    fn fuzzer(&self, arm: Arm, corpus: &Path) -> Result<Command> {
        let program = match arm {
            Arm::Libfuzzer | Arm::Dictionary => "plain",
            Arm::Arvada => "ours",
            Arm::Grimoire | Arm::Nautilus => "rival",
        };
        let mut command = Command::new(self.dir.join(program));
        let dictionary = format!("-dict={}", self.dir.join("dict").display());
        match arm {
            Arm::Libfuzzer => command.args([corpus, &self.seeds]),
            Arm::Dictionary => command.args([corpus, &self.seeds]).arg(dictionary),
            Arm::Arvada => command
                .args([corpus, &self.seeds, &self.dir.join("generated")])
                .args([&dictionary, "-entropic=0"]),
            Arm::Grimoire => command.arg("grimoire").args([&self.seeds, corpus]),
            Arm::Nautilus => {
                command.arg("nautilus").args([corpus, &self.dir.join("nautilus.json")])
            }
        };
        command.args((program != "rival").then_some("-timeout=5"));
        command.env("ARVADA_FUZZ_GRAMMAR", self.dir.join("grammar")).current_dir(corpus.join(".."));
        command.stdout(Stdio::null()).stderr(fs::File::create(corpus.with_file_name("log"))?);
        Ok(command)
    }
}

/// `work` on each item, `jobs` at a time, with the results in order.
fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    jobs: usize,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let drain = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        indices.map_while(|index| Some((index, work(items.get(index)?)))).collect::<Vec<_>>()
    };
    let mut results: Vec<(usize, Result<R>)> = thread::scope(|scope| {
        let threads: Vec<_> = (0..jobs).map(|_| scope.spawn(drain)).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("a trial panicked")).collect()
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// The least, the median and the greatest.
fn spread(figures: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut sorted = Vec::from_iter(figures);
    sorted.sort_by(f64::total_cmp);
    let last = sorted.len() - 1;
    [sorted[0], (sorted[last / 2] + sorted[last.div_ceil(2)]) / 2.0, sorted[last]]
}
