//! Builds the fuzz project's grammars into its targets, and links the engine that uses them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    println!("cargo:rustc-check-cfg=cfg(engine, for_coverage)");
    println!("cargo:rerun-if-env-changed=ARVADA_FUZZ_EMBED");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    // The tool's own builds link the engine themselves, and give it the grammar in a file.
    if env::var_os("ARVADA_FUZZ_EMBED").is_some() {
        return Ok(fs::write(out.join("grammars.rs"), "&[]")?);
    }
    if env::var("CARGO_ENCODED_RUSTFLAGS").is_ok_and(|it| it.contains("instrument-coverage")) {
        println!("cargo:rustc-cfg=for_coverage");
    } else if env::var_os("CARGO_CFG_FUZZING").is_some() && !cfg!(feature = "library") {
        link_engine(&out)?;
    }
    Ok(fs::write(out.join("grammars.rs"), grammar_table()?)?)
}

/// A table of each target's name, grammar and dictionary.
fn grammar_table() -> Result<String> {
    println!("cargo:rerun-if-changed=../grammars");
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).with_file_name("grammars");
    let files = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let grammars: BTreeSet<PathBuf> = files.map(|path| path.with_extension("grammar")).collect();
    let mut table = String::new();
    for path in grammars {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let [grammar, dictionary] = ["grammar", "dict"].map(|kind| {
            fs::read(path.with_extension(kind)).unwrap_or_default().escape_ascii().to_string()
        });
        table += &format!("({name:?}, b\"{grammar}\", b\"{dictionary}\"),\n");
    }
    Ok(format!("&[{table}]"))
}

/// Asks the installed tool for its engine. Without the tool, targets are fuzzed by libFuzzer alone.
fn link_engine(out: &Path) -> Result<()> {
    let mut tool = Command::new(env::var("CARGO")?);
    tool.args(["arvada-fuzz", "engine", "--archive", "--target", &env::var("TARGET")?]);
    match tool.env("CARGO_TERM_COLOR", "never").output() {
        Ok(output) if output.status.success() => {
            let archive = std::str::from_utf8(&output.stdout)?.trim_end();
            fs::copy(archive, out.join("libarvada_fuzz_engine.a"))?;
            println!("cargo:rerun-if-changed={archive}");
            println!("cargo:rustc-link-search=native={}", out.display());
            println!("cargo:rustc-link-lib=static=arvada_fuzz_engine");
            println!("cargo:rustc-cfg=engine");
        }
        failure => {
            // A file that is missing makes cargo look for the tool again at the next build.
            println!("cargo:rerun-if-changed=no-engine");
            println!("cargo:warning=`cargo arvada-fuzz engine` failed, so no grammar will be used");
            let cause = failure.map_or_else(|error| error.to_string().into(), |it| it.stderr);
            let cause = String::from_utf8_lossy(&cause);
            // What comes before the first error is cargo's progress.
            let lines = cause[cause.find("error: ").unwrap_or(0)..].lines();
            lines.filter(|line| !line.is_empty()).for_each(|it| println!("cargo:warning={it}"));
        }
    }
    Ok(())
}
