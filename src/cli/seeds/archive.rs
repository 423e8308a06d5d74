//! Reads the seeds in a zip or tar archive. Nothing is written, so an entry's name is only a label.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use flate2::bufread::GzDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::Seed;
use crate::cli::console::{self, advice};
use crate::learn::MAX_SEED_LEN;

/// The most bytes that an archive may have, packed or unpacked.
const MAX_LEN: u64 = 256 << 20;

/// The most entries that an archive may have.
const MAX_ENTRIES: usize = 100_000;

/// How the names of archives end. The contents tell the format, since browsers unpack downloads
/// without renaming them. Formats that cannot be read are here so that they can be refused.
const ENDINGS: [&str; 13] = [
    ".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tbz", ".tar.xz", ".txz", ".tar.zst",
    ".tzst", ".7z", ".rar",
];

/// How the formats that cannot be read begin.
const UNSUPPORTED: [(&[u8], &str); 5] = [
    (b"BZh", "bzip2"),
    (b"\xfd7zXZ\0", "xz"),
    (b"\x28\xb5\x2f\xfd", "Zstandard"),
    (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
    (b"Rar!\x1a\x07", "RAR"),
];

const UNPACK_IT: &str = "unpack it yourself, and name the folder";

pub fn is_archive(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    ENDINGS.iter().any(|ending| name.ends_with(ending)) && path.is_file()
}

/// The ordinary files in an archive, without those that the system that packed it added.
pub fn read(path: &Path) -> Result<Vec<Seed>> {
    let mut contents = Contents { archive: path, seeds: Vec::new() };
    contents
        .unpack()
        .with_context(|| format!("cannot read the archive {}", console::path(path)))?;
    contents.seeds.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(contents.seeds)
}

struct Contents<'p> {
    archive: &'p Path,
    seeds: Vec<Seed>,
}

