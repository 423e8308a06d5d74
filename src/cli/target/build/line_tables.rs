//! Making sure that a build has symbols and line tables, since faults are told apart by their lines.
//!
//! cargo-fuzz asks for line tables itself, so mostly nothing is added here, and our builds share
//! every dependency with plain ones. Only a setting that takes them away is overridden.

use std::env;
use std::path::Path;

use anyhow::Result;
use toml_edit::{DocumentMut, Item, Key};

use super::recording::Recording;
use super::rustc_call::Call;
use crate::cli::toolchain;

const LINES: &str = "line-tables-only";

/// The ways to say that there shall be no line tables.
const LEVELS_WITHOUT: [&str; 4] = ["0", "false", "none", "line-directives-only"];

/// The options with which a linker drops symbols or debug information.
const STRIPPING: [&str; 4] = ["-s", "-S", "--strip-all", "--strip-debug"];

/// Changes a `cargo build` with this `profile`, so that every crate has line tables.
pub fn require(build: &mut Recording, profile: &str, workspace: &Path) -> Result<()> {
    let mut documents = vec![toolchain::read_toml(&workspace.join("Cargo.toml"))?];
    let configuration = toolchain::cargo_configuration(&env::current_dir()?)?;
    documents.extend(configuration.into_iter().map(|(_, document)| document));
    if let Ok(level) = env::var(format!("CARGO_PROFILE_{}_DEBUG", profile.to_uppercase())) {
        documents.extend(format!("profile.{profile}.debug = {level:?}").parse());
    }
    let given = build.arguments.windows(2).filter(|pair| pair[0] == "--config");
    documents.extend(given.filter_map(|pair| pair[1].to_str()?.parse().ok()));
    let tables = tables_without_lines(&documents, profile).into_iter();
    build.arguments.extend(tables.map(|table| format!("--config={table}.debug='{LINES}'").into()));

    // These flags come after the profile's, and so override them.
    if let Some((_, flags)) = build.variables.iter_mut().find(|(name, _)| name == "RUSTFLAGS") {
        let text = flags.to_string_lossy().into_owned();
        let mut levels = text.split_whitespace().filter_map(|flag| flag.split_once("debuginfo="));
        let level = levels.rfind(|(before, _)| !before.ends_with("split-"));
        if level.is_some_and(|(_, level)| LEVELS_WITHOUT.contains(&level)) {
            flags.push(format!(" -Cdebuginfo={LINES}"));
        }
    }
    Ok(())
}

/// The tables of a profile that turn line tables off. A later document overrides an earlier one.
fn tables_without_lines(documents: &[DocumentMut], profile: &str) -> Vec<String> {
    let own = format!("profile.{profile}");
    let mut without = if profile == "dev" { Vec::new() } else { vec![own.clone()] };
    for settings in documents.iter().filter_map(|document| document.get("profile")?.get(profile)) {
        let packages = settings.get("package").and_then(Item::as_table_like);
        let packages = packages.into_iter().flat_map(|packages| packages.iter());
        let packages = packages.map(|(name, it)| (format!("{own}.package.{}", Key::new(name)), it));
        for (table, settings) in [(own.clone(), settings)].into_iter().chain(packages) {
            let Some(level) = settings.get("debug").and_then(Item::as_value) else { continue };
            let level = level.clone().decorated("", "").to_string();
            without.retain(|other| *other != table);
            if LEVELS_WITHOUT.contains(&level.trim_matches(['"', '\''])) {
                without.push(table);
            }
        }
    }
    without
}

/// Changes the call that links a target, so that nothing is stripped.
pub fn keep_in(call: &mut Call) {
    call.arguments.retain_mut(|argument| {
        let text = argument.to_string_lossy().into_owned();
        let Some((option @ ("-Clink-arg" | "-Clink-args"), words)) = text.split_once('=') else {
            return !text.starts_with("-Cstrip=");
        };
        let without_stripping = |word: &str| {
            let parts: Vec<&str> = word.split(',').filter(|it| !STRIPPING.contains(it)).collect();
            Some(parts.join(",")).filter(|word| !word.is_empty() && word != "-Wl")
        };
        let kept = words.split(' ').filter_map(without_stripping).collect::<Vec<_>>().join(" ");
        if words.split([' ', ',']).any(|part| STRIPPING.contains(&part)) {
            *argument = format!("{option}={kept}").into();
        }
        !kept.is_empty()
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn without(profile: &str, documents: &[&str]) -> Vec<String> {
        let documents: Vec<_> = documents.iter().map(|text| text.parse().unwrap()).collect();
        tables_without_lines(&documents, profile)
    }

    #[test]
    fn only_settings_that_take_lines_away_are_overridden() {
        let of_cargo_fuzz = "profile.release.debug = 'line-tables-only'";
        assert!(without("release", &["profile.release.debug = false", of_cargo_fuzz]).is_empty());
        assert!(without("dev", &["profile.release.debug = 0"]).is_empty());
        assert_eq!(without("release", &[""]), ["profile.release"]);
        assert_eq!(without("dev", &["[profile.dev]\ndebug = 0 # faster"]), ["profile.dev"]);
        let packages = "[profile.release.package]\n'*'.debug = 'none'\nkept.debug = 2";
        assert_eq!(
            without("release", &[packages, of_cargo_fuzz]),
            [r#"profile.release.package."*""#]
        );
    }

    #[test]
    fn the_linker_is_not_told_to_strip() {
        let line =
            "rustc -C strip=symbols -Clink-arg=-s -Clink-arg=-Wl,-S,-z,now -Clink-args=-Wl,-s -O";
        let mut call = Call::new(&Vec::from_iter(line.split(' ').map(Into::into)), None).unwrap();
        keep_in(&mut call);
        assert_eq!(call.arguments, ["-Clink-arg=-Wl,-z,now", "-O"]);
    }
}
