//! A temporary view of the whole file system in which a few files have other contents.
//!
//! The folders that lead to those files are real, and all else in them is a link to the original. So
//! a compiler that works in the mirror finds modules and included files under their usual names.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

pub struct Mirror {
    /// It is removed with the mirror.
    _folder: TempDir,
    root: PathBuf,
    own_files: BTreeSet<PathBuf>,
}

impl Mirror {
    /// A mirror in which these `files` can be replaced, and which has `folder` to work in. All are
    /// absolute paths without `..`.
    pub fn new<'p>(files: impl Iterator<Item = &'p Path>, folder: &Path) -> Result<Self> {
        let own = tempfile::tempdir().context("cannot create a temporary folder")?;
        let own_files: BTreeSet<PathBuf> = files.map(Into::into).collect();
        let mirror = Self { root: own.path().canonicalize()?, _folder: own, own_files };
        let parents = mirror.own_files.iter().flat_map(|file| file.ancestors().skip(1));
        let folders: BTreeSet<&Path> = parents.chain(folder.ancestors()).collect();
        for folder in &folders {
            fs::create_dir_all(mirror.path(folder))?;
        }
        for folder in &folders {
            for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path()) {
                if !folders.contains(&*path) && !mirror.own_files.contains(&path) {
                    symlink(&path, mirror.path(&path))?;
                }
            }
        }
        Ok(mirror)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The place of an absolute path in the mirror.
    pub fn path(&self, original: &Path) -> PathBuf {
        self.root.join(original.strip_prefix("/").unwrap_or(original))
    }

    pub fn replace(&self, original: &Path, text: &str) -> Result<()> {
        // Any other name could be a link to a file of the user's, as could one that differs only in
        // its case on a file system that ignores that.
        let path = self.path(original);
        ensure!(
            self.own_files.contains(original) && !path.is_symlink(),
            "{} is not in the mirror",
            original.display()
        );
        Ok(fs::write(path, text)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_seen_and_no_original_is_written() {
        let user = tempfile::tempdir().unwrap();
        let [source, data] = ["fuzz/a.rs", "data"].map(|name| user.path().join(name));
        for path in [&source, &data] {
            crate::cli::files::write(path, "theirs").unwrap();
        }
        let mirror = Mirror::new([&*source].into_iter(), user.path()).unwrap();
        mirror.replace(&source, "ours").unwrap();
        assert!(mirror.replace(&data, "ours").is_err());
        let read = |path: &Path| fs::read_to_string(path).unwrap();
        assert_eq!(read(&mirror.path(&source)), "ours");
        assert_eq!(read(&mirror.path(&user.path().join("fuzz/../data"))), "theirs");
        drop(mirror);
        assert_eq!([read(&source), read(&data)], ["theirs"; 2]);
    }
}
