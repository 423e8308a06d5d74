//! The smallest edit that makes a target's source use our `fuzz_target!`.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, anyhow};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{ItemExternCrate, ItemUse, Macro, UseTree};

use super::{Project, libfuzzer};
use crate::cli::{console, files};

const OURS: &str = "arvada_fuzz";
const MACRO: &str = "fuzz_target";
const USE_GRAMMAR: &str = "arvada_fuzz::use_grammar!();";

#[derive(Debug, PartialEq)]
pub enum Plan {
    Wired,
    /// The source as it should be.
    Edit(String),
    Leave(Reason),
}

/// Why a target is left alone.
#[derive(Debug, PartialEq)]
pub enum Reason {
    OwnMutator,
    NoMacro,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OwnMutator => f.write_str("it has a mutator of its own"),
            Self::NoMacro => f.write_str("its file does not call `fuzz_target!`"),
        }
    }
}

pub fn plan(source: &Path, project: &Project) -> Result<Plan> {
    let edition = project.manifest["package"].get("edition");
    let is_2015 = edition.is_none_or(|edition| edition.as_str() == Some("2015"));
    plan_text(&files::read_text(source)?, is_2015, &libfuzzer::crate_name(project)).map_err(
        |error| anyhow!("{}:{}: {error}", console::path(source), error.span().start().line),
    )
}

/// The source with the `libfuzzer` crate's macro in place of ours, if it uses ours.
pub fn unwire(text: &str, libfuzzer: &str) -> Option<String> {
    let ours = format!("{OURS}::");
    let without_line = text.replace(&format!("{USE_GRAMMAR}{}", line_end(text)), "");
    text.contains(&ours).then(|| without_line.replace(&ours, &format!("{libfuzzer}::")))
}

pub fn line_end(text: &str) -> &'static str {
    if text.contains("\r\n") { "\r\n" } else { "\n" }
}

/// `libfuzzer` is the project's name for libfuzzer-sys.
fn plan_text(whole: &str, is_2015: bool, libfuzzer: &str) -> syn::Result<Plan> {
    // Spans count from after a byte-order mark.
    let text = whole.trim_start_matches('\u{feff}');
    let file = syn::parse_file(text)?;
    let mut found = Found::default();
    found.visit_file(&file);
    let import = found.uses.iter().find_map(|item| Some((*item, find_import(&item.tree)?)));
    let local_name = import.as_ref().map_or(MACRO.into(), |(_, import)| import.local_name.clone());
    let last_name = |call: &Macro| {
        call.path.segments.last().map(|last| last.ident.to_string()).unwrap_or_default()
    };
    let calls: Vec<&Macro> = found
        .macros
        .iter()
        .copied()
        .filter(|call| [MACRO, &local_name].contains(&&*last_name(call)))
        .collect();

    let hooks = found
        .macros
        .iter()
        .any(|call| ["fuzz_mutator", "fuzz_crossover"].contains(&&*last_name(call)));
    if hooks || found.has_hook_function {
        return Ok(Plan::Leave(Reason::OwnMutator));
    }
    if found.macros.iter().any(|call| last_name(call) == "use_grammar") {
        return Ok(Plan::Wired);
    }
    if calls.is_empty() {
        // Some other macro defines the target, out of sight.
        let is_target = found.has_no_main && !found.macros.is_empty();
        let end = line_end(text);
        let gap = if text.ends_with('\n') { "" } else { end };
        let edit = Plan::Edit(format!("{whole}{gap}{USE_GRAMMAR}{end}"));
        return Ok(if is_target { edit } else { Plan::Leave(Reason::NoMacro) });
    }

    let imports_ours = import.as_ref().is_some_and(|(_, import)| import.root == OURS);
    // The 2015 edition finds other crates from a macro's path, but not from a `use`.
    let import = import.filter(|_| !is_2015 && !imports_ours);
    let mut edits: Vec<(Range<usize>, String)> = Vec::new();
    if let Some((item, import)) = &import {
        edits.extend(reimport(text, item, import));
    }
    for call in calls {
        let segments = &call.path.segments;
        let settled = if segments.len() == 1 {
            imports_ours || import.is_some()
        } else {
            segments[0].ident == OURS
        };
        if !settled {
            edits.push((call.path.span().byte_range(), format!("{OURS}::{MACRO}")));
        }
    }
    if edits.is_empty() {
        return Ok(Plan::Wired);
    }
    // Our macro now stands where that crate's did, and an idle `#[macro_use]` draws a warning.
    for item in found.crates.iter().filter(|item| item.ident == libfuzzer) {
        for attribute in item.attrs.iter().filter(|each| each.path().is_ident("macro_use")) {
            let range = attribute.span().byte_range();
            edits.push((
                range.start..text.len() - text[range.end..].trim_start().len(),
                String::new(),
            ));
        }
    }
    let is_alias = |item: &&ItemExternCrate| {
        item.rename.as_ref().is_some_and(|(_, name)| name == libfuzzer::USUAL_NAME)
    };
    if libfuzzer != libfuzzer::USUAL_NAME && !found.crates.iter().any(is_alias) {
        let start = file.items[0].span().byte_range().start;
        let alias =
            format!("extern crate {libfuzzer} as {};{}", libfuzzer::USUAL_NAME, line_end(text));
        // Of two insertions at one place, the later in this list ends up first.
        edits.push((start..start, alias));
    }
    edits.sort_by_key(|(range, _)| std::cmp::Reverse((range.start, range.end)));
    let mut edited = text.to_owned();
    edits.into_iter().for_each(|(range, with)| edited.replace_range(range, &with));
    Ok(Plan::Edit(format!("{}{edited}", &whole[..whole.len() - text.len()])))
}

