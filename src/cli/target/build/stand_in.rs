//! Compiling `harness/attached.rs` with the target's own compiler, to take the place of
//! `libfuzzer_sys` and of the crate that `init` added.

use std::ffi::OsString;

use anyhow::{Context, Result, ensure};

use super::rustc_call::{self, Call, Dependency};
use crate::cli::engine::Engine;

/// How rustc's options begin that the stand-in must share with the crate that uses it.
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
    changed.set_dependency(&compile(call, engine, &real, None)?);
    if let Some(wired) = &wired {
        changed.set_dependency(&compile(call, engine, &real, Some(wired))?);
    }
    Ok(changed)
}

/// Builds the crate that stands in for `wired` if that is given, and else for `real`.
fn compile(
    call: &Call,
    engine: &Engine,
    real: &Dependency,
    wired: Option<&Dependency>,
) -> Result<Dependency> {
    let name = if wired.is_some() { "arvada_fuzz_wired" } else { "arvada_fuzz_attached" };
    let path = call.output_path(&format!("lib{name}"), ".rlib");
    let path = path.to_str().context("the build folder is not UTF-8")?;
    let mut rustc = call.clone();
    rustc.arguments.retain(|argument| {
        let text = argument.to_str().unwrap_or_default();
        // Of the dependencies, only a standard library that cargo built is needed.
        let is_dependency = text.starts_with("--extern") && !text.contains("noprelude");
        // The stand-in is one file, with its metadata inside.
        let splits_output = text.starts_with("-Zembed-metadata");
        SHARED_OPTIONS.iter().any(|it| text.starts_with(it)) && !is_dependency && !splits_output
    });
    let own = ["--edition=2021", "--crate-type=rlib", "--cap-lints=allow", "--error-format=json"];
    let named = ["-O", "--crate-name", name, "-o", path];
    rustc.arguments.extend(own.into_iter().chain(named).map(OsString::from));
    rustc.arguments.push(format!("-Cmetadata={}", call.value("-Cmetadata").unwrap_or(name)).into());
    rustc.arguments.push(engine.macro_source().into());
    rustc.set_dependency(&Dependency { name: "libfuzzer_sys".into(), ..real.clone() });
    if let Some(wired) = wired {
        rustc.arguments.push("--cfg=wired".into());
        rustc.set_dependency(&Dependency { name: "wired".into(), ..wired.clone() });
    }
    let output = rustc.run()?;
    ensure!(output.status.success(), rustc_call::first_error(&output));
    Ok(Dependency { name: wired.unwrap_or(real).name.clone(), paths: vec![path.into()] })
}
