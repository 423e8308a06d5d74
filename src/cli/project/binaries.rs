//! The binaries of a package, by cargo's rules. They are read without cargo, so that commands such
//! as `show` work in a project that does not build.

use std::fs;
use std::path::PathBuf;

use toml_edit::{Item, Table};

use super::Project;

pub struct Binary {
    pub name: String,
    pub source: PathBuf,
    pub required_features: Vec<String>,
}

/// The binaries that the manifest lists, and then those that cargo finds by itself.
pub fn of(project: &Project) -> Vec<Binary> {
    let found = in_usual_places(project);
    let tables =
        project.manifest.get("bin").and_then(|bins| bins.clone().into_array_of_tables().ok());
    let tables = tables.unwrap_or_default();
    let mut all = Vec::from_iter(tables.iter().filter_map(|table| listed(project, table, &found)));

    let package = &project.manifest["package"];
    // In the 2015 edition, a `[[bin]]` entry turns the search off unless `autobins` asks for it.
    let is_2015 = package.get("edition").is_none_or(|edition| edition.as_str() == Some("2015"));
    if package.get("autobins").and_then(Item::as_bool).unwrap_or(all.is_empty() || !is_2015) {
        for binary in found {
            if all.iter().all(|other| other.name != binary.name && other.source != binary.source) {
                all.push(binary);
            }
        }
    }
    all
}

/// The binary of one `[[bin]]` entry. Without a `path`, it is the one of that name among `found`.
fn listed(project: &Project, table: &Table, found: &[Binary]) -> Option<Binary> {
    let name = table.get("name")?.as_str()?.to_owned();
    let source = match table.get("path").and_then(Item::as_str) {
        Some(path) => project.dir.join(path),
        None => match found.iter().find(|binary| binary.name == name) {
            Some(binary) => binary.source.clone(),
            None => project.dir.join(format!("src/bin/{name}.rs")),
        },
    };
    let features = table.get("required-features").and_then(Item::as_array);
    let features = features.into_iter().flatten().filter_map(|each| each.as_str());
    Some(Binary { name, source, required_features: features.map(Into::into).collect() })
}

/// `src/main.rs`, `src/bin/NAME.rs` and `src/bin/NAME/main.rs`, in the order of their names.
fn in_usual_places(project: &Project) -> Vec<Binary> {
    let mut places = vec![(project.package_name().to_owned(), project.dir.join("src/main.rs"))];
    for entry in fs::read_dir(project.dir.join("src/bin")).into_iter().flatten().flatten() {
        let Ok(name) = entry.file_name().into_string() else { continue };
        places.push(match name.strip_suffix(".rs") {
            Some(stem) => (stem.into(), entry.path()),
            None => (name, entry.path().join("main.rs")),
        });
    }
    places.retain(|(name, source)| !name.starts_with('.') && source.is_file());
    places.sort();
    let binary = |(name, source)| Binary { name, source, required_features: Vec::new() };
    places.into_iter().map(binary).collect()
}
