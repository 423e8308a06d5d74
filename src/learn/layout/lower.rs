//! Writes a plan as a grammar of readable size.

use std::collections::BTreeMap;

use super::pattern::{Pattern, Piece};
use super::plan::{Choices, Plan, text_len};
use crate::grammar::layout::{Field, Fields, Layout, Measure};
use crate::grammar::text::MAX_COUNT;
use crate::grammar::text::fields::MAX_FIELDS;
use crate::grammar::{Alternative, ByteSet, Grammar, Item, Repeat, Rule, RuleId, Symbol};

/// The largest grammar, in bytes of its file and in named rules, apart from its text languages.
const MAX_TEXT_LEN: usize = 19_000;
const MAX_RULES: usize = 140;

/// A longer general pattern describes one seed and no kind of input.
const MAX_GENERAL_LEN: usize = 1500;

/// A longer record gets a rule of its own, even inside another.
const MAX_NESTED_LEN: usize = 100;

/// The most examples of a whole input, and of the items of a list.
const MAX_INPUTS: usize = 20;
const MAX_ITEMS: usize = 48;

/// The grammar with as many of the plan's patterns as there is room for.
pub(super) fn grammar(plan: &Plan) -> Option<Grammar> {
    let rooms = std::iter::successors(Some(MAX_TEXT_LEN / 2), |room| Some(room * 3 / 4));
    let mut grammars =
        rooms.take_while(|room| *room > 200).filter_map(|room| Writer::new(plan, room).finish());
    let size = |grammar: &Grammar| [grammar.rule_names().count(), grammar.to_string().len()];
    // The rules of a text get a prefix, which makes them longer.
    let add =
        |[rules, len]: [usize; 2], [more, longer]: [usize; 2]| [rules + more, len + 2 * longer];
    let [max_rules, max_len] = plan.texts.iter().map(size).fold([MAX_RULES, MAX_TEXT_LEN], add);
    grammars.find(
        |grammar| matches!(size(grammar), [rules, len] if rules <= max_rules && len <= max_len),
    )
}

/// What a named rule stands for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject<'p> {
    Input,
    AnyRecord,
    Record(&'p Pattern),
    Item(usize),
}

struct Writer<'p> {
    plan: &'p Plan,
    /// How many characters the examples of one rule may take, and its general patterns too.
    room: usize,
    rules: Vec<Rule>,
    layout: Layout,
    ids: BTreeMap<Subject<'p>, RuleId>,
    /// The named rules, in the order of their first use.
    named: Vec<Subject<'p>>,
    names: Names,
    /// The start rule of each text language that has been used.
    texts: BTreeMap<usize, RuleId>,
}

/// Hands out names, with a number after those that are taken.
#[derive(Default)]
struct Names(BTreeMap<String, usize>);

impl Names {
    fn next(&mut self, stem: &str) -> String {
        let uses = self.0.entry(stem.to_owned()).or_default();
        *uses += 1;
        if *uses == 1 { stem.to_owned() } else { format!("{stem}_{uses}") }
    }
}

impl<'p> Writer<'p> {
    fn new(plan: &'p Plan, room: usize) -> Self {
        let (rules, layout, ids, named, names, texts) = Default::default();
        Self { plan, room, rules, layout, ids, named, names, texts }
    }

    fn finish(mut self) -> Option<Grammar> {
        self.rule_for(Subject::Input);
        let mut done = 0;
        while let Some(&subject) = self.named.get(done) {
            for (pattern, weight) in self.alternatives(subject) {
                self.add(self.ids[&subject], pattern, weight, subject == Subject::Input);
            }
            done += 1;
        }
        let is_readable = |rule: usize| {
            let mut alternatives = 0..self.rules[rule].alternatives.len();
            alternatives
                .all(|index| self.layout.of(RuleId::new(rule), index).list.len() <= MAX_FIELDS)
        };
        (0..self.rules.len()).all(is_readable).then_some(())?;
        Some(Grammar::new(self.rules).ok()?.with_layout(self.layout))
    }

