//! Installs as users make them, and projects that outlive the tool.

use std::path::Path;
use std::process::Command;

use crate::in_repository;
use crate::support::{Folder, Outcome};

const RUN: &str = "run -s none --seeds seeds -- -runs=2000";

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
    home.cargo(&format!("install --locked --debug --root . --target-dir {builds} {arguments}"))
        .succeeds();
    home
}

/// `cargo arvada-fuzz`, as cargo finds it in `home`.
fn installed(home: &Folder, project: &Folder, line: &str) -> Outcome {
    let mut cargo: Command = project.command("cargo", &format!("arvada-fuzz {line}"));
    Outcome::of(
        cargo.env(
            "PATH",
            format!("{}:{}", home.path("bin").display(), std::env::var("PATH").unwrap()),
        ),
    )
}

/// Wires and fuzzes an example, then fuzzes a clone of it with cargo-fuzz alone.
fn assert_works(home: Folder, example: &str, target: &str) {
    let project = Folder::new().with_copy_of(example);
    installed(&home, &project, "init").succeeds();
    installed(&home, &project, RUN).succeeds().says("mutating with a grammar");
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
    clone
        .cargo(&format!("fuzz run -s none {target} -- -runs=2000"))
        .succeeds()
        .says("mutating with a grammar");
}

/// One test, as the parts would only wait for each other's builds.
#[test]
fn the_tool_works_however_it_was_installed() {
    let source = repository();
    let url = format!("file://{}", source.path("").display());
    let from_git = install(&format!("--git {url} arvada-fuzz"));
    the_library_can_be_a_git_or_path_dependency(&from_git, &source, &url);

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

    assert_works(from_git, "examples/script", "check");
    assert_works(from_package, "examples/config", "parse");
}

fn the_library_can_be_a_git_or_path_dependency(home: &Folder, source: &Folder, url: &str) {
    let project = Folder::new().with_copy_of("examples/config");
    for (option, key) in [
        (format!("--git {url}"), "git = "),
        (format!("--path {}", source.path("").display()), "path = \"../"),
    ] {
        installed(home, &project, &format!("init {option}")).succeeds();
        installed(home, &project, "init").succeeds().says("Unchanged");
        assert!(
            project.read("fuzz/arvada-fuzz/Cargo.toml").contains(key)
                && !project.path("fuzz/arvada-fuzz/core").exists()
        );
        installed(home, &project, RUN).succeeds().says("mutating with a grammar");
    }
    installed(home, &project, "init --copy").succeeds();
    assert!(project.path("fuzz/arvada-fuzz/core/src/lib.rs").exists());

    // As if another version of the tool had written the copy.
    let wire = "fuzz/arvada-fuzz/core/src/wire/mod.rs";
    project.write(wire, project.read(wire).replace("PROTOCOL: u32 = ", "PROTOCOL: u32 = 9"));
    installed(home, &project, RUN).fails().says("another version").says("`cargo arvada-fuzz init`");
    installed(home, &project, "init").succeeds().says("Wrote fuzz/arvada-fuzz");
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
