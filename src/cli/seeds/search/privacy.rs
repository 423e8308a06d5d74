//! Which files the search must leave alone. Seeds end up in grammars and bundles, and a file that
//! Git ignores may be private. The rules are read from their files, so Git need not be installed.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use ignore::{IncrementalIgnore, WalkBuilder};

use crate::cli::seeds::names;

pub struct Privacy {
    /// The outermost folder that is searched.
    top: PathBuf,
    /// For each folder that has been looked at, the rules of the repository that begins there.
    repositories: HashMap<PathBuf, Option<IncrementalIgnore>>,
}

impl Privacy {
    pub fn below(top: &Path) -> Self {
        Self { top: top.into(), repositories: HashMap::new() }
    }

    /// Whether a file or folder may be read, where it may be a link or lie behind one. What the link
    /// leads to must be in the project, and neither hidden nor ignored.
    pub fn allows(&mut self, path: &Path) -> bool {
        let Ok(real) = path.canonicalize() else { return false };
        let is_in_view = |below: &Path| !below.ancestors().any(names::is_hidden);
        (real == path || real.strip_prefix(&self.top).is_ok_and(is_in_view))
            && [path, &real].iter().all(|path| !self.is_ignored(path, real.is_dir()))
    }

    /// Whether the project's repository ignores an absolute path, or a submodule around the path
    /// does. If there is no repository, the `.gitignore` of every folder above the path counts.
    pub fn is_ignored(&mut self, path: &Path, is_folder: bool) -> bool {
        for folder in path.ancestors() {
            let rules = self.repositories.entry(folder.into()).or_insert_with(|| {
                let is_root = folder.join(".git").exists() || folder.parent().is_none();
                is_root.then(|| rules_of(folder))
            });
            let (Some(rules), Ok(below)) = (rules, path.strip_prefix(folder)) else { continue };
            if rules.matched(below, is_folder).is_ignore() {
                return true;
            }
            if self.top.starts_with(folder) {
                break;
            }
        }
        false
    }
}

/// The `.gitignore` files at and below `root`, its `info/exclude`, and the user's global excludes.
fn rules_of(root: &Path) -> IncrementalIgnore {
    let mut rules = WalkBuilder::new(root);
    // Git does not read `.ignore` files, and one of those could take back a rule of Git's.
    rules.current_dir(root).require_git(false).parents(false).hidden(false).ignore(false);
    let ignores_case = git_setting(root, "--bool", "core.ignoreCase");
    rules.ignore_case_insensitive(ignores_case.is_some_and(|value| value == "true"));
    // The `ignore` crate misses these two: the excludes of a submodule, and a file that is named in
    // the repository's own configuration or in an included one.
    let named = git_setting(root, "--path", "core.excludesFile").map(PathBuf::from);
    for file in [named, submodule_excludes(root)].into_iter().flatten() {
        // Git allows either file to be missing.
        let _ = rules.add_ignore(root.join(file));
    }
    rules.build_matchers().remove(0)
}

/// A submodule's `.git` is a file that names the real folder.
fn submodule_excludes(root: &Path) -> Option<PathBuf> {
    let pointer = fs::read_to_string(root.join(".git")).ok()?;
    Some(Path::new(pointer.strip_prefix("gitdir:")?.trim()).join("info/exclude"))
}

/// A value of Git's configuration, if it is set and Git is there to tell it.
fn git_setting(root: &Path, kind: &str, key: &str) -> Option<String> {
    let mut git = Command::new("git");
    git.args(["config", kind, key]).current_dir(root).stdin(Stdio::null());
    let output = git.output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8(output.stdout).ok()?.trim_end_matches('\n').into())
}
