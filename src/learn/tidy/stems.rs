//! Finds a word for what each rule holds: its *stem*.
//!
//! `[0-9]+` is a `number`, and `"while" value block` is a `while_clause`. A choice is named after its
//! alternatives, so one among several such clauses is a `statement`, and the loop then becomes a
//! `while_statement`.

use super::words::{keyword, literal, mark};
use crate::grammar::{Alternative, ByteSet, Item, Rule, RuleId, Symbol};

/// Rules refer to each other in cycles, so stems are worked out this many times over.
const PASSES: usize = 4;

pub(super) struct Stems<'r> {
    rules: &'r [Rule],
    stems: Vec<Option<String>>,
}

impl<'r> Stems<'r> {
    /// A rule that has a name already keeps it as its stem.
    pub fn new(rules: &'r [Rule]) -> Self {
        let mut this = Self { rules, stems: rules.iter().map(|rule| rule.name.clone()).collect() };
        // The deepest rules go first, as the others are often named after them.
        let unnamed = || (0..rules.len()).rev().filter(|&id| rules[id].name.is_none());
        for id in (0..PASSES).flat_map(|_| unnamed()) {
            this.stems[id] = this.by_content(&rules[id]);
        }
        for id in unnamed() {
            let word = this.stems[id].as_ref().and_then(|stem| stem.strip_suffix("_clause"));
            if let Some(word) = word.filter(|_| {
                this.is_listed_in(id, "statement")
                    && !this.is_listed_in(id, "value")
                    && !this.is_listed_in(id, "expression")
            }) {
                this.stems[id] = Some(format!("{word}_statement"));
            }
            this.stems[id].get_or_insert_with(|| mixed_stem(rules, id).into());
        }
        this
    }

    pub fn of_rule(&self, id: usize) -> &str {
        self.stems[id].as_deref().unwrap_or_default()
    }

    /// Whether a rule is a whole alternative of one that has `stem`.
    fn is_listed_in(&self, id: usize, stem: &str) -> bool {
        let own = [Item::from(RuleId::new(id))];
        let mut choices =
            self.rules.iter().enumerate().filter(|&(other, _)| self.of_rule(other) == stem);
        choices.any(|(_, rule)| rule.alternatives.iter().any(|each| each.items == own))
    }

    fn stem(&self, item: &Item) -> Option<&str> {
        self.stems[item.rule()?.index()].as_deref()
    }

    /// An alternative's items without the whitespace between them.
    pub fn solid<'a>(&self, alternative: &'a Alternative) -> Vec<&'a Item> {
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
            _ if count(&|name| name.ends_with("_clause") || name.starts_with("statement")) * 2
                >= names.len() =>
            {
                "statement"
            }
            _ if has("expression") || has("operation") && (has("value") || has("name")) => {
                "expression"
            }
            _ if has("string") || has("number") || has("value") => "value",
            _ if has("name") || has("term") => "term",
            _ if has("statement") => "statement",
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
            _ if items[1..].iter().any(|item| literal(item) == Some(b"=")) => "assignment".into(),
            _ if items.iter().any(|item| literal(item) == Some(b":")) => "pair".into(),
            Some((0, mark)) => format!("{mark}_term"),
            Some((_, mark)) if mark == "comma" => "comma_list".into(),
            Some((_, mark)) if mark == "semicolon" => "statement".into(),
            _ if items.iter().any(is_operator) => "operation".into(),
            Some((_, mark)) => format!("{mark}_phrase"),
            None => return self.describe_row(items),
        })
    }

    /// The stem of a row of rules with no keyword or mark among them.
    fn describe_row(&self, items: &[&Item]) -> Option<String> {
        let stems = Vec::from_iter(items.iter().filter_map(|item| self.stem(item)));
        Some(match stems[..] {
            [_, .., "paren_list"] => "call".into(),
            [_, .., "bracket_list"] => "index".into(),
            ["statement" | "statements", _, ..] => "statements".into(),
            // Longer stems would grow with each pass.
            [first, .., last] if !first.contains('_') && !last.contains('_') => {
                if first == last {
                    format!("{first}_run")
                } else {
                    format!("{first}_{last}")
                }
            }
            _ => return None,
        })
    }

    /// The word for an item that is a literal, or a choice whose every alternative has one.
    pub fn sign(&self, item: &Item, word: fn(&Item) -> Option<String>) -> Option<String> {
        let Some(rule) = item.rule() else { return word(item) };
        let mut words = self.rules[rule.index()].alternatives.iter().map(|alternative| {
            matches!(alternative.items[..], [_]).then(|| word(&alternative.items[0]))?
        });
        words.next()?.filter(|_| words.all(|word| word.is_some()))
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
