//! One call of rustc by cargo, in a form that can be read, changed and run.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use anyhow::{Context, Result};

use crate::cli::files;

/// The long options whose values are looked at.
const LONG_OPTIONS: [&str; 6] =
    ["--target", "--sysroot", "--extern", "--crate-type", "--crate-name", "--out-dir"];

#[derive(Clone)]
pub struct Call {
    /// The compiler, after any other wrappers.
    compiler: Vec<OsString>,
    /// The options that we look at are joined to their values, as in `-Cpanic=abort`.
    pub arguments: Vec<OsString>,
    /// The folder to run in, if it is not this process's.
    pub folder: Option<PathBuf>,
    /// Whether cargo gave the arguments in a file, as it does when they are too long.
    is_long: bool,
}

/// A crate that a call names with `--extern`.
#[derive(Clone)]
pub struct Dependency {
    pub name: String,
    /// Recent releases of cargo name a library and its metadata apart.
    pub paths: Vec<String>,
}

impl Call {
    /// `inner` is the user's own wrapper of rustc.
    pub fn new(line: &[OsString], inner: Option<OsString>) -> Result<Self> {
        let is_option = |word: &OsString| matches!(word.as_encoded_bytes(), [b'-' | b'@', ..]);
        let (compiler, rest) = line.split_at(line.iter().position(is_option).unwrap_or(line.len()));
        let (mut words, mut is_long) = (Vec::new(), false);
        for word in rest {
            match word.to_str().and_then(|word| word.strip_prefix('@')) {
                Some(path) if !path.starts_with("shell:") => {
                    words.extend(files::read_text(Path::new(path))?.lines().map(OsString::from));
                    is_long = true;
                }
                _ => words.push(word.clone()),
            }
        }
        let (mut words, mut arguments) = (words.into_iter(), Vec::new());
        while let Some(word) = words.next() {
            let start = match word.to_str() {
                Some(short @ ("-C" | "-L" | "-Z")) => short.to_owned(),
                Some(long) if LONG_OPTIONS.contains(&long) => format!("{long}="),
                _ => {
                    arguments.push(word);
                    continue;
                }
            };
            arguments.push(joined(&start, words.next().unwrap_or_default()));
        }
        let compiler = inner.into_iter().chain(compiler.iter().cloned()).collect();
        Ok(Self { compiler, arguments, folder: None, is_long })
    }

    pub fn values<'c>(&'c self, option: &str) -> impl Iterator<Item = &'c str> {
        self.arguments
            .iter()
            .filter_map(move |word| word.to_str()?.strip_prefix(option)?.strip_prefix('='))
    }

    pub fn value(&self, option: &str) -> Option<&str> {
        self.values(option).next()
    }

    pub fn is_binary(&self) -> bool {
        self.value("--crate-type") == Some("bin")
    }

    /// A path among this call's outputs: `before`, what tells them from another call's, and `after`.
    pub fn output_path(&self, before: &str, after: &str) -> PathBuf {
        let suffix = self.value("-Cextra-filename").unwrap_or_default();
        Path::new(self.value("--out-dir").unwrap_or(".")).join(format!("{before}{suffix}{after}"))
    }

    /// The dependency whose name and file name pass a test.
    pub fn dependency(&self, test: impl Fn(&str, &str) -> bool) -> Option<Dependency> {
        let all = || self.values("--extern").filter_map(name_and_path);
        let (name, _) =
            all().find(|(name, path)| test(name, path.rsplit('/').next().unwrap_or(path)))?;
        let paths = all().filter(|(other, _)| *other == name).map(|(_, path)| path.into());
        Some(Dependency { name: name.into(), paths: paths.collect() })
    }

    /// Makes `dependency` the only crate of its name.
    pub fn set_dependency(&mut self, dependency: &Dependency) {
        self.arguments.retain(|word| {
            let value = word.to_str().and_then(|word| word.strip_prefix("--extern="));
            value.and_then(name_and_path).is_none_or(|(name, _)| name != dependency.name)
        });
        let paths = dependency.paths.iter();
        self.arguments
            .extend(paths.map(|path| format!("--extern={}={path}", dependency.name).into()));
    }

    /// Takes an argument out, and says whether it was there.
    pub fn remove(&mut self, argument: &str) -> bool {
        let place = self.arguments.iter().position(|word| word == argument);
        place.map(|place| self.arguments.remove(place)).is_some()
    }

    /// The compiler without any arguments.
    pub fn compiler(&self) -> Command {
        let mut words = self.compiler.iter().map(OsString::as_os_str);
        let mut command = Command::new(words.next().unwrap_or(OsStr::new("rustc")));
        command.args(words);
        command
    }

    /// Runs the compiler, and holds back all that it prints.
    pub fn run(&self) -> Result<Output> {
        let mut command = self.compiler();
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        let mut file = self.is_long.then(tempfile::NamedTempFile::new).transpose()?;
        match &mut file {
            Some(file) => {
                file.write_all(self.arguments.join(OsStr::new("\n")).as_encoded_bytes())?;
                command.arg(joined("@", file.path()))
            }
            None => command.args(&self.arguments),
        };
        command.output().context("cannot run the compiler")
    }
}

/// Splits the value of an `--extern`, and drops options such as the first word of `priv:name=path`.
fn name_and_path(value: &str) -> Option<(&str, &str)> {
    let (name, path) = value.split_once('=')?;
    Some((name.rsplit(':').next()?, path))
}

pub fn joined(start: &str, end: impl AsRef<OsStr>) -> OsString {
    [start.as_ref(), end.as_ref()].into_iter().collect()
}

/// Gives cargo what the compiler printed.
pub fn pass_on(output: &Output) -> io::Result<()> {
    io::stdout().write_all(&output.stdout)?;
    io::stderr().write_all(&output.stderr)
}

/// The errors that a compiler printed as JSON.
pub fn errors(output: &Output) -> impl Iterator<Item = serde_json::Value> {
    let lines = output.stderr.split(|byte| *byte == b'\n');
    let messages = lines.filter_map(|line| serde_json::from_slice::<serde_json::Value>(line).ok());
    messages.filter(|message| message["level"].as_str().is_some_and(|it| it.starts_with("error")))
}

/// Why a compiler failed, in one line.
pub fn first_error(output: &Output) -> String {
    let Some(error) = errors(output).next() else {
        return format!("the compiler ended with {}", output.status);
    };
    let message = error["message"].as_str().unwrap_or_default();
    let notes = error["children"].as_array().into_iter().flatten();
    // What a linker said is in a note.
    let mut lines = notes.filter_map(|note| note["message"].as_str()).flat_map(str::lines);
    match lines.find(|line| line.contains("error: ")) {
        Some(line) => format!("{message}: {line}"),
        None => message.lines().next().unwrap_or_default().into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_file_of_a_dependency_is_found_and_replaced_also_in_a_file_of_arguments() {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        let text =
            "--extern\npriv:a=x/liba.rlib\n--extern\nb=x/libb.rlib\n--extern\na=x/liba.rmeta";
        file.write_all(text.as_bytes()).unwrap();
        let mut call = Call::new(&["rustc".into(), joined("@", file.path())], None).unwrap();
        let found = call.dependency(|_, file| file.starts_with("liba.")).unwrap();
        assert_eq!(found.paths, ["x/liba.rlib", "x/liba.rmeta"]);
        call.set_dependency(&Dependency { paths: vec!["ours".into()], ..found });
        assert_eq!(call.arguments, ["--extern=b=x/libb.rlib", "--extern=a=ours"]);
    }
}
