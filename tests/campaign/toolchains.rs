//! The compilers, linkers and settings of cargo that users have.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::subject::{PARSES, subject};
use crate::support::{Folder, Outcome, Running};

/// How a build says that it could not attach our macro.
const WITHOUT_MACRO: &str = "is built without our `fuzz_target!`";

/// Panics on one seed. Only if that panic is caught does it unwind, and so write the file `unwound`.
const UNWINDS: &str = r#"
struct Witness;
impl Drop for Witness {
    fn drop(&mut self) { std::fs::write("unwound", "").unwrap() }
}
pub fn check(data: &[u8]) {
    if data == b"(34)" { let _witness = Witness; panic!("planted") }
    let _ = std::hint::black_box(sums::parse(data));
}
"#;

const GRAMMAR: &str = "arvada-fuzz grammar 1\nsum = [0-9] (\"+\" [0-9])*";

fn judge(project: &Folder) -> Command {
    project.arvada_command("judge -s none seeds")
}

fn add_to_manifest(project: &Folder, text: &str) {
    project.write("fuzz/Cargo.toml", project.read("fuzz/Cargo.toml") + text);
}

fn write_script(project: &Folder, path: &str, text: &str) {
    project.write(path, format!("#!/bin/sh\n{text}\n"));
    fs::set_permissions(project.path(path), PermissionsExt::from_mode(0o755)).unwrap();
}

/// Makes any cargo name each library and its metadata apart, as a recent nightly does.
fn with_metadata_apart(command: &mut Command) -> Outcome {
    command.env("RUSTC_BOOTSTRAP", "1").env("CARGO_UNSTABLE_NO_EMBED_METADATA", "true");
    Outcome::of(command.env("CARGO_UNSTABLE_EMBED_METADATA", "false").arg("-v"))
}

#[test]
fn panics_are_caught_when_cargo_keeps_metadata_apart() {
    let project = subject("apart", "apart::fuzz_with!();");
    let library = "pub use libfuzzer_sys::fuzz_target;
        #[macro_export] macro_rules! fuzz_with {
            () => { $crate::fuzz_target!(|data: &[u8]| $crate::check(data)); };
        }";
    project.write("fuzz/src/lib.rs", [library, UNWINDS].concat());
    let judged = with_metadata_apart(&mut judge(&project)).says("embed-metadata=no");
    assert!(project.path("unwound").exists(), "{}", judged.stderr);
    assert!(!judged.stderr.contains(WITHOUT_MACRO), "{}", judged.stderr);
}

#[test]
fn a_wired_target_gives_its_verdict_when_cargo_keeps_metadata_apart() {
    let project = subject("apart_wired", "");
    let write = |body: &str| {
        project.write("fuzz/apart_wired.rs", format!("#![no_main]\n{body}"));
    };
    write("libfuzzer_sys::fuzz_target!(|_data: &[u8]| {});");
    project.arvada("init").succeeds();
    write("arvada_fuzz::fuzz_target!(|data: &[u8]| data.starts_with(b\"1+\"));");
    let judged = with_metadata_apart(&mut judge(&project)).succeeds();
    let judged = judged.says("embed-metadata=no").says("that the target returns");
    assert!(judged.stdout.starts_with("valid   seeds/0\ninvalid seeds/1"), "{}", judged.stdout);
}

#[test]
fn a_macro_that_does_not_compile_is_reported_by_every_build() {
    // The real macro puts the body in a function of this name, and ours does not.
    let body = "fuzz_target!(|data: &[u8]| { let _ = __libfuzzer_sys_run; let _ = black_box(sums::parse(data)); });";
    let project = subject("unsuited", body);
    let judged = || {
        let judged = Outcome::of(&mut judge(&project)).succeeds().says(WITHOUT_MACRO);
        judged.says("cannot find value `__libfuzzer_sys_run`")
    };
    judged().says("Compiling");
    assert!(!judged().stderr.contains("Compiling"));
}

#[test]
fn a_wired_build_says_why_it_has_no_engine() {
    let project = subject("engineless", "");
    project.write("fuzz/engineless.rs", "#![no_main]\nlibfuzzer_sys::fuzz_target!(|_data| {});");
    project.arvada("init").succeeds();
    for _ in 0..2 {
        let mut build = project.command("cargo", "fuzz build -s none");
        let built = Outcome::of(build.env("XDG_CACHE_HOME", project.path("Cargo.toml")));
        built.succeeds().says("no grammar will be used").says("Not a directory");
    }
}

