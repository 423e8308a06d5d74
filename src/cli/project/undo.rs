//! What `init` replaced in each file, so that `init --undo` can restore it byte for byte.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::changes::Change;
use super::{Project, harness_copy};
use crate::cli::files;

pub struct Record {
    project_dir: PathBuf,
    path: PathBuf,
    /// By each file's path in the fuzz project.
    entries: Map<String, Value>,
}

impl Record {
    /// A record that is missing or broken is empty. Undoing then works from the files alone.
    pub fn load(project: &Project) -> Self {
        let path = harness_copy::folder(project).join("undo.json");
        let entries = std::fs::read(&path).ok().and_then(|json| serde_json::from_slice(&json).ok());
        Self { project_dir: project.dir.clone(), path, entries: entries.unwrap_or_default() }
    }

    fn key(&self, file: &Path) -> String {
        file.strip_prefix(&self.project_dir).unwrap_or(file).to_string_lossy().into_owned()
    }

    pub fn note(&mut self, file: &Path, old: &str, new: &str) {
        let shared = |pairs: &mut dyn Iterator<Item = (char, char)>| -> usize {
            pairs.take_while(|(a, b)| a == b).map(|(c, _)| c.len_utf8()).sum()
        };
        let start = shared(&mut old.chars().zip(new.chars()));
        let tail = shared(&mut old[start..].chars().rev().zip(new[start..].chars().rev()));
        let entry = json!({
            "checksum": files::content_name(new.as_bytes()),
            "start": start,
            "end": new.len() - tail,
            "was": old[start..old.len() - tail],
        });
        self.entries.insert(self.key(file), entry);
    }

    /// Takes out a file's entry. Returns its old text, if `text` is still what `init` wrote.
    pub fn take(&mut self, file: &Path, text: &str) -> Option<String> {
        let entry = self.entries.remove(&self.key(file))?;
        let offset = |name: &str| usize::try_from(entry[name].as_u64()?).ok();
        let parts =
            [text.get(..offset("start")?)?, entry["was"].as_str()?, text.get(offset("end")?..)?];
        (entry["checksum"] == files::content_name(text.as_bytes())).then(|| parts.concat())
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    /// The change that saves the record.
    pub fn change(self) -> Change {
        let text =
            (!self.entries.is_empty()).then(|| format!("{:#}\n", Value::Object(self.entries)));
        (self.path, text)
    }
}