#[derive(Default)]
struct Found<'f> {
    uses: Vec<&'f ItemUse>,
    crates: Vec<&'f ItemExternCrate>,
    macros: Vec<&'f Macro>,
    has_hook_function: bool,
    has_no_main: bool,
}

impl<'f> Visit<'f> for Found<'f> {
    fn visit_item_use(&mut self, item: &'f ItemUse) {
        self.uses.push(item);
    }

    fn visit_item_extern_crate(&mut self, item: &'f ItemExternCrate) {
        self.crates.push(item);
    }

    fn visit_macro(&mut self, call: &'f Macro) {
        self.macros.push(call);
    }

    fn visit_meta_list(&mut self, list: &'f syn::MetaList) {
        self.has_no_main |= list.tokens.to_string().contains("no_main");
    }

    fn visit_ident(&mut self, name: &'f proc_macro2::Ident) {
        self.has_no_main |= name == "no_main";
        self.has_hook_function |= name.to_string().starts_with("LLVMFuzzerCustom");
    }
}

/// Where a `use` names the macro.
struct Import {
    root: String,
    root_range: Range<usize>,
    local_name: String,
    /// `fuzz_target`, or `fuzz_target as name`.
    leaf: Range<usize>,
    /// What to cut if the macro shares a group with other imports.
    cut: Option<Range<usize>>,
}

fn find_import(tree: &UseTree) -> Option<Import> {
    let mut pending = vec![(tree, None, None)];
    while let Some((tree, root, cut)) = pending.pop() {
        let local_name = match tree {
            UseTree::Path(path) => {
                pending.push((&path.tree, root.or(Some(&path.ident)), cut));
                continue;
            }
            UseTree::Group(group) => {
                let ranges: Vec<Range<usize>> =
                    group.items.iter().map(|item| item.span().byte_range()).collect();
                for (index, item) in group.items.iter().enumerate() {
                    let with_comma = match ranges.get(index + 1) {
                        Some(next) => Some(ranges[index].start..next.start),
                        None => {
                            index.checked_sub(1).map(|before| ranges[before].end..ranges[index].end)
                        }
                    };
                    pending.push((item, root, with_comma.or(cut.clone())));
                }
                continue;
            }
            UseTree::Name(name) if name.ident == MACRO => &name.ident,
            UseTree::Rename(rename) if rename.ident == MACRO => &rename.rename,
            _ => continue,
        };
        let (root, root_range) = root.map(|root| (root.to_string(), root.span().byte_range()))?;
        return Some(Import {
            root,
            root_range,
            local_name: local_name.to_string(),
            leaf: tree.span().byte_range(),
            cut,
        });
    }
    None
}

fn reimport(text: &str, item: &ItemUse, import: &Import) -> Vec<(Range<usize>, String)> {
    let Some(cut) = import.cut.clone() else {
        return vec![(import.root_range.clone(), OURS.into())];
    };
    let whole = item.span().byte_range();
    let before_line = text[..whole.start].rsplit('\n').next().unwrap_or_default();
    let indent = &before_line[..before_line.len() - before_line.trim_start().len()];
    // The attributes are repeated, since a `cfg` on the old import holds for the new one too.
    let head = &text[whole.start..item.use_token.span.byte_range().start];
    let line =
        format!("{head}use {OURS}::{};{}{indent}", &text[import.leaf.clone()], line_end(text));
    vec![(whole.start..whole.start, line), (cut, String::new())]
}