impl Contents<'_> {
    fn unpack(&mut self) -> Result<()> {
        let file = File::open(self.archive)?;
        check_limits(0, file.metadata()?.len())?;
        let mut file = BufReader::new(file);
        let start = file.fill_buf()?;
        // A tar archive begins with a file's name, which may look like any other beginning.
        if start.get(257..262) == Some(b"ustar") {
            return self.unpack_tar(file);
        }
        if let Some((_, format)) = UNSUPPORTED.iter().find(|(magic, _)| start.starts_with(magic)) {
            let cause = format!("it is packed with {format}; only zip, tar and tar.gz are read");
            return Err(advice(cause, UNPACK_IT));
        }
        match start {
            [] => bail!("the file is empty"),
            [b'P', b'K', ..9, ..] => self.unpack_zip(file),
            [0x1f, 0x8b, ..] => self.unpack_tar(Gzip(Some(GzDecoder::new(file)))),
            _ if start.starts_with(b"version https://git-lfs") => Err(advice(
                "it is only a Git LFS pointer to the archive",
                "fetch the archive with `git lfs pull`",
            )),
            // The oldest tar format has no signature.
            _ => self.unpack_tar(file).map_err(|error| match self.seeds.is_empty() {
                true => anyhow::anyhow!("it is not a zip, tar or tar.gz archive"),
                false => error,
            }),
        }
    }

    fn unpack_zip(&mut self, file: BufReader<File>) -> Result<()> {
        let mut zip = ZipArchive::new(file).map_err(damaged)?;
        let mut total_len = 0u64;
        for index in 0..zip.len() {
            total_len = total_len.saturating_add(zip.by_index_raw(index).map_err(damaged)?.size());
            check_limits(index + 1, total_len)?;
        }
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(damaged)?;
            let (name, len, method) = (entry.name().to_owned(), entry.size(), entry.compression());
            if !entry.is_file() || !self.wants(&name, len) {
                continue;
            }
            if entry.encrypted() {
                return Err(advice(format!("{} is encrypted", console::word(&name)), UNPACK_IT));
            }
            if ![CompressionMethod::STORE, CompressionMethod::DEFLATE].contains(&method) {
                let name = console::word(&name);
                let cause = format!("{name} is packed with a method other than deflate");
                return Err(advice(cause, UNPACK_IT));
            }
            drop(entry);
            self.add(&name, len, zip.by_index(index).map_err(damaged)?)?;
        }
        Ok(())
    }

    fn unpack_tar(&mut self, stream: impl Read) -> Result<()> {
        // The limit on the stream also bounds the long names, which the tar crate reads by itself.
        let mut tar = tar::Archive::new(stream.take(MAX_LEN + 1));
        let outcome = self.add_tar_entries(&mut tar);
        let mut rest = tar.into_inner();
        // The checksum of a gzip stream comes at its very end.
        let outcome = outcome.and_then(|()| io::copy(&mut rest, &mut io::sink()).map_err(damaged));
        check_limits(0, MAX_LEN + 1 - rest.limit())?;
        outcome.map(drop)
    }

    fn add_tar_entries(&mut self, tar: &mut tar::Archive<impl Read>) -> Result<()> {
        let mut total_len = 0u64;
        for (index, entry) in tar.entries().map_err(damaged)?.enumerate() {
            let entry = entry.map_err(damaged)?;
            let (kind, len) = (entry.header().entry_type(), entry.size());
            total_len = total_len.saturating_add(len);
            check_limits(index + 1, total_len)?;
            let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            let is_file = kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse();
            if is_file && self.wants(&name, len) {
                self.add(&name, len, entry)?;
            }
        }
        Ok(())
    }

    fn wants(&self, name: &str, len: u64) -> bool {
        if name.ends_with(['/', '\\']) || is_clutter(name) {
            return false;
        }
        if len > MAX_SEED_LEN as u64 {
            console::warn(format_args!(
                "passing over a file: {} in {} is over the limit of {} MiB",
                console::word(name),
                console::path(self.archive),
                MAX_SEED_LEN >> 20,
            ));
        }
        len <= MAX_SEED_LEN as u64
    }

    fn add(&mut self, name: &str, len: u64, entry: impl Read) -> Result<()> {
        let mut bytes = Vec::new();
        entry.take(len + 1).read_to_end(&mut bytes).map_err(damaged)?;
        if bytes.len() as u64 != len {
            return Err(damaged(format!("{} is not as long as it says", console::word(name))));
        }
        let mut path = self.archive.to_owned();
        path.extend(parts(name));
        self.seeds.push(Seed::new(path, bytes));
        Ok(())
    }
}

fn check_limits(entries: usize, len: u64) -> Result<()> {
    let cause = if len > MAX_LEN {
        format!("it goes past the limit of {} MiB unpacked", MAX_LEN >> 20)
    } else if entries > MAX_ENTRIES {
        format!("it goes past the limit of {MAX_ENTRIES} entries")
    } else {
        return Ok(());
    };
    Err(advice(cause, "name a smaller one; a few dozen valid inputs are enough to learn from"))
}

fn damaged(cause: impl std::fmt::Display) -> anyhow::Error {
    advice(format!("it is damaged or cut short ({cause})"), "fetch or pack it again")
}

/// The folders and the file in an entry's name. Some Windows tools write backslashes.
fn parts(name: &str) -> impl DoubleEndedIterator<Item = &str> {
    name.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part))
}

/// Whether an entry is a dot-file, is in a dot-folder, or is what macOS or Windows leaves beside
/// people's files.
fn is_clutter(name: &str) -> bool {
    parts(name).next_back().is_none_or(|file| ["Thumbs.db", "desktop.ini"].contains(&file))
        || parts(name).any(|part| part.starts_with('.') || part == "__MACOSX")
}

/// The unpacked bytes of a gzip file. It may have several members, and after the last one the zeros
/// with which bsdtar fills a block when it writes to a pipe.
struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 = self.0.take().filter(|_| has_more).map(|old| GzDecoder::new(old.into_inner()));
        }
        Ok(0)
    }
}

/// Reads past any zeros, and says whether something follows them.
fn skip_zeros(file: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let rest = file.fill_buf()?;
        match rest.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!rest.is_empty()),
            zeros => file.consume(zeros),
        }
    }
}
