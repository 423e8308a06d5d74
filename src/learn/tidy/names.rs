//! Decides which rules are written as groups, and names the others after what they hold. Rules
//! that hold the same kind of thing are told apart by where they are used.

use rustc_hash::FxHashSet;

use super::inline::{constrained, use_counts};
use super::words::{keyword, literal, mark};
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
    let mut places = Namer { rules, stems: &stems }.places();
    for id in 0..rules.len() {
        if !groups[id] && rules[id].name.is_none() {
            let stem = stems[id].clone().unwrap_or_else(|| mixed_stem(rules, id).into());
            let placed = std::mem::take(&mut places[id]).into_iter();
            let mut names = vec![stem.clone()];
            names.extend(placed.map(|place| format!("{stem}_{place}")));
            let last_resort = names.get(1).cloned().unwrap_or(stem);
            let numbered = (2..).map(|number| format!("{last_resort}_{number}"));
            rules[id].name =
                names.into_iter().chain(numbered).find(|name| taken.insert(name.clone()));
        }
    }
}

/// What a rule of mixed content is called: an operand if a list begins with it.
fn mixed_stem(rules: &[Rule], id: usize) -> &'static str {
    let begins_list = |alternative: &Alternative| {
        matches!(&alternative.items[..], [head, tail]
            if head.rule() == Some(RuleId::new(id)) && tail.repeat.max.is_none())
    };
    if rules.iter().flat_map(|rule| &rule.alternatives).any(begins_list) {
        "operand"
    } else {
        "phrase"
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
            _ => {
                let has_majority =
                    |name: &&String| 2 * count(&|other| other == *name) > names.len();
                return names.iter().flatten().find(has_majority).cloned();
            }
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
        if let Some(word) = items.iter().find_map(|item| self.sign(item, keyword)) {
            return Some(format!("{word}_clause"));
        }
        let is_operator = |item: &&Item| self.stem(item) == Some("operator");
        let marked =
            items.iter().enumerate().find_map(|(at, item)| Some((at, self.sign(item, mark)?)));
        Some(match marked {
            _ if items.iter().all(numeric) => "number".into(),
            _ if items.iter().any(|item| matches!(literal(item), Some(b"=" | b":"))) => {
                "pair".into()
            }
            Some((0, mark)) => format!("{mark}_term"),
            Some((_, mark)) if mark == "comma" => "comma_list".into(),
            Some((_, mark)) if mark == "semicolon" => "statement".into(),
            _ if items.iter().any(is_operator) => "operation".into(),
            Some((_, mark)) => format!("{mark}_phrase"),
            None => return None,
        })
    }

    /// The word for an item that is a literal, or a choice whose every alternative has one.
    fn sign(&self, item: &Item, word: fn(&Item) -> Option<String>) -> Option<String> {
        let Some(rule) = item.rule() else { return word(item) };
        let mut words = self.rules[rule.index()].alternatives.iter().map(|alternative| {
            matches!(alternative.items[..], [_]).then(|| word(&alternative.items[0]))?
        });
        words.next()?.filter(|_| words.all(|word| word.is_some()))
    }

    /// For each rule, words for the places where it is used, the most telling first.
    fn places(&self) -> Vec<Vec<String>> {
        let mut places: Vec<Vec<(usize, String)>> = vec![Vec::new(); self.rules.len()];
        for (rule, stem) in self.rules.iter().zip(self.stems) {
            for items in rule.alternatives.iter().map(|each| self.solid(each)) {
                for (at, used) in items.iter().enumerate() {
                    let Some(used) = used.rule() else { continue };
                    let [before, after] = [at.wrapping_sub(1), at + 1].map(|at| items.get(at));
                    let beside = |side: &str, item: Option<&&Item>, word| {
                        Some(format!("{side}_{}", self.sign(item?, word)?))
                    };
                    let opens = before.and_then(|item| literal(item)?.trim_ascii().last());
                    let words = [
                        beside("after", before, keyword),
                        beside("before", after, keyword),
                        match opens {
                            Some(b'(' | b'[' | b'{') => beside("in", before, mark),
                            _ => beside("after", before, mark),
                        },
                        beside("before", after, mark),
                        (stem.as_ref().filter(|_| *stem != self.stems[used.index()]))
                            .map(|stem| format!("in_{stem}")),
                    ];
                    let ranked = words.into_iter().enumerate();
                    places[used.index()]
                        .extend(ranked.filter_map(|(rank, word)| Some((rank, word?))));
                }
            }
        }
        let best_first = |mut words: Vec<(usize, String)>| {
            words.sort_by_key(|(rank, _)| *rank);
            words.into_iter().map(|(_, word)| word).collect()
        };
        places.into_iter().map(best_first).collect()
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

fn terminal_bytes(item: &Item) -> Option<ByteSet> {
    match item.symbol {
        Symbol::Set(set) => Some(set),
        _ => literal(item).map(|bytes| bytes.iter().copied().collect()),
    }
}
