//! Decides which rules are written as groups, and names the others after what they hold.

use rustc_hash::FxHashSet;

use super::inline::{constrained, use_counts};
use crate::grammar::{Alternative, ByteSet, Item, Rule, RuleId, Symbol};

/// The most items, counting those of inner groups, in a rule that is written as a group.
const MAX_GROUP_ITEMS: usize = 8;

/// Names the rules, which are reachable and in the order in which a reader meets them.
pub(super) fn assign(rules: &mut [Rule]) {
    let groups = find_groups(rules);
    rules[0].name = Some("start".into());
    let mut taken: FxHashSet<String> = rules.iter().filter_map(|rule| rule.name.clone()).collect();
    // The deepest rules go first, as the others are often named after them.
    let mut stems: Vec<Option<String>> = rules.iter().map(|rule| rule.name.clone()).collect();
    for _ in 0..2 {
        for id in (0..rules.len()).rev().filter(|&id| rules[id].name.is_none()) {
            stems[id] = Namer { rules, stems: &stems }.by_content(&rules[id]);
        }
    }
    for id in 0..rules.len() {
        if !groups[id] && rules[id].name.is_none() {
            let stem = stems[id]
                .clone()
                .unwrap_or_else(|| Namer { rules, stems: &stems }.by_use(RuleId::new(id)));
            let numbered = (2..).map(|number| format!("{stem}_{number}"));
            rules[id].name = std::iter::once(stem.clone())
                .chain(numbered)
                .find(|name| taken.insert(name.clone()));
        }
    }
}

fn find_groups(rules: &[Rule]) -> Vec<bool> {
    let (uses, pinned) = (use_counts(rules), constrained(rules));
    // A rule used once comes after its user, so sizes are known by the time they are needed.
    let mut sizes: Vec<Option<usize>> = vec![None; rules.len()];
    for (id, rule) in rules.iter().enumerate().skip(1).rev() {
        let size = |item: &Item| item.rule().and_then(|used| sizes[used.index()]).unwrap_or(1);
        let size: usize = rule.items().map(size).sum::<usize>().max(1);
        let is_token = rule
            .items()
            .any(|item| matches!(item.symbol, Symbol::Set(_)) && item.repeat.max.is_none());
        let fits = size <= MAX_GROUP_ITEMS && !is_token;
        sizes[id] = (uses[id] == 1 && !pinned[id] && rule.name.is_none() && fits).then_some(size);
    }
    sizes.iter().map(Option::is_some).collect()
}

struct Namer<'r> {
    rules: &'r [Rule],
    stems: &'r [Option<String>],
}