/// A cache without an engine, in which building one reuses what the other tests have compiled.
struct OwnCache(Folder);

impl OwnCache {
    fn new() -> Self {
        let cache = Folder::without_spaces();
        let shared = PathBuf::from(cache.arvada("engine --archive").succeeds().stdout);
        fs::create_dir_all(cache.path("arvada-fuzz/engine")).unwrap();
        for entry in fs::read_dir(shared.ancestors().nth(2).unwrap()).unwrap().flatten() {
            if entry.file_name().to_string_lossy().starts_with("work-") {
                symlink(entry.path(), cache.path("arvada-fuzz/engine").join(entry.file_name()))
                    .unwrap();
            }
        }
        Self(cache)
    }

    fn engine(&self) -> Command {
        let mut command = self.0.arvada_command("engine --archive");
        command.env("XDG_CACHE_HOME", self.0.path(""));
        command
    }
}

#[test]
fn the_engine_is_built_without_binutils() {
    let cache = OwnCache::new();
    for name in ["ld", "ld.bfd", "objcopy", "ar", "ranlib"] {
        write_script(&cache.0, &format!("tools/{name}"), "exit 1");
    }
    let path = format!("{}:{}", cache.0.path("tools").display(), std::env::var("PATH").unwrap());
    Outcome::of(cache.engine().env("PATH", path)).succeeds().says("Building the engine");
}

#[test]
fn a_damaged_engine_is_built_again() {
    let cache = OwnCache::new();
    let archive = PathBuf::from(Outcome::of(&mut cache.engine()).succeeds().stdout.trim_end());
    let changed = |mut bytes: Vec<u8>| {
        bytes[100] ^= 1;
        Some(bytes)
    };
    type Damage = fn(Vec<u8>) -> Option<Vec<u8>>;
    let damages: [(_, Damage); 3] = [
        ("engine.o", |bytes| Some(bytes[..bytes.len() / 2].to_vec())),
        ("attached.rs", changed),
        ("engine.a", |_| None),
    ];
    for (name, damage) in damages {
        let path = archive.with_file_name(name);
        let whole = fs::read(&path).unwrap();
        damage(whole.clone())
            .map_or_else(|| fs::remove_file(&path), |it| fs::write(&path, it))
            .unwrap();
        Outcome::of(&mut cache.engine()).succeeds().says("is damaged");
        assert!(fs::read(&path).unwrap() == whole, "{name}");
    }
    assert_eq!(Outcome::of(&mut cache.engine()).succeeds().stderr, "");
}

#[test]
fn sources_that_lack_the_engines_crates_are_explained() {
    let project = Folder::new();
    let settings = "source.crates-io.replace-with = 'ours'\nsource.ours.directory = 'kept'\nnet.offline = true";
    project.write(".cargo/config.toml", settings).write("kept/.keep", "");
    let mut engine = project.arvada_command("engine");
    engine.env("XDG_CACHE_HOME", project.path("cache")).env("CARGO_HOME", project.path("home"));
    Outcome::of(&mut engine).fails().says("/kept").says("cargo vendor --sync");
}

#[test]
#[cfg(target_os = "linux")]
fn compared_strings_reach_the_engine_under_a_sanitizer_with_gnu_ld() {
    // The word is in no table of the binary, and no edge shows a part of it.
    let body = r#"fuzz_target!(|data: &[u8]| {
        let word: Vec<u8> = black_box(b"ydrmwuxijmxq").iter().map(|byte| byte ^ 1).collect();
        assert!(data.get(..word.len()) != Some(&word), "planted");
        let _ = black_box(sums::parse(data));
    });"#;
    let project = subject("strings", body);
    project
        .write("fuzz/build.rs", r#"fn main() { println!("cargo::rustc-link-arg=-fuse-ld=bfd") }"#);
    project.write("sums.grammar", GRAMMAR).write("seeds/long", "1+2+3+4+5+6+7+8");
    // libFuzzer's own use of comparisons is turned off.
    let line = "run -s address --seeds seeds --grammar sums.grammar -- -runs=200000 -seed=1 -use_cmp=0 -use_memmem=0";
    Outcome::of(project.arvada_command(line).env("RUSTC_BOOTSTRAP", "1")).fails().says("planted");
}

