//! Builds a grammar from its tokens.

use rustc_hash::FxHashMap;

use super::decode::decode;
use super::fields::{MAX_FIELDS, Unresolved};
use super::lex::{Lexer, Token};
use super::{MAX_NESTING, MAX_SYMBOLS, ReadError};
use crate::grammar::layout::{Fields, Layout};
use crate::grammar::{Alternative, Constraint, Grammar, Item, Repeat, Rule, RuleId, Symbol};

const AFTER_LABEL: &str = "expected the item that the label before this names";

impl Grammar {
    /// Reads the contents of a grammar file: UTF-8 or UTF-16, with any line ends.
    pub fn from_text(text: impl AsRef<[u8]>) -> Result<Self, ReadError> {
        let text = decode(text.as_ref())?;
        let mut lexer = Lexer::new(&text)?;
        let encoding = lexer.encoding()?;
        let mut reader = Reader {
            lexer,
            rules: Vec::new(),
            offsets: Vec::new(),
            ids: FxHashMap::default(),
            order: Vec::new(),
            open: Vec::new(),
            symbols: 0,
            layout: Layout::default(),
        };
        loop {
            match reader.lexer.next()? {
                (offset, Token::End) => return Ok(reader.finish(offset)?.with_encoding(encoding)),
                (offset, token) => reader.take(offset, token)?,
            }
        }
    }
}

/// What the alternative being read ends with so far.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    Nothing,
    Symbol,
    /// A repetition, a field or `""`: more items may follow, but no repetition.
    Item,
    Label,
    Weight,
}

/// A rule or group that is being read.
struct Open<'t> {
    id: RuleId,
    alternative: Alternative,
    /// The index and offset of each `same:` item in the alternative.
    copies: Vec<(usize, usize)>,
    /// The index and offset of each field in the alternative.
    fields: Vec<(usize, usize, Unresolved<'t>)>,
    labels: FxHashMap<&'t str, usize>,
    last: Last,
}

struct Reader<'t> {
    lexer: Lexer<'t>,
    /// Rules in the order of their first mention.
    rules: Vec<Rule>,
    /// Where each rule is defined or, until then, first used.
    offsets: Vec<usize>,
    ids: FxHashMap<&'t str, RuleId>,
    /// Rules and groups in the order of their definitions.
    order: Vec<RuleId>,
    open: Vec<Open<'t>>,
    symbols: usize,
    layout: Layout,
}

