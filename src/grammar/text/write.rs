//! Writes a grammar as text. The output is printable ASCII, whatever bytes the rules hold.

use std::fmt::{self, Display, Formatter, Write};

use super::HEADER;
use super::example::example;
use super::fields::FieldText;
use crate::grammar::generate::Choice;
use crate::grammar::{ByteSet, Constraint, Grammar, Repeat, RuleId, Symbol};

const LINE_WIDTH: usize = 100;

/// Writes the text format. With `{:#}`, rules have a short example as a comment.
impl Display for Grammar {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let version = if self.encoding().is_plain() && !self.has_layout() { 1 } else { 2 };
        write!(f, "{HEADER} {version}\n{}", self.encoding())?;
        for (id, rule) in self.rules().iter().enumerate() {
            let Some(name) = &rule.name else { continue };
            let texts: Vec<String> = (0..rule.alternatives.len())
                .map(|index| AlternativeText(self, (RuleId::new(id), index)).to_string())
                .collect();
            // Single words share lines; anything longer gets a line of its own, for clean diffs.
            let packed = rule.alternatives.iter().all(|alternative| alternative.items.len() <= 1);
            if f.alternate()
                && !self.has_layout()
                && let Some(example) = example(self, RuleId::new(id))
            {
                write!(f, "\n# As in {}", LiteralText(&example))?;
            }
            write!(f, "\n{name} = {}", texts[0])?;
            let mut column = name.len() + 3 + texts[0].len();
            for text in &texts[1..] {
                if !packed || column + 3 + text.len() > LINE_WIDTH {
                    column = name.len();
                    write!(f, "\n{:column$}", "")?;
                }
                write!(f, " | {text}")?;
                column += 3 + text.len();
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

/// One alternative, with its groups written out.
pub(crate) struct AlternativeText<'g>(pub &'g Grammar, pub Choice);

impl Display for AlternativeText<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        enum Piece {
            Alternative(Choice),
            Item(Choice, usize),
            Text(&'static str),
            Repeat(Repeat),
            Weight(f32),
        }
        /// Stacks `pieces` so that they come off in order with `separator` between them.
        fn stack(
            pending: &mut Vec<Piece>,
            pieces: impl DoubleEndedIterator<Item = Piece>,
            separator: &'static str,
        ) {
            pending.extend(pieces.rev().flat_map(|piece| [Piece::Text(separator), piece]).skip(1));
        }

        let grammar = self.0;
        let mut pending = vec![Piece::Alternative(self.1)];
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Text(text) => f.write_str(text)?,
                Piece::Repeat(repeat) => write_repeat(f, repeat)?,
                Piece::Weight(1.0) => {}
                Piece::Weight(weight) => write!(f, " @{weight}")?,
                Piece::Alternative(choice @ (rule, index)) => {
                    let alternative = &grammar.rule(rule).alternatives[index];
                    pending.push(Piece::Weight(alternative.weight));
                    let items = (0..alternative.items.len()).map(|item| Piece::Item(choice, item));
                    stack(&mut pending, items, " ");
                    if alternative.items.is_empty() {
                        f.write_str("\"\"")?;
                    }
                }
                Piece::Item((rule, index), place) => {
                    let alternative = &grammar.rule(rule).alternatives[index];
                    let (item, fields) =
                        (&alternative.items[place], grammar.layout().of(rule, index));
                    if let Some(label) = fields.label(place) {
                        write!(f, "{label}:")?;
                    }
                    if let Some(field) = fields.at(place) {
                        write!(f, "{}", FieldText { grammar, alternative, fields, field })?;
                        continue;
                    }
                    pending.push(Piece::Repeat(item.repeat));
                    match item.constraint {
                        Constraint::None => {}
                        Constraint::Same => f.write_str("same:")?,
                        Constraint::Unique => f.write_str("unique:")?,
                        Constraint::Apart => f.write_str("apart:")?,
                    }
                    match &item.symbol {
                        Symbol::Literal(bytes) => write!(f, "{}", LiteralText(bytes))?,
                        Symbol::Caseless(bytes) => write!(f, "{}i", LiteralText(bytes))?,
                        Symbol::Set(ByteSet::ALL) if grammar.has_layout() => f.write_char('.')?,
                        Symbol::Set(set) => write!(f, "{}", SetText(*set))?,
                        Symbol::Rule(id) => match self.0.rule(*id) {
                            crate::grammar::Rule { name: Some(name), .. } => f.write_str(name)?,
                            group => {
                                f.write_char('(')?;
                                pending.push(Piece::Text(")"));
                                stack(
                                    &mut pending,
                                    (0..group.alternatives.len())
                                        .map(|index| Piece::Alternative((*id, index))),
                                    " | ",
                                );
                            }
                        },
                    }
                }
            }
        }
        Ok(())
    }
}

fn write_repeat(f: &mut Formatter<'_>, repeat: Repeat) -> fmt::Result {
    match repeat {
        Repeat::ONCE => Ok(()),
        Repeat::OPTIONAL => f.write_char('?'),
        Repeat::ANY => f.write_char('*'),
        Repeat::MANY => f.write_char('+'),
        Repeat { min, max: None } => write!(f, "{{{min},}}"),
        Repeat { min, max: Some(max) } if min == max => write!(f, "{{{min}}}"),
        Repeat { min, max: Some(max) } => write!(f, "{{{min},{max}}}"),
    }
}

/// Bytes in double quotes, with everything but printable ASCII escaped.
pub(crate) struct LiteralText<'b>(pub &'b [u8]);

impl Display for LiteralText<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        self.0.iter().try_for_each(|&byte| write_byte(f, byte, b"\"\\"))?;
        f.write_char('"')
    }
}

/// A set in square brackets, negated where that is shorter.
pub(crate) struct SetText(pub ByteSet);

impl Display for SetText {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const SPECIAL: &[u8] = b"[]\\^-";
        let (listed, others) = (self.0.ranges(), (!self.0).ranges());
        let negated = !others.is_empty() && others.len() < listed.len();
        f.write_str(if negated { "[^" } else { "[" })?;
        for (low, high) in if negated { others } else { listed } {
            write_byte(f, low, SPECIAL)?;
            if high - low > 1 {
                f.write_char('-')?;
            }
            if high > low {
                write_byte(f, high, SPECIAL)?;
            }
        }
        f.write_char(']')
    }
}

fn write_byte(f: &mut Formatter<'_>, byte: u8, special: &[u8]) -> fmt::Result {
    match byte {
        b'\n' => f.write_str("\\n"),
        b'\r' => f.write_str("\\r"),
        b'\t' => f.write_str("\\t"),
        _ if special.contains(&byte) => write!(f, "\\{}", char::from(byte)),
        b' '..=b'~' => f.write_char(char::from(byte)),
        _ => write!(f, "\\x{byte:02x}"),
    }
}