#[cfg(test)]
mod tests {
    use super::*;

    const CALL: &str = "fuzz_target!(|data: &[u8]| { run(data) });";

    fn assert_edit(before: &str, after: &str) {
        assert_eq!(
            plan_text(before, false, libfuzzer::USUAL_NAME).unwrap(),
            Plan::Edit(after.into())
        );
        assert_eq!(plan_text(after, false, libfuzzer::USUAL_NAME).unwrap(), Plan::Wired);
    }

    #[test]
    fn only_the_import_changes() {
        for (before, after) in [
            ("use  libfuzzer_sys::fuzz_target; // é", "use  arvada_fuzz::fuzz_target; // é"),
            (
                "/* é */ use libfuzzer_sys::{fuzz_target};",
                "/* é */ use arvada_fuzz::{fuzz_target};",
            ),
            (
                "use libfuzzer_sys::{fuzz_target, Corpus};",
                "use arvada_fuzz::fuzz_target;\nuse libfuzzer_sys::{Corpus};",
            ),
            (
                "use libfuzzer_sys::{Corpus, fuzz_target,};",
                "use arvada_fuzz::fuzz_target;\nuse libfuzzer_sys::{Corpus,};",
            ),
            (
                "use {a::b, libfuzzer_sys::fuzz_target};",
                "use arvada_fuzz::fuzz_target;\nuse {a::b};",
            ),
        ] {
            for (mark, end) in [("", "\n"), ("\u{feff}", "\r\n")] {
                let file = |import: &str| {
                    format!("{mark}#![no_main]\n{import}\n{CALL}\n").replace('\n', end)
                };
                assert_edit(&file(before), &file(after));
            }
        }
    }

    #[test]
    fn a_macro_that_is_not_imported_by_name_gets_a_path() {
        for (mark, head) in
            [("#[macro_use]\n", "extern crate libfuzzer_sys;"), ("", "use libfuzzer_sys::*;")]
        {
            assert_edit(&format!("{mark}{head}\n{CALL}"), &format!("{head}\narvada_fuzz::{CALL}"));
        }
        assert_edit(&format!("libfuzzer_sys::{CALL}"), &format!("arvada_fuzz::{CALL}"));
        assert_edit(
            "use libfuzzer_sys::fuzz_target as t; t!(|d| {});",
            "use arvada_fuzz::fuzz_target as t; t!(|d| {});",
        );
    }

    #[test]
    fn a_renamed_libfuzzer_gets_its_usual_name_back() {
        let alias = "#![no_main]\nextern crate fuzzer as libfuzzer_sys;";
        for (before, after) in [
            (
                "use fuzzer::{Corpus, fuzz_target};\n",
                "use arvada_fuzz::fuzz_target;\nuse fuzzer::{Corpus};\n",
            ),
            ("fuzzer::", "arvada_fuzz::"),
            ("#[macro_use] extern crate fuzzer;\n", "extern crate fuzzer;\narvada_fuzz::"),
        ] {
            let wired = format!("{alias}\n{after}{CALL}");
            let plan = plan_text(&format!("#![no_main]\n{before}{CALL}"), false, "fuzzer").unwrap();
            assert_eq!(plan, Plan::Edit(wired.clone()));
            assert_eq!(plan_text(&wired, false, "fuzzer").unwrap(), Plan::Wired);
        }
    }

    #[test]
    fn a_target_that_another_macro_defines_gets_one_more_line() {
        let before = "#![cfg_attr(fuzzing, no_main)]\nfuzz_with!(parse);\n";
        let after = format!("{before}{USE_GRAMMAR}\n");
        assert_edit(before, &after);
        assert_eq!(unwire(&after, libfuzzer::USUAL_NAME).as_deref(), Some(before));
    }

    #[test]
    fn targets_that_cannot_use_a_grammar_are_left_alone() {
        let reason = |text: &str| match plan_text(text, false, libfuzzer::USUAL_NAME).unwrap() {
            Plan::Leave(reason) => reason,
            other => panic!("{other:?}"),
        };
        assert_eq!(reason(&format!("{CALL} libfuzzer_sys::fuzz_mutator!();")), Reason::OwnMutator);
        assert_eq!(reason("fn main() {}"), Reason::NoMacro);
    }
}
