//! A cargo-fuzz project on the real parsers, set up and driven through the command line.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use arvada_fuzz::Grammar;
use clap::Args;

use crate::campaigns::targets;

/// Each language, a call that parses `text` to a `Result`, and one that prints the `value`.
pub const PARSERS: [(&str, &str, &str); 7] = [
    ("js", "script(&oxc_allocator::Allocator::default(), text)", "value.source_text.to_owned()"),
    ("json", "serde_json::from_str::<serde_json::Value>(text)", "value.to_string()"),
    ("lua", "full_moon::parse(text)", "value.to_string()"),
    ("regex", "regex_syntax::Parser::new().parse(text)", "value.to_string()"),
    (
        "sql",
        "sqlparser::parser::Parser::parse_sql(&sqlparser::dialect::GenericDialect, text)",
        r#"value.iter().map(|statement| format!("{statement};")).collect::<String>()"#,
    ),
    ("toml", "text.parse::<toml::Table>()", "value.to_string()"),
    ("xml", "roxmltree::Document::parse(text)", "value.input_text().to_owned()"),
];

/// Each way to write a target. Only the first returns a verdict.
pub const FORMS: [(&str, &str); 5] = [
    ("returned", "|data: &[u8]| str::from_utf8(data).is_ok_and(|text| PARSE.is_ok())"),
    ("discard", "|data: &[u8]| { if let Ok(text) = str::from_utf8(data) { let _ = RAW; } }"),
    (
        "round_trip",
        "|data: &[u8]| { if let Ok(text) = str::from_utf8(data) && let Ok(value) = PARSE { \
         let text = &PRINT; let _ = PARSE; } }",
    ),
    (
        "early",
        "|data: &[u8]| { if data.len() > 8192 { return; } let Ok(text) = str::from_utf8(data) else { return }; \
         let arena = oxc_allocator::Allocator::default(); let Ok(value) = KEPT else { return }; std::hint::black_box(&value); }",
    ),
    ("str", "|text: &str| { let _ = RAW; }"),
];

/// oxc returns its errors beside the tree, so a target that wants a `Result` has to make one.
pub const SCRIPT: &str = "
fn raw_script<'a>(arena: &'a oxc_allocator::Allocator, text: &'a str) -> oxc_parser::ParserReturn<'a> {
    oxc_parser::Parser::new(arena, text, oxc_span::SourceType::script()).parse()
}

fn script<'a>(arena: &'a oxc_allocator::Allocator, text: &'a str) -> Result<oxc_ast::ast::Program<'a>, ()> {
    let parsed = raw_script(arena, text);
    if parsed.panicked || !parsed.diagnostics.is_empty() { Err(()) } else { Ok(parsed.program) }
}
";

const MANIFEST: &str = r#"[package]
name = "benchmark"
version = "0.0.0"
edition = "2024"

[package.metadata]
cargo-fuzz = true

[workspace]

[dependencies]
libfuzzer-sys = "0.4"
full_moon = { version = "3", default-features = false, features = ["lua54"] }
oxc_allocator = "0.146"
oxc_ast = "0.146"
oxc_parser = "0.146"
oxc_semantic = "0.146"
oxc_span = "0.146"
piccolo = "0.3"
regex = "1"
regex-syntax = "0.8"
roxmltree = "0.21"
serde_json = "1"
sqlparser = "0.64"
toml = "1"
"#;

#[derive(Args)]
pub struct ProjectOptions {
    /// The folder that holds `real/`
    #[arg(long)]
    pub data: PathBuf,
    /// Only the rows whose name contains one of these
    filters: Vec<String>,
    /// The sanitizer to build with
    #[arg(short, long, default_value = "none")]
    sanitizer: String,
}

impl ProjectOptions {
    pub fn wants(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|part| name.contains(part))
    }
}

pub struct Project {
    pub dir: PathBuf,
    tool: PathBuf,
    sanitizer: String,
}