#[test]
#[cfg(target_os = "linux")]
fn a_target_with_threads_is_fuzzed_with_whichever_linker() {
    let body = "fuzz_target!(|data: &[u8]| {
        std::thread::scope(|scope| drop(scope.spawn(|| black_box(sums::parse(data)))));
    });";
    let project = subject("linkers", body);
    project.write("sums.grammar", GRAMMAR);
    for linker in ["bfd", "gold", "mold"] {
        let script =
            format!(r#"fn main() {{ println!("cargo::rustc-link-arg=-fuse-ld={linker}") }}"#);
        project.write("fuzz/build.rs", script);
        if linker == "bfd"
            || project.run("sh", &format!("-c 'command -v ld.{linker}'")).code == Some(0)
        {
            let run =
                project.arvada("run -s none --seeds seeds --grammar sums.grammar -- -runs=500");
            run.succeeds().says("Compiling").says("mutating with a grammar");
        }
    }
}

/// Where cargo puts a plain build of a target.
fn plain_binary(project: &Folder, name: &str) -> PathBuf {
    let host = project.run("rustc", "--print host-tuple").stdout;
    let builds = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz-builds");
    builds.join(host.trim()).join("release").join(name)
}

#[test]
fn our_binary_is_never_in_the_place_of_the_plain_one() {
    let project = subject("placed", PARSES);
    let plain = plain_binary(&project, "placed");
    let _ = fs::remove_file(&plain);
    Outcome::of(&mut judge(&project)).succeeds();
    assert!(!plain.exists() && plain.with_extension("arvada-fuzz").exists());
}

#[test]
fn two_builds_at_once_get_their_own_binaries_and_leave_no_lock_file() {
    let body = r#"fuzz_target!(|data: &[u8]| {
        assert!(!cfg!(feature = "strict") || data != b"(34)");
        let _ = black_box(sums::parse(data));
    });"#;
    let project = subject("twice", body);
    add_to_manifest(&project, "[features]\nstrict = []\n");
    // The first build stays in its build script until the second has come to wait for it.
    let script = r#"fn main() {
        println!("cargo::rerun-if-changed=build.rs");
        std::fs::write("../begun", "").unwrap();
        while !std::fs::read_to_string("../log").is_ok_and(|log| log.contains("Waiting") || log.contains("Blocking")) {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }"#;
    project.write("fuzz/build.rs", script);
    let first = Running::start(&mut judge(&project)).until(|| project.path("begun").exists());
    let line = "-c 'cargo arvada-fuzz judge -s none --features strict seeds 2> log'";
    let second = project.run("sh", line);
    assert!(first.outcome().succeeds().stdout.contains("valid   seeds/1"));
    assert!(second.stdout.contains("crash   seeds/1"), "{}", project.read("log"));
    assert!(project.read("log").contains("Waiting") && !project.path("fuzz/Cargo.lock").exists());
}

#[test]
fn a_campaign_keeps_its_binary_when_the_target_is_built_anew() {
    let body = |version: u32| {
        format!(
            r#"fuzz_target!(init: std::fs::write("started", std::env::current_exe().unwrap().to_str().unwrap()).unwrap(),
            |data: &[u8]| {{ let _ = black_box((sums::parse(data), {version})); }});"#
        )
    };
    let project = subject("kept", &body(1));
    let started = || fs::read_to_string(project.path("started")).unwrap_or_default();
    let line = "run -s none --seeds seeds --grammar sums.grammar";
    let campaign = Running::start(&mut project.write("sums.grammar", GRAMMAR).arvada_command(line));
    let campaign = campaign.until(|| !started().is_empty());
    let path = std::iter::repeat_with(started).find(|path| !path.is_empty()).unwrap();
    let before = fs::read(&path).unwrap();
    project.write("fuzz/kept.rs", project.read("fuzz/kept.rs").replace(&body(1), &body(2)));
    Outcome::of(&mut judge(&project)).succeeds().says("Compiling");
    assert!(fs::read(&path).unwrap() == before);

    // Once nothing runs it, the next build removes it.
    campaign.signal("INT");
    campaign.outcome();
    Outcome::of(&mut judge(&project)).succeeds();
    assert!(!Path::new(&path).exists());
}