impl Namer<'_> {
    fn stem(&self, item: &Item) -> Option<&str> {
        self.stems[item.rule()?.index()].as_deref()
    }

    /// An alternative's items without the whitespace between them.
    fn solid<'a>(&self, alternative: &'a Alternative) -> Vec<&'a Item> {
        let blank = |item: &Item| self.stem(item).is_some_and(|stem| stem.contains("space"));
        alternative.items.iter().filter(|item| !blank(item)).collect()
    }

    fn by_content(&self, rule: &Rule) -> Option<String> {
        let names: Vec<Option<String>> =
            rule.alternatives.iter().map(|each| self.describe(each)).collect();
        let count =
            |test: &dyn Fn(&str) -> bool| names.iter().flatten().filter(|name| test(name)).count();
        let has = |wanted: &str| count(&|name| name == wanted) > 0;
        let only = |wanted: &[&str]| count(&|name| wanted.contains(&name)) == names.len();
        let name = match () {
            _ if names.iter().all(|name| *name == names[0]) => return names[0].clone(),
            _ if only(&["number", "digit"]) => "number",
            _ if only(&["name", "letter", "keyword"]) => {
                if has("name") {
                    "name"
                } else {
                    "keyword"
                }
            }
            _ if only(&["operator", "keyword"]) => "operator",
            _ if only(&["character", "escape", "utf8", "text", "operator"]) => "character",
            _ if count(&|name| name.ends_with("_clause")) * 2 >= names.len() => "statement",
            _ if has("string") || has("number") || has("value") => "value",
            _ if has("name") => "term",
            _ => return None,
        };
        Some(name.into())
    }

    fn describe(&self, alternative: &Alternative) -> Option<String> {
        let items = self.solid(alternative);
        let (Some(first), Some(last)) = (items.first(), items.last()) else {
            return (!alternative.items.is_empty()).then(|| "space".into());
        };
        let bytes = items
            .iter()
            .map(|item| terminal_bytes(item))
            .try_fold(ByteSet::EMPTY, |all, set| Some(all | set?));
        let single = items.len() == 1 && first.repeat.max == Some(1);
        let edges = literal(first)
            .zip(literal(last))
            .map(|(open, close)| (open[0], close[close.len() - 1]));
        let name = match (edges, bytes) {
            (Some((b'"', b'"') | (b'\'', b'\'') | (b'`', b'`')), _) if !single => "string",
            (Some((b'(', b')')), _) => "paren_list",
            (Some((b'[', b']')), _) => "bracket_list",
            (Some((b'{', b'}')), _) => "brace_list",
            (Some((b'<', b'>')), _) if !single => "tag",
            _ if literal(first).is_some_and(|text| text[0] == b'\\') => "escape",
            (_, Some(bytes)) => describe_token(first, bytes, single),
            _ if single => return self.stem(first).map(str::to_owned),
            _ => return self.describe_phrase(&items),
        };
        Some(name.into())
    }

    fn describe_phrase(&self, items: &[&Item]) -> Option<String> {
        if let Some(word) = keyword(items[0]) {
            return Some(format!("{word}_clause"));
        }
        if let [.., last] = items
            && last.repeat.max.is_none()
            && items.len() <= 2
        {
            let tail = &self.rules[last.rule()?.index()].alternatives[0];
            let separator =
                self.solid(tail).first().and_then(|item| literal(item)).map(<[u8]>::trim_ascii);
            return Some(match (items.len(), separator, self.stem(items[0])) {
                (2, Some(b","), _) => "comma_list".into(),
                (2, Some(b"."), _) => "dotted_list".into(),
                (2, Some(b";" | b""), _) | (1, _, None) => "sequence".into(),
                (1, _, Some("character")) => "text".into(),
                (1, _, Some(stem)) => format!("{}_list", stem.trim_end_matches("_list")),
                _ => "expression".into(),
            });
        }
        let numeric = |item: &&Item| {
            matches!(self.stem(item), Some("number" | "digit")) || literal(item).is_some()
        };
        match items.iter().find_map(|item| keyword(item)) {
            Some(word) => Some(format!("{word}_clause")),
            None if items.iter().all(numeric) => Some("number".into()),
            None => items
                .iter()
                .any(|item| matches!(literal(item), Some(b"=" | b":")))
                .then(|| "pair".into()),
        }
    }

    /// Names a rule of mixed content after the place where it is first used.
    fn by_use(&self, id: RuleId) -> String {
        let alternatives =
            self.rules.iter().flat_map(|rule| &rule.alternatives).map(|each| self.solid(each));
        let mut names = alternatives.filter_map(|items| {
            let place = items.iter().position(|item| item.rule() == Some(id))?;
            if place == 0 {
                let listed = matches!(items[..], [_, tail] if tail.repeat.max.is_none());
                return listed.then(|| "operand".to_owned());
            }
            match literal(items[place - 1])?.trim_ascii().last()? {
                b'(' => Some("paren_item".to_owned()),
                b'[' => Some("bracket_item".to_owned()),
                b'{' => Some("brace_item".to_owned()),
                _ => keyword(items[place - 1]).map(|word| format!("after_{word}")),
            }
        });
        names.next().unwrap_or_else(|| "item".into())
    }
}

fn describe_token(first: &Item, bytes: ByteSet, single: bool) -> &'static str {
    let starts = literal(first)
        .map_or(terminal_bytes(first).unwrap_or(bytes), |text| ByteSet::single(text[0]));
    let fixed = single && literal(first).is_some();
    match () {
        _ if bytes.iter().all(|byte| byte.is_ascii_whitespace()) => "space",
        _ if bytes.len() > 80 => {
            if single {
                "character"
            } else {
                "text"
            }
        }
        _ if starts.is_subset(&ByteSet::DIGITS) => {
            if single && !fixed {
                "digit"
            } else {
                "number"
            }
        }
        _ if (bytes & ByteSet::ALPHANUMERIC).is_empty() => "operator",
        _ if (bytes & ByteSet::LETTERS).is_empty() => "number",
        _ if fixed => "keyword",
        _ if single => "letter",
        _ => "name",
    }
}

fn literal(item: &Item) -> Option<&[u8]> {
    match &item.symbol {
        Symbol::Literal(bytes) | Symbol::Caseless(bytes) => Some(bytes),
        _ => None,
    }
}

fn terminal_bytes(item: &Item) -> Option<ByteSet> {
    match item.symbol {
        Symbol::Set(set) => Some(set),
        _ => literal(item).map(|bytes| bytes.iter().copied().collect()),
    }
}

/// The first word of two to twenty letters in a literal, in lower case.
fn keyword(item: &Item) -> Option<String> {
    let word = literal(item)?
        .split(|byte| !byte.is_ascii_alphabetic())
        .find(|word| (2..=20).contains(&word.len()))?;
    Some(String::from_utf8_lossy(word).to_ascii_lowercase())
}
