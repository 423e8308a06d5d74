//! Reading files, and writing them so that none is ever seen half written.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::console;

/// Writes a file atomically, unless it already has these contents. Says whether it wrote.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<bool> {
    write_with_mode(path, contents.as_ref(), None)
}

/// Like [`write`], for a file that anyone may run.
pub fn write_program(path: &Path, contents: &[u8]) -> Result<bool> {
    write_with_mode(path, contents, Some(0o755))
}

/// Like [`write`], for a `path` in `folder` that is left alone if it exists. It makes fewer system
/// calls, as there may be thousands of these.
pub fn write_if_absent(folder: &Path, path: &Path, contents: &[u8]) -> Result<bool> {
    let fill = |mut file: &File| file.write_all(contents);
    Ok(!path.exists() && (write_unnamed(folder, path, fill).is_ok() || write(path, contents)?))
}

/// Without a mode, a file that exists keeps its own.
fn write_with_mode(path: &Path, contents: &[u8], mode: Option<u32>) -> Result<bool> {
    let replace = || -> std::io::Result<bool> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            // Such as /dev/stdout, which must be written to and not replaced.
            return fs::write(path, contents).map(|()| true);
        }
        if mode.is_none() && fs::read(path).is_ok_and(|old| old == contents) {
            return Ok(false);
        }
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        let fill = |mut file: &File| {
            file.write_all(contents)?;
            let kept = existing.as_ref().map(fs::Metadata::permissions);
            mode.map(Permissions::from_mode)
                .or(kept)
                .map_or(Ok(()), |mode| file.set_permissions(mode))
        };
        if write_unnamed(folder, &path, fill).is_err() {
            let mut builder = tempfile::Builder::new();
            let file = builder.permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
            fill(file.as_file())?;
            file.persist(&path)?;
        }
        Ok(true)
    };
    replace().with_context(|| format!("cannot write {}", console::path(path)))
}

/// Fills a file that has no name yet, so that not even a kill leaves a part of it in `folder`.
#[cfg(target_os = "linux")]
fn write_unnamed(
    folder: &Path,
    path: &Path,
    fill: impl Fn(&File) -> io::Result<()>,
) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};

    let file = File::options().write(true).custom_flags(OFlag::O_TMPFILE.bits()).open(folder)?;
    fill(&file)?;
    let source = format!("/proc/self/fd/{}", file.as_raw_fd());
    let link = |name: &Path| {
        Ok(nix::unistd::linkat(AT_FDCWD, &*source, AT_FDCWD, name, AtFlags::AT_SYMLINK_FOLLOW)?)
    };
    // A link cannot replace a file, so that takes a second name and a rename.
    link(path).or_else(|_: io::Error| {
        Ok(tempfile::Builder::new().make_in(folder, link)?.persist(path)?)
    })
}

#[cfg(not(target_os = "linux"))]
fn write_unnamed(_: &Path, _: &Path, _: impl Fn(&File) -> io::Result<()>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Writes to a file, or to standard output if there is none.
pub fn write_or_print(path: Option<&Path>, text: &str) -> Result<()> {
    match path {
        Some(path) => write(path, text).map(|_| console::status("Wrote", console::path(path))),
        None => console::output(text),
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", console::path(path)))
}

pub fn read_text(path: &Path) -> Result<String> {
    String::from_utf8(read(path)?).with_context(|| format!("{} is not UTF-8", console::path(path)))
}

/// Our folder among the user's caches.
pub fn cache_folder() -> Result<PathBuf> {
    let set = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let root = set("XDG_CACHE_HOME").or_else(|| Some(set("HOME")?.join(".cache")));
    Ok(root
        .context("there is no cache folder, as neither XDG_CACHE_HOME nor HOME is set")?
        .join("arvada-fuzz"))
}

/// The name that libFuzzer gives a file with these contents.
pub fn content_name(contents: &[u8]) -> String {
    sha1_smol::Sha1::from(contents).digest().to_string()
}
