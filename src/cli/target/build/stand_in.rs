//! The small crates of ours that the target's own compiler builds: `harness/attached.rs`, which takes
//! the place of `libfuzzer_sys` and of the crate that `init` added, and `harness/calls.rs`.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::rustc_call::{self, Call, Dependency};
use crate::cli::engine::Engine;

/// How rustc's options begin that our crates must share with the one that uses them.
const SHARED_OPTIONS: [&str; 9] = [
    "--target",
    "--sysroot",
    "--extern",
    "-L",
    "-Z",
    "-Csanitizer",
    "-Cpanic",
    "-Ctarget-",
    "-Crelocation-model",
];

pub fn libfuzzer(call: &Call) -> Option<Dependency> {
    call.dependency(|name, file| name == "libfuzzer_sys" || file.starts_with("liblibfuzzer_sys-"))
}

/// The same call, with the stand-ins for its dependencies.
pub fn put_in(call: &Call, engine: &Engine) -> Result<Call> {
    let real = libfuzzer(call).context("its package does not depend on libfuzzer-sys")?;
    let wired = call.dependency(|name, file| name == "arvada_fuzz" && file.contains("harness"));
    let mut changed = call.clone();
    let mut rustc = own_call(call, &engine.macro_source());
    rustc.set_dependency(&Dependency { name: "libfuzzer_sys".into(), ..real.clone() });
    changed.set_dependency(&compile(rustc.clone(), call, "arvada_fuzz_attached", &real.name)?);
    if let Some(wired) = wired {
        rustc.arguments.push("--cfg=wired".into());
        rustc.set_dependency(&Dependency { name: "wired".into(), ..wired.clone() });
        changed.set_dependency(&compile(rustc, call, "arvada_fuzz_wired", &wired.name)?);
    }
    Ok(changed)
}

/// The same call, with the crate `arvada_calls`. Its macros report nothing unless they `watch`.
pub fn with_calls(call: &Call, engine: &Engine, watch: bool) -> Result<Call> {
    let mut rustc = own_call(call, &engine.calls_source());
    rustc.arguments.extend((!watch).then(|| "--cfg=unwatched".into()));
    let mut changed = call.clone();
    changed.set_dependency(&compile(rustc, call, "arvada_calls", "arvada_calls")?);
    Ok(changed)
}

/// A call that compiles our crate at `root` so that the crate of `call` can use it.
fn own_call(call: &Call, root: &Path) -> Call {
    let mut rustc = call.clone();
    rustc.arguments.retain(|argument| {
        let text = argument.to_str().unwrap_or_default();
        // Of the dependencies, only a standard library that cargo built is needed.
        let is_dependency = text.starts_with("--extern") && !text.contains("noprelude");
        // Our crate is one file, with its metadata inside.
        let splits_output = text.starts_with("-Zembed-metadata");
        SHARED_OPTIONS.iter().any(|it| text.starts_with(it)) && !is_dependency && !splits_output
    });
    let own = ["--edition=2021", "--crate-type=rlib", "--cap-lints=allow", "--error-format=json"];
    rustc.arguments.extend(own.map(OsString::from));
    let metadata = format!("-Cmetadata={}", call.value("-Cmetadata").unwrap_or("ours"));
    rustc.arguments.extend(["-O".into(), metadata.into(), root.into()]);
    rustc
}

/// Builds the crate `name` among the outputs of `user`, whose code knows it as `known_as`.
fn compile(mut rustc: Call, user: &Call, name: &str, known_as: &str) -> Result<Dependency> {
    let path = user.output_path(&format!("lib{name}"), ".rlib");
    let path = path.to_str().context("the build folder is not UTF-8")?;
    rustc.arguments.extend(["--crate-name", name, "-o", path].map(OsString::from));
    let output = rustc.run()?;
    ensure!(output.status.success(), rustc_call::first_error(&output));
    Ok(Dependency { name: known_as.into(), paths: vec![path.into()] })
}
