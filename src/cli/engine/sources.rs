//! The sources of the harness and the library, which the build script packed into this binary.

use toml_edit::{DocumentMut, Item, Table};
use xxhash_rust::xxh3::Xxh3;

/// Each file's path in this repository, and its text.
static FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

/// The text of one file, or nothing if it was not packed.
pub fn file(path: &str) -> &'static str {
    FILES.iter().find(|(name, _)| *name == path).map_or("", |(_, text)| text)
}

/// The files whose paths begin with `prefix`.
pub fn below(prefix: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().copied().filter(move |(path, _)| path.starts_with(prefix))
}

/// A number that changes whenever any of the files does, or the way that the engine is made of them.
pub fn fingerprint() -> u64 {
    let mut hash = Xxh3::new();
    for recipe in [include_str!("mod.rs"), include_str!("package.rs"), include_str!("linking.rs")] {
        hash.update(recipe.as_bytes());
    }
    FILES
        .iter()
        .flat_map(|(path, text)| [path, text])
        .for_each(|text| hash.update(text.as_bytes()));
    hash.digest()
}

/// The library's manifest from its lints on, with the dependencies that it needs for `feature`.
/// If there is one, it is on by default.
pub fn library_manifest_tail(feature: Option<&str>) -> String {
    let manifest: DocumentMut = file("Cargo.toml").parse().expect("cargo has read this manifest");
    let wanted = feature.and_then(|feature| manifest["features"][feature].as_array());
    let is_wanted = |name: &str| {
        wanted.into_iter().flatten().any(|entry| entry.as_str() == Some(&format!("dep:{name}")))
    };
    let mut dependencies = Table::new();
    for (name, entry) in manifest["dependencies"].as_table().into_iter().flatten() {
        // `cargo package` rewrites each entry as a table of its own.
        let mut entry = entry.clone().into_value().expect("a dependency has a value");
        let optional = entry.as_inline_table_mut().and_then(|entry| entry.remove("optional"));
        if optional.is_none() || is_wanted(name) {
            entry.decor_mut().clear();
            entry.as_inline_table_mut().map(toml_edit::InlineTable::fmt);
            dependencies[name] = Item::Value(entry);
        }
    }
    let features = feature.map_or_else(String::new, |feature| {
        format!("[features]\ndefault = [\"{feature}\"]\n{feature} = []\n\n")
    });
    format!("[lints.rust]\nwarnings = \"allow\"\n\n{features}[dependencies]\n{dependencies}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_engine_gets_bincode() {
        let [library, engine] = [None, Some("engine")].map(library_manifest_tail);
        assert!(library.contains("\nrand = {") && !library.contains("bincode"), "{library}");
        assert!(engine.contains("\nbincode = {") && !engine.contains("optional"), "{engine}");
        assert!(!engine.contains("clap"), "{engine}");
    }
}
