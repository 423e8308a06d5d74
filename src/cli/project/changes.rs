//! Changes to a project's files that are made together or not at all.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};

use crate::cli::interrupt::Grace;
use crate::cli::{console, files};

/// A file's new contents, or `None` to remove it.
pub type Change = (PathBuf, Option<String>);

/// Makes the changes in order. If one fails, those before it are taken back.
pub fn apply(changes: &[Change]) -> Result<()> {
    let _grace = Grace::begin();
    let mut done: Vec<(&Path, Option<Vec<u8>>)> = Vec::new();
    let outcome = changes.iter().try_for_each(|(path, contents)| {
        let old = path.is_file().then(|| files::read(path)).transpose()?;
        set(path, contents.as_ref().map(String::as_bytes))?;
        done.push((path, old));
        anyhow::Ok(())
    });
    let Err(error) = outcome else { return Ok(()) };
    for (path, old) in done.into_iter().rev() {
        set(path, old.as_deref())
            .with_context(|| format!("{error:#}, and taking that back failed"))?;
    }
    Err(error.context("nothing was changed"))
}

fn set(path: &Path, contents: Option<&[u8]>) -> Result<()> {
    let Some(contents) = contents else {
        match fs::remove_file(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            removed => removed.with_context(|| format!("cannot remove {}", console::path(path)))?,
        }
        // This stops at the first folder that is not empty.
        let _ = path.ancestors().skip(1).try_for_each(fs::remove_dir);
        return Ok(());
    };
    files::write(path, contents).map(drop)
}