impl<'t> Reader<'t> {
    fn take(&mut self, offset: usize, token: Token<'t>) -> Result<(), ReadError> {
        let last = match (&token, self.open.last()) {
            (Token::Define(name), _) => return self.define(offset, name),
            (_, None) => return Err(self.lexer.error(offset, "expected a rule: `name = …`")),
            (_, Some(open)) => open.last,
        };
        if last == Last::Weight && !matches!(token, Token::Bar | Token::Close) {
            return Err(self
                .lexer
                .error(offset, "a weight must be the last thing in its alternative"));
        }
        let is_item = matches!(
            token,
            Token::Use(..) | Token::Terminal(Some(_)) | Token::Field(_) | Token::Open
        );
        if last == Last::Label && !is_item {
            return Err(self.lexer.error(offset, AFTER_LABEL));
        }
        match token {
            Token::Label(name) => {
                let open = self.top();
                open.last = Last::Label;
                if open.labels.insert(name, open.alternative.items.len()).is_some() {
                    let message = format!("this alternative has the label `{name}` twice");
                    return Err(self.lexer.error(offset, message));
                }
            }
            Token::Field(field) => {
                self.push(field.coding.stand_in(), offset)?;
                let open = self.top();
                open.fields.push((open.alternative.items.len() - 1, offset, field));
                open.last = Last::Item;
                if open.fields.len() > MAX_FIELDS {
                    let message = format!("an alternative has at most {MAX_FIELDS} fields");
                    return Err(self.lexer.error(offset, message));
                }
            }
            Token::Use(name, constraint) => {
                let symbol = Symbol::Rule(self.named(name, offset));
                self.push(Item { symbol, repeat: Repeat::ONCE, constraint }, offset)?;
            }
            Token::Terminal(Some(symbol)) => self.push(symbol.into(), offset)?,
            Token::Terminal(None) => self.top().last = Last::Item,
            Token::Repeat(repeat) => {
                if last != Last::Symbol {
                    return Err(self
                        .lexer
                        .error(offset, "a repetition must follow a name, literal, set or group"));
                }
                let item =
                    self.top().alternative.items.pop().expect("the last thing read is a symbol");
                if item.constraint == Constraint::Same {
                    return Err(self
                        .lexer
                        .error(offset, "a `same:` item cannot be repeated or optional"));
                }
                self.push(item.repeated(repeat), offset)?;
                self.top().last = Last::Item;
            }
            Token::Weight(weight) if last != Last::Nothing => {
                (self.top().alternative.weight, self.top().last) = (weight, Last::Weight);
            }
            Token::Weight(_) => {
                return Err(self.lexer.error(offset, "a weight must follow its alternative"));
            }
            Token::Open if self.open.len() > MAX_NESTING => {
                return Err(self
                    .lexer
                    .error(offset, format!("groups nest deeper than the limit of {MAX_NESTING}")));
            }
            Token::Open => {
                let id = self.add_rule(None, offset);
                self.begin(id);
            }
            Token::Close if self.open.len() == 1 => {
                return Err(self.lexer.error(offset, "this `)` closes nothing"));
            }
            Token::Close => {
                self.end_alternative(offset)?;
                let group = self.open.pop().expect("a group is open").id;
                self.push(group.into(), offset)?;
            }
            Token::Bar => self.end_alternative(offset)?,
            Token::Define(_) | Token::End => unreachable!("handled by the callers"),
        }
        Ok(())
    }

