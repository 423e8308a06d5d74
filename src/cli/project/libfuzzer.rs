//! How a fuzz project depends on libfuzzer-sys.

use anyhow::Result;
use cargo_metadata::semver::{Version, VersionReq};
use toml_edit::{Item, TableLike};

use super::{Project, read_manifest};
use crate::cli::console::{self, advice};

const PACKAGE: &str = "libfuzzer-sys";

/// The name by which our macro reaches the crate.
pub const USUAL_NAME: &str = "libfuzzer_sys";

/// The first 0.4 release whose macros have all that ours uses.
const OLDEST_PATCH: u64 = 10;

/// The dependency's key and its entry, which for an inherited one is the workspace's.
fn find(project: &Project) -> Option<(String, Item)> {
    let for_platforms = project.manifest.get("target").and_then(Item::as_table_like);
    let for_platforms = for_platforms.into_iter().flat_map(TableLike::iter).map(|(_, table)| table);
    let tables = [project.manifest.as_item()].into_iter().chain(for_platforms);
    let tables = tables.filter_map(|table| table.get("dependencies")?.as_table_like());
    tables.flat_map(TableLike::iter).find_map(|(key, entry)| {
        let entry =
            if entry.get("workspace").is_some() { inherited(project, key)? } else { entry.clone() };
        // cargo-fuzz gives LibAFL's stand-in the same key.
        let is_it = key == PACKAGE || entry.get("package").and_then(Item::as_str) == Some(PACKAGE);
        is_it.then(|| (key.to_owned(), entry))
    })
}

fn inherited(project: &Project, key: &str) -> Option<Item> {
    let named = project.manifest["package"].get("workspace").and_then(Item::as_str);
    let start = project.dir.join(named.unwrap_or_default());
    let mut manifests = start.ancestors().filter_map(|dir| read_manifest(dir).ok());
    let root = manifests.find(|manifest| manifest.contains_key("workspace"))?;
    root["workspace"].get("dependencies")?.get(key).cloned()
}

/// The name of the crate in the project's sources.
pub fn crate_name(project: &Project) -> String {
    find(project).map_or(USUAL_NAME.into(), |(key, _)| key.replace('-', "_"))
}

/// Fails if the project insists on a version that is too old for our macro.
pub fn require_recent(project: &Project) -> Result<()> {
    let Some((_, entry)) = find(project) else { return Ok(()) };
    let is_other = entry.get("package").is_some_and(|package| package.as_str() != Some(PACKAGE));
    let wanted = entry.as_str().or_else(|| entry.get("version")?.as_str()).filter(|_| !is_other);
    let allows_recent = |wanted: VersionReq| {
        (OLDEST_PATCH..100).any(|patch| wanted.matches(&Version::new(0, 4, patch)))
    };
    match wanted.filter(|wanted| !VersionReq::parse(wanted).map_or(true, allows_recent)) {
        None => Ok(()),
        Some(wanted) => Err(advice(
            format!(
                "the project asks for {PACKAGE} {wanted}, but 0.4.{OLDEST_PATCH} or later is needed"
            ),
            format!("set its version to \"0.4\" in {}", console::path(&project.manifest_path())),
        )),
    }
}

/// If a lock file holds a release that is too old for our macro, how `cargo update` names that.
pub fn outdated_in(lock_file: &str) -> Option<String> {
    let lock: toml_edit::DocumentMut = lock_file.parse().ok()?;
    lock.get("package")?.as_array_of_tables()?.iter().find_map(|package| {
        let version = Version::parse(package.get("version")?.as_str()?).ok()?;
        let is_old = (Version::new(0, 4, 0)..Version::new(0, 4, OLDEST_PATCH)).contains(&version);
        (package.get("name")?.as_str()? == PACKAGE && is_old)
            .then(|| format!("{PACKAGE}@{version}"))
    })
}