    fn alternatives(&self, subject: Subject<'p>) -> Vec<(&'p Pattern, f32)> {
        let within = |patterns: &'p [Pattern], most: usize, mut room: usize, weight: f32| {
            let longest = if most == usize::MAX { MAX_GENERAL_LEN } else { usize::MAX };
            let fits = move |pattern: &&Pattern| {
                text_len(pattern) <= longest
                    && room.checked_sub(text_len(pattern)).inspect(|left| room = *left).is_some()
            };
            // A rule needs an alternative, however long.
            let shortest = patterns.iter().min_by_key(|pattern| text_len(pattern));
            let mut kept: Vec<_> = patterns.iter().filter(fits).take(most).collect();
            kept.extend(shortest.filter(|_| kept.is_empty() && most == usize::MAX));
            kept.into_iter().map(move |pattern| (pattern, weight))
        };
        // An example that is as general as it can be stands for its kind too.
        let both = |choices: &'p Choices, most: usize, room: usize| {
            let examples: Vec<_> = within(&choices.examples, most, room, 1.0).collect();
            let weight = if examples.is_empty() { 1.0 } else { 0.0 };
            let general = within(&choices.general, usize::MAX, self.room, weight);
            let general: Vec<_> =
                general.filter(|(kind, _)| examples.iter().all(|(each, _)| each != kind)).collect();
            (examples, general)
        };
        match subject {
            // Parsed as a list of any records, an input can have them added and dropped.
            Subject::Input => {
                let (examples, general) = both(&self.plan.input, MAX_INPUTS, self.room);
                [general, examples].concat()
            }
            Subject::Item(list) => {
                let (examples, general) = both(&self.plan.items[list], MAX_ITEMS, self.room / 3);
                [examples, general].concat()
            }
            Subject::AnyRecord => {
                let known = within(&self.plan.records, usize::MAX, self.room / 2, 1.0);
                known.chain(self.plan.any_record.iter().map(|pattern| (pattern, 1.0))).collect()
            }
            Subject::Record(pattern) => vec![(pattern, 1.0)],
        }
    }

    fn new_rule(&mut self, name: Option<String>) -> RuleId {
        self.rules.push(Rule { name, alternatives: Vec::new() });
        RuleId::new(self.rules.len() - 1)
    }

    fn rule_for(&mut self, subject: Subject<'p>) -> RuleId {
        if let Some(&id) = self.ids.get(&subject) {
            return id;
        }
        let name = self.names.next(&match subject {
            Subject::Input => "input".into(),
            Subject::AnyRecord => "record".into(),
            Subject::Item(_) => "item".into(),
            Subject::Record(pattern) => record_name(pattern),
        });
        let id = self.new_rule(Some(name));
        self.ids.insert(subject, id);
        self.named.push(subject);
        id
    }

    /// The start rule of a text language, whose rules are added at its first use.
    fn text(&mut self, language: usize) -> RuleId {
        if let Some(&id) = self.texts.get(&language) {
            return id;
        }
        let first = self.rules.len();
        let prefix = if self.texts.is_empty() {
            "text".into()
        } else {
            format!("text{}", self.texts.len() + 1)
        };
        for mut rule in self.plan.texts[language].rules().iter().cloned() {
            rule.retarget(|id| RuleId::new(first + id.index()));
            rule.name = rule.name.map(|name| format!("{prefix}_{name}"));
            self.rules.push(rule);
        }
        self.rules[first].name = Some(prefix);
        *self.texts.entry(language).or_insert(RuleId::new(first))
    }

    fn record(&mut self, pattern: &'p Pattern, is_named: bool) -> Item {
        match is_named || text_len(pattern) > MAX_NESTED_LEN {
            true => self.rule_for(Subject::Record(pattern)).into(),
            false => self.group(pattern),
        }
    }

    fn group(&mut self, pattern: &'p Pattern) -> Item {
        let id = self.new_rule(None);
        self.add(id, pattern, 1.0, false);
        match &self.rules[id.index()].alternatives[0].items[..] {
            [only]
                if id.index() + 1 == self.rules.len()
                    && only.rule().is_none()
                    && self.layout.of(id, 0).list.is_empty() =>
            {
                let only = only.clone();
                self.rules.pop();
                only
            }
            _ => id.into(),
        }
    }

    /// Adds `pattern` to a rule. It recurses as deep as the pattern is.
    fn add(&mut self, rule: RuleId, pattern: &'p Pattern, weight: f32, names_records: bool) {
        let mut is_cut = vec![false; pattern.len() + 1];
        for piece in pattern {
            if let Piece::Field { first, last, .. } = *piece {
                (is_cut[first], is_cut[last + 1]) = (true, true);
            }
        }
        let (mut items, mut places) = (Vec::<Item>::new(), Vec::new());
        for (index, piece) in pattern.iter().enumerate() {
            let follows_byte =
                index > 0 && !is_cut[index] && matches!(pattern[index - 1], Piece::Byte(_));
            let is_repeated = index > 0 && !is_cut[index] && pattern[index - 1] == *piece;
            let item = match piece {
                Piece::Byte(set)
                    if follows_byte && items.last_mut().is_some_and(|last| extend(last, *set)) =>
                {
                    None
                }
                Piece::Byte(set) => Some(Item::from(*set)),
                Piece::Run { set, may_be_empty } => {
                    Some(Item::from(*set).repeated(if *may_be_empty {
                        Repeat::ANY
                    } else {
                        Repeat::MANY
                    }))
                }
                Piece::Field { coding, .. } => Some(coding.stand_in()),
                Piece::Payload(inner) => Some(match inner[..] {
                    [Piece::Text(language)] => self.text(language).into(),
                    [Piece::Record(ref record, Repeat::ONCE)] => self.record(record, false),
                    _ => self.group(inner),
                }),
                Piece::Text(language) => Some(self.text(*language).into()),
                Piece::Record(_, Repeat { max: None, .. }) if is_repeated => None,
                Piece::Record(inner, repeat) => {
                    Some(self.record(inner, names_records).repeated(*repeat))
                }
                Piece::Records(repeat) => {
                    Some(Item::from(self.rule_for(Subject::AnyRecord)).repeated(*repeat))
                }
                Piece::List(list) => {
                    Some(Item::from(self.rule_for(Subject::Item(*list))).repeated(Repeat::ANY))
                }
                Piece::Item(list) => Some(self.rule_for(Subject::Item(*list)).into()),
            };
            items.extend(item);
            places.push(items.len() - 1);
        }
        let field = |(piece, &item): (&Piece, &usize)| match *piece {
            Piece::Field { measure, coding, first, last } => {
                Some(Field { item, part: places[first]..=places[last], measure, coding })
            }
            _ => None,
        };
        let list: Vec<Field> = pattern.iter().zip(&places).filter_map(field).collect();
        let labels = self.labels(&items, &list);
        let alternatives = &mut self.rules[rule.index()].alternatives;
        let is_same = |(index, old): (usize, &Alternative)| {
            old.items == items && self.layout.of(rule, index).list == list
        };
        if let Some(index) = alternatives.iter().enumerate().position(is_same) {
            alternatives[index].weight = alternatives[index].weight.max(weight);
            return;
        }
        self.layout.set(rule, alternatives.len(), Fields { list, labels });
        alternatives.push(Alternative { items, weight });
    }

    /// Labels for the ends of parts that have no other name.
    fn labels(&self, items: &[Item], fields: &[Field]) -> Vec<(usize, String)> {
        let mut stems = BTreeMap::new();
        for field in fields {
            let (first, last) = field.part.clone().into_inner();
            if first == last {
                stems.insert(first, if field.measure == Measure::Count { "list" } else { "data" });
            }
            for (item, stem) in [(first, "start"), (last, "end")] {
                if first != last && item != 0 && item + 1 != items.len() {
                    stems.entry(item).or_insert(stem);
                }
            }
        }
        let has_own_name = |item: &Item| {
            item.rule().is_some_and(|id| {
                self.rules[id.index()].name.is_some()
                    && items.iter().filter(|other| other.rule() == Some(id)).count() == 1
            })
        };
        let mut names = Names::default();
        let unnamed = stems.into_iter().filter(|(index, _)| !has_own_name(&items[*index]));
        unnamed.map(|(index, stem)| (index, names.next(stem))).collect()
    }
}

/// Makes `item` match one more byte of `set`, if one item can say that.
fn extend(item: &mut Item, set: ByteSet) -> bool {
    match (&mut item.symbol, set.only()) {
        (Symbol::Literal(bytes), Some(byte)) => bytes.push(byte),
        (Symbol::Set(own), None) if *own == set && item.repeat.min < MAX_COUNT => {
            item.repeat = Repeat { min: item.repeat.min + 1, max: Some(item.repeat.min + 1) };
        }
        _ => return false,
    }
    true
}

/// A name from the bytes of a record's header: as they are if they are a word, or else in hexadecimal.
fn record_name(pattern: &Pattern) -> String {
    let header = pattern.iter().take_while(|piece| !matches!(piece, Piece::Payload(_)));
    let byte = |piece: &Piece| if let Piece::Byte(set) = piece { set.only() } else { None };
    let tag: Vec<u8> = header.filter_map(byte).take(8).collect();
    let letters = tag.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    let tag = match letters {
        2.. if letters >= tag.trim_ascii_end().len().min(4) => {
            tag[..letters].escape_ascii().to_string()
        }
        _ => tag.iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
    };
    if tag.is_empty() { "example".into() } else { format!("record_{tag}") }
}