#[test]
fn a_profile_cannot_take_symbols_and_lines_away() {
    let project = subject("stripped", PARSES);
    add_to_manifest(
        &project,
        "[profile.release.package]\nstripped = { strip = true, debug = 0 }\nsums.debug = false\n",
    );
    Outcome::of(&mut judge(&project)).succeeds();
    let binary = fs::read(plain_binary(&project, "stripped.arvada-fuzz")).unwrap();
    let file = object::File::parse(&*binary).unwrap();
    let symbols = object::Object::symbol_map(&file);
    let lines = addr2line::Loader::new(plain_binary(&project, "stripped.arvada-fuzz")).unwrap();
    for (function, source) in [("4sums5parse", "src/lib.rs"), ("__arvada_fuzz_run", ".rs")] {
        let symbol = symbols.symbols().iter().find(|symbol| symbol.name().contains(function));
        let place = lines.find_location(symbol.unwrap().address()).unwrap();
        assert!(place.unwrap().file.unwrap().ends_with(source), "{function}");
    }
}

#[test]
fn what_a_build_prints_stays_off_standard_output() {
    let project = subject("talkative", PARSES);
    write_script(
        &project,
        "wrapper",
        r#"case "$*" in *talkative*) echo chatter;; esac; exec "$@""#,
    );
    let judged = Outcome::of(judge(&project).env("RUSTC_WRAPPER", project.path("wrapper")));
    assert_eq!(judged.succeeds().says("chatter").stdout.lines().count(), 3);
}

#[test]
#[cfg(target_os = "linux")]
fn a_shared_library_that_a_build_script_makes_is_found() {
    let body = r#"extern "C" { fn shared(); }
        fuzz_target!(|data: &[u8]| { unsafe { shared() }; let _ = black_box(sums::parse(data)); });"#;
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        std::process::Command::new("cc").args(["-shared", "part.c", "-o", &format!("{out}/libpart.so")]).status().unwrap();
        println!("cargo::rustc-link-search=native={out}\ncargo::rustc-link-lib=part\ncargo::rerun-if-changed=part.c");
    }"#;
    let project = subject("linked", body);
    project.write("fuzz/build.rs", script).write("fuzz/part.c", "void shared(void) {}");
    assert!(Outcome::of(&mut judge(&project)).succeeds().stdout.starts_with("valid"));
}

/// Runs a command with targets linked as they are on macOS.
fn without_wrap(project: &Folder, line: &str) -> Outcome {
    Outcome::of(
        project.write("sums.grammar", GRAMMAR).arvada_command(line).env("ARVADA_FUZZ_NO_WRAP", "1"),
    )
}

#[test]
fn without_wrap_a_campaign_catches_panics() {
    // Only the fuzzer is given the corpus folder, so no other process of the target panics.
    let body = r#"fuzz_target!(|data: &[u8]| {
        let is_fuzzer = std::env::args().any(|word| word.contains("fuzz/corpus"));
        if is_fuzzer || data != b"(34)" { check(data) }
    });"#;
    let project = subject("unwrapped", &[UNWINDS, body].concat());
    project.write_seeds("others", &["1+2"]).write_seeds("fuzz/corpus/unwrapped", &["(34)"]);
    without_wrap(&project, "bundle -s none --seeds others --grammar sums.grammar -o out")
        .succeeds();
    // The engine sees the first run, at which it reads a bundle's grammar.
    project.run("out/unwrapped", "-runs=0").succeeds().says("mutating with a grammar of 1 rule");
    let line = "run -s none --seeds others --grammar sums.grammar --keep-going -- -runs=100";
    let campaign = without_wrap(&project, line);
    assert!(project.path("unwound").exists(), "{}", campaign.stderr);
    let binary = fs::read(project.path("out/unwrapped")).unwrap();
    let file = object::File::parse(&*binary).unwrap();
    assert!(object::Object::symbol_by_name(&file, "arvada_fuzz_main").is_some());
}

#[test]
fn without_wrap_a_target_keeps_its_own_mutator() {
    let mutator = r#"libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max: usize, _seed: u32| {
        eprintln!("its own mutator");
        libfuzzer_sys::fuzzer_mutate(data, size, max)
    });"#;
    let project = subject("unwrapped_own", &[PARSES, mutator].concat());
    without_wrap(&project, "bundle -s none --seeds seeds --grammar sums.grammar -o out").succeeds();
    let run = project.run("out/unwrapped_own", "-runs=20").succeeds().says("its own mutator");
    assert!(!run.stderr.contains("mutating with a grammar"));
}
