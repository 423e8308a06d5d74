//! Engines that stand in for libFuzzer. The arguments are one of:
//!
//! - `grimoire SEEDS CORPUS`
//! - `nautilus CORPUS GRAMMAR`
//! - `count LIST`, to print the edges covered so far after each file that the list names.
//!
//! The fuzzers run until they are killed or crash, and resume from their corpus where they can.

mod grimoire;
mod nautilus;

use std::path::{Path, PathBuf};
use std::{env, fs};

use libafl::observers::{HitcountsMapObserver, StdMapObserver};

type Target = extern "C" fn(*const u8, usize);

/// libFuzzer's default, for seeds that are no longer.
const MAX_LEN: usize = 4096;

/// The instrumented binary's `main` calls this.
#[unsafe(no_mangle)]
pub extern "C" fn rivals_main(target: Target) {
    let run = |input: &[u8]| target(input.as_ptr(), input.len().min(MAX_LEN));
    let arguments: Vec<PathBuf> = env::args_os().skip(1).map(Into::into).collect();
    let outcome = match (arguments[0].to_str(), &arguments[1..]) {
        (Some("grimoire"), [seeds, corpus]) => grimoire::fuzz(&run, seeds, corpus),
        (Some("nautilus"), [corpus, grammar]) => nautilus::fuzz(&run, corpus, grammar),
        (Some("count"), [list]) => count(&run, list).map_err(Into::into),
        _ => Err(libafl::Error::illegal_argument("unknown engine")),
    };
    outcome.expect("the engine failed");
}

#[cfg(feature = "main")]
#[unsafe(no_mangle)]
extern "C" fn main() -> i32 {
    // SAFETY: libfuzzer-sys defines this function, which takes these arguments. Its result is unused.
    unsafe extern "C" {
        safe fn LLVMFuzzerTestOneInput(data: *const u8, len: usize) -> i32;
    }
    extern "C" fn target(data: *const u8, len: usize) {
        LLVMFuzzerTestOneInput(data, len);
    }
    rivals_main(target);
    0
}

fn counters() -> &'static mut [u8] {
    // SAFETY: the target registered its counters before `main`, and they last as long as the
    // process. It has one thread, and each engine asks for them once.
    unsafe {
        let map = &mut (&mut *libafl_targets::counters_maps_ptr_mut())[0];
        std::slice::from_raw_parts_mut(map.as_mut_ptr(), map.len())
    }
}

fn edges() -> HitcountsMapObserver<StdMapObserver<'static, u8, false>> {
    HitcountsMapObserver::new(StdMapObserver::from_ownedref("edges", counters().into()))
}

fn count(run: &dyn Fn(&[u8]), list: &Path) -> std::io::Result<()> {
    let counters = counters();
    let mut covered = vec![false; counters.len()];
    for file in fs::read_to_string(list)?.lines() {
        counters.fill(0);
        run(&fs::read(file)?);
        let taken = std::hint::black_box(&*counters);
        covered.iter_mut().zip(taken).for_each(|(covered, count)| *covered |= *count != 0);
        println!("{}", covered.iter().filter(|covered| **covered).count());
    }
    Ok(())
}

/// Writes an input that the engine keeps, under a name that no other process of the trial uses.
fn save(corpus: &Path, number: usize, input: &[u8]) -> std::io::Result<()> {
    let name = format!("{}-{number}", std::process::id());
    let unfinished = corpus.with_extension("tmp");
    fs::write(&unfinished, &input[..input.len().min(MAX_LEN)])?;
    fs::rename(unfinished, corpus.join(name))
}

// The hooks that cargo-fuzz's flags call for, and that LibAFL has no use for.
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_pcs_init(_: usize, _: usize) {}

std::arch::global_asm!(
    ".pushsection .tbss, \"awT\", @nobits",
    ".balign 8",
    ".globl __sancov_lowest_stack",
    "__sancov_lowest_stack: .zero 8",
    ".popsection",
);
