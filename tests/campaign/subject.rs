//! A small untouched project for one scenario, so that each scenario can be a test of its own.

#![allow(dead_code)]

use crate::support::Folder;

/// Valid inputs of `sums::parse`.
const SEEDS: [&str; 3] = ["1+2", "(34)", "5+(6+(8))"];

/// What every such target can use, on its first line.
const PRELUDE: &str = "#![no_main] #![allow(unused)] use libfuzzer_sys::fuzz_target; \
    use std::hint::black_box; \
    fn has(data: &[u8], part: &str) -> bool { data.windows(part.len()).any(|each| each == part.as_bytes()) }";

/// The crate `sums`, with a folder `seeds` and one fuzz target in `fuzz/NAME.rs`.
///
/// The tests share a build folder, so no two may use one `name`.
pub fn subject(name: &str, target: &str) -> Folder {
    let project = Folder::without_spaces();
    let manifest = format!(
        "[package]\nname = '{name}'\nedition = '2021'\n\n[package.metadata]\ncargo-fuzz = true\n\n\
         [dependencies]\nlibfuzzer-sys = '0.4'\nsums = {{ path = '..' }}\n\n[workspace]\n\n\
         [[bin]]\nname = '{name}'\npath = '{name}.rs'\n"
    );
    project
        .write("Cargo.toml", "[package]\nname = 'sums'\nedition = '2021'\n")
        .write("src/lib.rs", include_str!("../fixtures/untouched/src/lib.rs"))
        .write("fuzz/Cargo.toml", manifest)
        .write(format!("fuzz/{name}.rs"), format!("{PRELUDE}{target}"))
        .write_seeds("seeds", &SEEDS);
    project
}

/// A target that only parses.
pub const PARSES: &str = "fuzz_target!(|data: &[u8]| { let _ = black_box(sums::parse(data)); });";
