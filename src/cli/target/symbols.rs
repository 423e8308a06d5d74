//! What a target's debug information says about its edges.

use std::path::Path;

use addr2line::Loader;

pub struct Symbols {
    loader: Loader,
    /// The address of the table of edges, from which the target counts addresses.
    table: u64,
}

impl Symbols {
    pub fn load(binary: &Path) -> Option<Self> {
        let loader = Loader::new(binary).ok()?;
        Some(Self { table: loader.get_section_range(b"__sancov_pcs")?.begin, loader })
    }

    /// The file and line of the code at `offset`, looking past what was inlined from `std`.
    pub fn source_line(&self, offset: i64) -> Option<String> {
        let mut frames = self.loader.find_frames(self.table.wrapping_add_signed(offset)).ok()?;
        let places = std::iter::from_fn(|| frames.next().ok()?).filter_map(|frame| frame.location);
        let mut lines = places.filter_map(|place| Some(format!("{}:{}", place.file?, place.line?)));
        lines.find(|line| !line.starts_with("/rustc/"))
    }

    /// If the code at `offset` drops an error, the chain of inlined calls that leads to that drop.
    pub fn error_drop(&self, offset: i64) -> Option<Vec<String>> {
        let mut frames = self.loader.find_frames(self.table.wrapping_add_signed(offset)).ok()?;
        let mut chain = Vec::new();
        while let Some(frame) = frames.next().ok()? {
            let line = frame.location.and_then(|place| place.line);
            chain.push((frame.function?.demangle().ok()?.into_owned(), line));
        }
        let outermost = chain.iter().rposition(|(name, _)| drops_error(name))?;
        let callers = chain[outermost + 1..].iter().map(|(name, line)| format!("{name}:{line:?}"));
        Some(callers.chain([chain[outermost].0.clone()]).collect())
    }
}

/// Whether a function is the drop glue of a type that is named as Rust's errors are.
fn drops_error(function: &str) -> bool {
    let after =
        |name| function.split_once(name).map(|(_, rest)| rest.trim_start_matches([':', '<']));
    let dropped = after("drop_in_place").or_else(|| after("drop_glue"));
    let path = dropped.and_then(|dropped| dropped.split(['<', '>']).next());
    let name = path.and_then(|path| path.rsplit("::").next()).unwrap_or_default();
    name.ends_with("Error") || name.ends_with("Diagnostic")
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_dropped_type_itself_counts() {
        for (function, expected) in [
            ("core::ptr::drop_in_place<serde_json::error::Error>", true),
            ("core::ptr::drop_in_place::<a::ParseError<&str>>", true),
            ("drop_in_place<core::result::Result<a::Tree, a::Error>>", false),
            ("drop_in_place<a::error::Span>", false),
            ("a::Error::new", false),
        ] {
            assert_eq!(super::drops_error(function), expected, "{function}");
        }
    }
}