    fn top(&mut self) -> &mut Open<'t> {
        self.open.last_mut().expect("a rule is open")
    }

    fn add_rule(&mut self, name: Option<&str>, offset: usize) -> RuleId {
        self.rules.push(Rule { name: name.map(str::to_owned), alternatives: Vec::new() });
        self.offsets.push(offset);
        RuleId::new(self.rules.len() - 1)
    }

    fn named(&mut self, name: &'t str, offset: usize) -> RuleId {
        self.ids.get(name).copied().unwrap_or_else(|| {
            let id = self.add_rule(Some(name), offset);
            self.ids.insert(name, id);
            id
        })
    }

    fn begin(&mut self, id: RuleId) {
        self.order.push(id);
        self.open.push(Open {
            id,
            alternative: Vec::new().into(),
            copies: Vec::new(),
            fields: Vec::new(),
            labels: FxHashMap::default(),
            last: Last::Nothing,
        });
    }

    fn define(&mut self, offset: usize, name: &'t str) -> Result<(), ReadError> {
        self.end_rule(offset)?;
        let id = self.named(name, offset);
        if !self.rules[id.index()].alternatives.is_empty() {
            return Err(self
                .lexer
                .error(offset, format!("`{name}` is defined twice; join the two with `|`")));
        }
        self.offsets[id.index()] = offset;
        self.begin(id);
        Ok(())
    }

    fn push(&mut self, item: Item, offset: usize) -> Result<(), ReadError> {
        let width = match &item.symbol {
            Symbol::Literal(bytes) | Symbol::Caseless(bytes) => bytes.len(),
            Symbol::Set(_) | Symbol::Rule(_) => 1,
        };
        self.symbols += width * item.repeat.max.unwrap_or(item.repeat.min + 1) as usize;
        if self.symbols > MAX_SYMBOLS {
            return Err(self
                .lexer
                .error(offset, format!("the grammar has more than {MAX_SYMBOLS} symbols")));
        }
        let open = self.top();
        if item.constraint == Constraint::Same {
            open.copies.push((open.alternative.items.len(), offset));
        }
        open.alternative.items.push(item);
        open.last = Last::Symbol;
        Ok(())
    }

    fn end_alternative(&mut self, offset: usize) -> Result<(), ReadError> {
        if self.top().last == Last::Label {
            return Err(self.lexer.error(offset, AFTER_LABEL));
        }
        let open = self.top();
        let alternative = std::mem::replace(&mut open.alternative, Vec::new().into());
        let (id, copies) = (open.id, std::mem::take(&mut open.copies));
        if std::mem::replace(&mut open.last, Last::Nothing) == Last::Nothing {
            return Err(self.lexer.error(
                offset,
                "an alternative is missing before this; write an empty one as \"\"",
            ));
        }
        if let Some((_, offset)) =
            copies.into_iter().find(|&(index, _)| alternative.source_of(index).is_none())
        {
            return Err(self.lexer.error(
                offset,
                "`same:` needs an earlier, unrepeated use of its rule in this alternative",
            ));
        }
        let fields = self.resolve_fields(&alternative)?;
        self.layout.set(id, self.rules[id.index()].alternatives.len(), fields);
        self.rules[id.index()].alternatives.push(alternative);
        Ok(())
    }

    /// Finds the items that the fields of a finished alternative name.
    fn resolve_fields(&mut self, alternative: &Alternative) -> Result<Fields, ReadError> {
        let open = self.top();
        let (fields, labels) = (std::mem::take(&mut open.fields), std::mem::take(&mut open.labels));
        let items = &alternative.items;
        let find = |name: &str| {
            if let Some(&index) = labels.get(name) {
                return Ok(index);
            }
            let rule = self.ids.get(name).copied();
            let mut uses =
                (0..items.len()).filter(|&at| rule.is_some() && items[at].rule() == rule);
            match (uses.next(), uses.next()) {
                (Some(index), None) => Ok(index),
                (Some(_), _) => Err(format!(
                    "this alternative has several `{name}`; put a label on one, as in `first:{name}`"
                )),
                (None, _) => Err(format!("this alternative has no label or rule {name:?}")),
            }
        };
        let resolve = |(item, offset, field): &(usize, usize, Unresolved)| {
            field.resolve(*item, items.len(), find).map_err(|why| self.lexer.error(*offset, why))
        };
        let list = fields.iter().map(resolve).collect::<Result<_, _>>()?;
        let mut labels: Vec<_> = labels.iter().map(|(name, &at)| (at, name.to_string())).collect();
        labels.sort_unstable();
        Ok(Fields { list, labels })
    }

    fn end_rule(&mut self, offset: usize) -> Result<(), ReadError> {
        match &self.open[..] {
            [] => return Ok(()),
            [_] => self.end_alternative(offset)?,
            [.., group] => {
                return Err(self
                    .lexer
                    .error(self.offsets[group.id.index()], "this `(` is never closed"));
            }
        }
        self.open.clear();
        Ok(())
    }

    fn finish(mut self, offset: usize) -> Result<Grammar, ReadError> {
        self.end_rule(offset)?;
        if self.rules.is_empty() {
            return Err(self.lexer.error(offset, "the grammar has no rules"));
        }
        if let Some(id) = self.rules.iter().position(|rule| rule.alternatives.is_empty()) {
            let name = self.rules[id].name.as_deref().unwrap_or_default();
            return Err(self
                .lexer
                .error(self.offsets[id], format!("there is no rule named `{name}`")));
        }
        let layout = self.layout.reorder(&self.order);
        let grammar = Grammar::new(Rule::reorder(self.rules, &self.order));
        grammar.map(|grammar| grammar.with_layout(layout)).map_err(|endless| {
            let offset = self.offsets[self.order[endless.index()].index()];
            self.lexer.error(
                offset,
                "this rule never ends: each alternative needs a rule that never ends",
            )
        })
    }
}
