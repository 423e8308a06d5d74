//! Making the engine one object file that can be linked beside any other Rust code.
//!
//! The engine has its own copy of the standard library, whose symbols would clash with the
//! target's. So its parts are linked to each other first, and then all but a few symbols are hidden.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::cli::files;

/// libFuzzer's hooks. They are weak, so that a target's own take their place.
const HOOKS: [&str; 2] = ["LLVMFuzzerCustomMutator", "LLVMFuzzerCustomCrossOver"];

/// What the `fuzz_target!` macros call.
const ENTRY_POINTS: [&str; 5] = [
    "arvada_fuzz_embed",
    "arvada_fuzz_attach",
    "arvada_fuzz_catches_panics",
    "arvada_fuzz_note_invalid",
    "arvada_fuzz_note_panic",
];

/// The functions whose calls go through the engine. `harness/engine/wrapped.rs` says why.
const WRAPPED: [&str; 14] = [
    "LLVMFuzzerTestOneInput",
    "pthread_create",
    "__sanitizer_cov_trace_cmp1",
    "__sanitizer_cov_trace_cmp2",
    "__sanitizer_cov_trace_cmp4",
    "__sanitizer_cov_trace_cmp8",
    "__sanitizer_cov_trace_const_cmp1",
    "__sanitizer_cov_trace_const_cmp2",
    "__sanitizer_cov_trace_const_cmp4",
    "__sanitizer_cov_trace_const_cmp8",
    "__sanitizer_cov_trace_switch",
    "__sanitizer_cov_trace_pc_indir",
    "__sanitizer_weak_hook_memcmp",
    "__sanitizer_weak_hook_strcmp",
];

/// Gives the engine's constants sections of their own, so that its strings are not taken for words
/// of the target's. Nothing refers to the tables for unwinding, so they must be kept by name.
/// The ends of the engine's code tell it whether the mutator that was linked is its own.
const SCRIPT: &str = "SECTIONS {
  .arvada_fuzz.rodata 0 : { *(.rodata .rodata.*) }
  .text.arvada_fuzz 0 : { arvada_fuzz_code_start = .; *(.text .text.*) arvada_fuzz_code_end = .; }
  .eh_frame 0 : { KEEP(*(.eh_frame)) }
  .gcc_except_table 0 : { *(.gcc_except_table .gcc_except_table.*) }
  /DISCARD/ : { *(.llvmbc .llvmcmd .llvm_addrsig) }
}";

/// The linker's flags that go with the object file, for a target that has this triple.
pub fn flags(triple: &str) -> Vec<String> {
    if triple.contains("-apple-") {
        return HOOKS.map(|hook| format!("-Wl,-u,_{hook}")).into();
    }
    // The object file comes last, so the libraries that it needs are named again.
    vec![format!("-Wl,--wrap={}", WRAPPED.join(",--wrap=")), "-lm".into(), "-lc".into()]
}

/// Makes `object` from the static library that cargo built, and an `archive` of that one file.
pub fn make_object(library: &Path, object: &Path, archive: &Path, triple: &str) -> Result<()> {
    let wrappers = WRAPPED.map(|name| format!("__wrap_{name}"));
    let visible =
        || HOOKS.into_iter().chain(ENTRY_POINTS).chain(wrappers.iter().map(|name| &**name));
    let mut link = Command::new("ld");
    link.arg("-r").arg("-o").arg(object);
    if triple.contains("-apple-") {
        for name in visible().map(|name| format!("_{name}")) {
            link.args(["-u", &name, "-exported_symbol", &name]);
        }
        run(link.arg(library))?;
    } else {
        let script = object.with_extension("ld");
        files::write(&script, SCRIPT)?;
        link.args(["--gc-sections", "--force-group-allocation", "--strip-debug", "-T"]).arg(script);
        run(link.args(visible().map(|name| format!("--undefined={name}"))).arg(library))?;
        // A weak reference from code that was dropped is left behind as a strong one, unless it is
        // stripped. The names of functions stay, for profiles.
        run(Command::new("objcopy")
            .args(["--strip-unneeded", "--wildcard", "--keep-symbol=_ZN*", "--keep-symbol=_R*"])
            .args(visible().map(|name| format!("--keep-global-symbol={name}")))
            .args(HOOKS.map(|name| format!("--weaken-symbol={name}")))
            .arg(object))?;
    }
    run(Command::new("ar").arg("rcs").args([archive, object]))
}

fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command
        .output()
        .with_context(|| format!("cannot run `{program}`, which is in binutils"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{program}` cannot prepare the engine:\n{}", errors.trim());
    Ok(())
}