impl Project {
    /// Builds the command line, and writes and wires the targets `LANGUAGE_FORM`.
    pub fn set_up(options: &ProjectOptions) -> Result<Self> {
        let benchmarks = Path::new(env!("CARGO_MANIFEST_DIR"));
        let root = benchmarks.join("..");
        output(Command::new("cargo").args(["build", "--target-dir", "target"]).current_dir(&root))?;
        let project = Self {
            dir: benchmarks.join("target/project/fuzz"),
            tool: benchmarks.join("target/cargo-arvada-fuzz"),
            sanitizer: options.sanitizer.clone(),
        };
        // A copy, since the tool runs itself again, and a rebuild must not pull it away.
        let _ = fs::remove_file(&project.tool);
        fs::copy(root.join("target/debug/cargo-arvada-fuzz"), &project.tool)?;
        let mut manifest = MANIFEST.to_owned();
        let forms = PARSERS.iter().flat_map(|(language, parse, print)| {
            FORMS.map(|(form, closure)| {
                (format!("{language}_{form}"), source(closure, parse, print))
            })
        });
        let campaigns = targets::for_coverage().into_iter();
        for (name, source) in forms.chain(campaigns.flat_map(|target| target.binaries())) {
            manifest += &format!("\n[[bin]]\nname = {name:?}\npath = \"{name}.rs\"\n");
            project.write(&format!("{name}.rs"), source)?;
        }
        let rivals = benchmarks.join("rivals/target/release").display().to_string();
        let script = format!(
            "println!(\"cargo::rerun-if-changed=build.rs\ncargo::rustc-link-search={{}}\", {rivals:?});"
        );
        project.write("build.rs", format!("fn main() {{ {script} }}"))?;
        project.write("Cargo.toml", manifest)?;
        if !project.dir.join("Cargo.lock").exists() {
            fs::copy(benchmarks.join("Cargo.lock"), project.dir.join("Cargo.lock"))?;
        }
        output(
            Command::new(&project.tool).args(["init", "json_returned"]).current_dir(&project.dir),
        )?;
        Ok(project)
    }

    /// Leaves an unchanged file alone, so that nothing is rebuilt.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = self.dir.join(name);
        if !fs::read(&path).is_ok_and(|old| old == contents.as_ref()) {
            fs::create_dir_all(path.parent().unwrap_or(&self.dir))?;
            fs::write(path, contents)?;
        }
        Ok(())
    }

    /// `cargo arvada-fuzz SUBCOMMAND TARGET`, for a subcommand that builds.
    pub fn arvada(&self, subcommand: &str, target: &str) -> Command {
        let mut command = Command::new(&self.tool);
        command.args([subcommand, target, "-s", &self.sanitizer]).current_dir(&self.dir);
        command.env("CARGO_TARGET_DIR", self.target_dir());
        command
    }

    /// Builds a target with cargo-fuzz alone, and returns the binary.
    pub fn build_plainly(&self, target: &str) -> Result<PathBuf> {
        let mut command = Command::new("cargo");
        command.args((self.sanitizer != "none").then_some("+nightly"));
        command.args(["fuzz", "build", "--fuzz-dir", ".", "-s", &self.sanitizer, target]);
        // A plain build needs neither grammars nor the engine.
        command.env("ARVADA_FUZZ_EMBED", "").env("CARGO_TARGET_DIR", self.target_dir());
        output(command.current_dir(&self.dir))?;
        self.binary(target)
    }

    /// `cargo arvada-fuzz` with a subcommand that builds nothing.
    pub fn tool(&self) -> Command {
        let mut command = Command::new(&self.tool);
        command.current_dir(&self.dir);
        command
    }

    fn target_dir(&self) -> PathBuf {
        self.dir.join("target").join(&self.sanitizer)
    }

    /// The latest plain build of a target, or with `.arvada-fuzz` after its name, ours.
    pub fn binary(&self, target: &str) -> Result<PathBuf> {
        let triples = fs::read_dir(self.target_dir())?.flatten();
        let mut places = triples.map(|triple| triple.path().join("release").join(target));
        places.find(|place| place.is_file()).with_context(|| format!("{target} is not built"))
    }

    /// Learns a target's grammar, and returns it with the report.
    pub fn learn(
        &self,
        target: &str,
        seeds: &Path,
        flags: &[&str],
    ) -> Result<(Grammar, serde_json::Value)> {
        let seeds = std::path::absolute(seeds)?;
        let report = output(
            self.arvada("learn", target)
                .args(flags)
                .args(["--fresh", "--json", "--seeds"])
                .arg(seeds),
        )?;
        let text = fs::read(self.dir.join(format!("grammars/{target}.grammar")))?;
        Ok((Grammar::from_text(text)?, serde_json::from_str(&report)?))
    }
}

fn source(closure: &str, parse: &str, print: &str) -> String {
    let is_js = parse.starts_with("script");
    let mut closure = closure
        .replace("RAW", &if is_js { format!("raw_{parse}") } else { parse.into() })
        .replace("KEPT", if is_js { "script(&arena, text)" } else { parse })
        .replace("PARSE", parse)
        .replace("PRINT", print);
    if !is_js {
        closure = closure.replace("let arena = oxc_allocator::Allocator::default();", "");
    }
    let helpers = if is_js { SCRIPT } else { "" };
    format!("#![no_main]\n#![allow(dead_code)]\narvada_fuzz::fuzz_target!({closure});\n{helpers}")
}

/// Runs a command, and returns its standard output.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed:\n{errors}");
    Ok(String::from_utf8(output.stdout)?)
}
