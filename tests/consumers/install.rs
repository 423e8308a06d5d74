//! Installs as users make them, and projects that outlive the tool.

use std::path::Path;

use crate::in_repository;
use crate::support::{Folder, Outcome};

const LEARN: &str = "learn -s none --seeds seeds --max-queries 2000";

/// Without optimisation, the library takes a fraction of the time to build.
const PLAIN_RUN: &str = "fuzz run -s none --dev parse -- -runs=200";

/// A git repository with this one's files as they are now.
fn repository() -> Folder {
    let folder = Folder::without_spaces();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let listing =
        folder.run("git", &format!("-C {} ls-files -co --exclude-standard", in_repository("")));
    for path in listing.succeeds().stdout.lines().filter(|path| root.join(path).exists()) {
        folder.write(path, std::fs::read(root.join(path)).unwrap());
    }
    commit(&folder);
    folder
}

fn commit(folder: &Folder) {
    for line in
        ["init -q", "add .", "-c user.name=test -c user.email=test@example.com commit -qm all"]
    {
        folder.run("git", line).succeeds();
    }
}

/// `cargo install`, into a folder of its own.
fn install(arguments: &str) -> Folder {
    let home = Folder::new();
    let builds = in_repository("target/installs");
    // Cargo takes git checkouts and unpacked files for unchanged, and would reuse another's build.
    home.cargo(&format!(
        "clean --package arvada-fuzz --manifest-path {} --target-dir {builds}",
        in_repository("Cargo.toml")
    ))
    .succeeds();
    let quickly = "--debug --config profile.dev.opt-level=0 --config profile.dev.debug=false";
    home.cargo(&format!("install --locked {quickly} --root . --target-dir {builds} {arguments}"))
        .succeeds();
    home
}

/// A cargo command that finds the tool in `home`.
fn installed(home: &Folder, project: &Folder, line: &str) -> Outcome {
    let path = format!("{}:{}", home.path("bin").display(), std::env::var("PATH").unwrap());
    Outcome::of(project.command("cargo", line).env("PATH", path))
}

fn fuzz_without_the_tool(project: &Folder) -> Outcome {
    Outcome::of(project.command("cargo", PLAIN_RUN).env("PATH", std::env::var("PATH").unwrap()))
}

/// An example with a grammar that the tool in `home` learned, for which it needs its engine.
fn learned_example(home: &Folder) -> Folder {
    let project = Folder::new().with_copy_of("examples/config");
    installed(home, &project, &format!("arvada-fuzz {LEARN}")).succeeds().says("Learned");
    project
}

/// One test, as the parts would only wait for each other's builds.
#[test]
fn the_tool_works_however_it_was_installed() {
    let source = repository();
    let url = format!("file://{}", source.path("").display());
    let from_git = install(&format!("--git {url} arvada-fuzz"));
    the_library_can_be_a_git_or_path_dependency(&from_git, &source, &url);
    drop(from_git);

    source.cargo("package --quiet --locked --no-verify --target-dir packed").succeeds();
    let unpacked = Folder::without_spaces();
    let package = format!("arvada-fuzz-{}", env!("CARGO_PKG_VERSION"));
    Outcome::of(
        unpacked.command("tar", "xf").arg(source.path(format!("packed/package/{package}.crate"))),
    )
    .succeeds();
    drop(source);
    let from_package = install(&format!("--path {}", unpacked.path(package).display()));
    drop(unpacked);

    a_project_with_a_copy_outlives_the_tool(from_package);
}

fn the_library_can_be_a_git_or_path_dependency(home: &Folder, source: &Folder, url: &str) {
    let project = learned_example(home);
    let manifest = || project.read("fuzz/arvada-fuzz/Cargo.toml");
    for (option, key) in [
        (format!("--git {url}"), "git = "),
        (format!("--path {}", source.path("").display()), "path = \"../"),
    ] {
        installed(home, &project, &format!("arvada-fuzz init {option}")).succeeds();
        installed(home, &project, "arvada-fuzz init").succeeds().says("Unchanged");
        assert!(manifest().contains(key) && !project.path("fuzz/arvada-fuzz/core").exists());
        fuzz_without_the_tool(&project).succeeds().says("mutating with a grammar");
    }
    installed(home, &project, "arvada-fuzz init --installed").succeeds();
    assert!(!manifest().contains("arvada-core"));
    installed(home, &project, PLAIN_RUN).succeeds().says("mutating with a grammar");
}

/// A clone of the project is fuzzed with cargo-fuzz alone.
fn a_project_with_a_copy_outlives_the_tool(home: Folder) {
    let project = learned_example(&home);
    installed(&home, &project, "arvada-fuzz init --copy").succeeds();
    assert!(project.path("fuzz/arvada-fuzz/core/src/lib.rs").exists());
    for (path, contents) in project.files("fuzz") {
        let text = String::from_utf8_lossy(&contents);
        let is_local = |place: &Path| text.contains(place.to_str().unwrap());
        assert!(
            !is_local(&std::env::temp_dir().join(""))
                && !is_local(env!("CARGO_MANIFEST_DIR").as_ref()),
            "{path:?}"
        );
    }
    commit(&project);
    let clone = Folder::new();
    Outcome::of(clone.command("git", "clone -q").arg(project.path("")).arg(".")).succeeds();
    drop((home, project));
    fuzz_without_the_tool(&clone).succeeds().says("mutating with a grammar");
}

#[test]
fn the_other_examples_run() {
    let folder = Folder::new().with_copy_of("examples/python");
    let readme = folder.read("README.md");
    for line in readme.lines().filter_map(|line| line.strip_prefix("cargo arvada-fuzz ")) {
        let limit = if line.starts_with("learn") { "--max-queries 600 --timeout 60" } else { "" };
        folder.arvada(&format!("{line} {limit}")).succeeds();
    }
    assert_eq!(folder.files("generated").len(), 20);

    let builds = in_repository("target");
    for (example, output) in
        [("learn_from_closure", "arvada-fuzz grammar 1"), ("structured_input", " digits")]
    {
        let line = format!(
            "run --quiet --locked --manifest-path {} --target-dir {builds} --example {example}",
            in_repository("Cargo.toml")
        );
        assert!(folder.cargo(&line).succeeds().stdout.contains(output));
    }
}
