//! The build script. It packs the harness and the part of the library that the harness uses into
//! the binary, so that `init` can copy them into a project wherever the binary was installed from.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The files and folders that only the command line needs.
const LEFT_OUT: [&str; 5] =
    ["src/cli", "src/export", "src/infer", "src/oracle/command.rs", "src/oracle/watchdog.rs"];

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    let mut pending = vec![PathBuf::from("harness"), PathBuf::from("src")];
    pending.iter().for_each(|folder| println!("cargo::rerun-if-changed={}", folder.display()));
    while let Some(path) = pending.pop().filter(|_| env::var_os("CARGO_FEATURE_CLI").is_some()) {
        if LEFT_OUT.iter().any(|left_out| path == Path::new(left_out)) {
            continue;
        }
        if path.is_dir() {
            pending.extend(fs::read_dir(&path)?.flatten().map(|entry| entry.path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files.sort();
    let mut table = String::new();
    for path in files {
        writeln!(table, "({path:?}, {:?}),", trim(&fs::read_to_string(&path)?))
            .map_err(io::Error::other)?;
    }
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&out).join("sources.rs"), format!("&[{table}]"))
}

/// Drops a file's tests, and its one-line items that need a feature.
fn trim(source: &str) -> String {
    let mut lines = source.lines().take_while(|line| *line != "#[cfg(test)]");
    let mut kept = String::new();
    while let Some(line) = lines.next() {
        if line.starts_with("#[cfg(feature = ") {
            lines.find(|line| line.ends_with(';'));
        } else {
            kept.extend([line, "\n"]);
        }
    }
    format!("{}\n", kept.trim_end())
}
