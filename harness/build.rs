//! Builds the fuzz project's grammars into the harness.
//!
//! `include_bytes!` alone would fail for a target that has no grammar yet.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let folder = |variable| env::var_os(variable).map(PathBuf::from).ok_or(io::ErrorKind::NotFound);
    let grammars = folder("CARGO_MANIFEST_DIR")?.with_file_name("grammars");
    println!("cargo::rerun-if-changed=../grammars");
    let entries = fs::read_dir(&grammars).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(|path| is_grammar(path)).collect();
    paths.sort();
    let mut table = String::new();
    for path in paths {
        let target = path.file_stem().unwrap_or_default().to_string_lossy();
        let text = fs::read(&path)?;
        writeln!(table, "({target:?}, b\"{}\"),", text.escape_ascii()).map_err(io::Error::other)?;
    }
    fs::write(folder("OUT_DIR")?.join("grammars.rs"), format!("&[{table}]"))
}

fn is_grammar(path: &Path) -> bool {
    path.is_file() && path.extension().is_some_and(|extension| extension == "grammar")
}
