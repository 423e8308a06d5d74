//! The engine: the object file with our mutator and learner that is linked into fuzz targets.
//!
//! It is built from `sources` the first time that it is needed, made ready by `linking`, and kept
//! in the user's cache folder for all projects.

mod linking;
pub mod sources;

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

use anyhow::{Context, Result, ensure};
use nix::fcntl::{Flock, FlockArg};
use xxhash_rust::xxh3::xxh3_64;

use super::{console, files, interrupt, toolchain};

const MANIFEST: &str = r#"[package]
name = "engine"
edition = "2021"

[lib]
path = "harness/engine/lib.rs"
crate-type = ["staticlib"]

[dependencies]
arvada-core = { path = "core" }
libc = "0.2"
rustc-hash = "2"

[workspace]
"#;

/// The files that a target's own compiler makes our `fuzz_target!` from. The first is the root.
const MACRO_SOURCES: [&str; 3] = ["attached.rs", "answer.rs", "target.rs"];

/// Cargo's variables that say where crates come from. Its others belong to the user's own build.
const KEPT_VARIABLES: [&str; 6] =
    ["CARGO_HOME", "CARGO_HTTP_", "CARGO_NET_", "CARGO_REGISTR", "CARGO_TERM_", "CARGO_BUILD_JOBS"];

/// A built engine.
pub struct Engine {
    pub folder: PathBuf,
    pub triple: String,
}

impl Engine {
    /// The engine for targets with this triple. It is built if it is not in the cache.
    pub fn ready(triple: &str) -> Result<Self> {
        let root = files::cache_folder()?.join("engine");
        let name = format!("{:016x}-{triple}", sources::fingerprint());
        let engine = Self { folder: root.join(name), triple: triple.into() };
        if !engine.object().exists() {
            engine.build(&root).context("cannot build the engine")?;
        }
        Ok(engine)
    }

    pub fn object(&self) -> PathBuf {
        self.folder.join("engine.o")
    }

    /// An archive of the object file alone, as a build script needs it.
    pub fn archive(&self) -> PathBuf {
        self.folder.join("engine.a")
    }

    /// The root of the crate that stands in for `libfuzzer_sys`.
    pub fn macro_source(&self) -> PathBuf {
        self.folder.join(MACRO_SOURCES[0])
    }

    /// What a compiler needs, on the command line that links a target, to add the engine.
    pub fn link_arguments(&self) -> Vec<OsString> {
        let flags = linking::flags(&self.triple).into_iter().map(Into::into);
        [self.object().into()].into_iter().chain(flags).collect()
    }

    fn build(&self, root: &Path) -> Result<()> {
        // Each copy of this tool has a folder to build in, which a build that was cut short, or
        // one for changed sources, goes on from.
        let own_path = env::current_exe()?;
        let work =
            root.join(format!("work-{:016x}", xxh3_64(own_path.as_os_str().as_encoded_bytes())));
        fs::create_dir_all(&work)
            .with_context(|| format!("cannot create {}", console::path(&work)))?;
        let lock = File::create(work.with_extension("lock"))?;
        let _lock = Flock::lock(lock, FlockArg::LockExclusive).map_err(|(_, error)| error)?;
        if self.object().exists() {
            return Ok(());
        }
        console::status("Building", "the engine, once for all projects");
        write_package(&work)?;
        self.compile(&work)?;

        // The folder gets its name last, so that it is whole or absent.
        let draft = tempfile::tempdir_in(root)?;
        let made = Self { folder: draft.path().into(), triple: self.triple.clone() };
        let library = work.join("target").join(&self.triple).join("release/libengine.a");
        linking::make_object(&library, &made.object(), &made.archive(), &self.triple)?;
        for name in MACRO_SOURCES {
            files::write(&made.folder.join(name), sources::file(&format!("harness/{name}")))?;
        }
        let renamed = fs::rename(&draft, &self.folder);
        renamed.or_else(|error| if self.object().exists() { Ok(()) } else { Err(error) })?;
        if !cfg!(debug_assertions) {
            let _ = fs::remove_dir_all(work);
        }
        Ok(())
    }

    fn compile(&self, work: &Path) -> Result<()> {
        let cargo = |subcommand: &str| {
            let mut cargo = Command::new("cargo");
            cargo.args([subcommand, "--target", &self.triple]).current_dir(work);
            for name in env::vars_os().filter_map(|(name, _)| name.into_string().ok()) {
                let is_kept = KEPT_VARIABLES.iter().any(|kept| name.starts_with(kept));
                if name.starts_with("RUSTC") || name.starts_with("CARGO_") && !is_kept {
                    cargo.env_remove(name);
                }
            }
            if !toolchain::Toolchain::Current.builds_our_library() {
                // The project pins an old toolchain, so the user's default one is tried.
                cargo.env_remove("RUSTUP_TOOLCHAIN");
            }
            cargo.env("CARGO_ENCODED_RUSTFLAGS", "");
            // The engine greets the command line with this, which shows one that was linked earlier.
            cargo.env("ARVADA_FUZZ_FINGERPRINT", sources::fingerprint().to_string());
            cargo
        };
        // Installing this tool has most likely fetched all that the engine needs.
        let is_fetched =
            cargo("fetch").arg("--offline").output().is_ok_and(|end| end.status.success());
        let mut build = cargo("build");
        build.args(["--release", "--target-dir", "target"]).args(is_fetched.then_some("--offline"));
        // A debug build of this tool is a developer's, whose engine changes often.
        build.env("CARGO_INCREMENTAL", if cfg!(debug_assertions) { "1" } else { "0" });
        let status =
            interrupt::run_build(build.stdout(io::stderr())).context("cannot run cargo")?;
        ensure!(status.success(), "cargo failed; it needs Rust {}", env!("CARGO_PKG_RUST_VERSION"));
        Ok(())
    }
}

/// Writes the engine's package, with the library in its folder `core`.
fn write_package(work: &Path) -> Result<()> {
    let core = format!(
        "[package]\nname = \"arvada-core\"\nversion = \"{}\"\nedition = \"2024\"\n\n{}",
        env!("CARGO_PKG_VERSION"),
        sources::library_manifest_tail(Some("engine")),
    );
    files::write(&work.join("Cargo.toml"), MANIFEST)?;
    files::write(&work.join("core/Cargo.toml"), core)?;
    // Cargo keeps the versions in this tool's lock file, and drops the crates that are not needed.
    files::write(&work.join("Cargo.lock"), sources::file("Cargo.lock"))?;
    for (folder, prefix) in [(work.to_owned(), "harness/engine/"), (work.join("core"), "src/")] {
        for (path, text) in sources::below(prefix) {
            files::write(&folder.join(path), text)?;
        }
    }
    Ok(())
}
