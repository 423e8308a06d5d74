//! Builds the fuzz project's grammars and their dictionaries into the harness.
//!
//! `include_bytes!` alone would fail for a target that has no grammar yet.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let path_in =
        |variable| env::var_os(variable).map(PathBuf::from).ok_or(io::ErrorKind::NotFound);
    let grammars = path_in("CARGO_MANIFEST_DIR")?.with_file_name("grammars");
    println!("cargo::rerun-if-env-changed=ARVADA_FUZZ_EMBED");
    // Each with the name of its target, which is empty if it is for all.
    let mut files: Vec<(String, PathBuf)> = Vec::new();
    match path_in("ARVADA_FUZZ_EMBED") {
        Ok(path) if path.as_os_str().is_empty() => {}
        Ok(path) => {
            println!("cargo::rerun-if-changed={}", path.display());
            files.push((String::new(), path));
        }
        Err(_) => {
            println!("cargo::rerun-if-changed=../grammars");
            let paths =
                fs::read_dir(&grammars).into_iter().flatten().flatten().map(|entry| entry.path());
            let named = |path: PathBuf| {
                (path.file_stem().unwrap_or_default().to_string_lossy().into(), path)
            };
            files.extend(paths.filter(|path| is_grammar(path)).map(named));
        }
    }
    files.sort();
    let mut table = String::new();
    for (target, path) in files {
        let (text, dictionary) =
            (fs::read(&path)?, fs::read(path.with_extension("dict")).unwrap_or_default());
        writeln!(
            table,
            "({target:?}, b\"{}\", b\"{}\"),",
            text.escape_ascii(),
            dictionary.escape_ascii()
        )
        .map_err(io::Error::other)?;
    }
    fs::write(path_in("OUT_DIR")?.join("grammars.rs"), format!("&[{table}]"))
}

fn is_grammar(path: &Path) -> bool {
    path.is_file() && path.extension().is_some_and(|extension| extension == "grammar")
}
