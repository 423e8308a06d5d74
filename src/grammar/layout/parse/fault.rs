//! What to tell of an input that does not parse.

use crate::grammar::layout::Measure;
use crate::grammar::layout::texts::Texts;
use crate::grammar::{ByteSet, Grammar, ParseError, RuleId};

/// Why the path that came furthest failed.
#[derive(Default)]
pub(super) struct Fault {
    reached: usize,
    pub expected: ByteSet,
    pub could_end: bool,
    pub field: Option<(usize, Measure)>,
    /// The rule and the end of a text that begins here and does not parse.
    pub text: Option<(RuleId, usize)>,
}

impl Fault {
    /// The fault to add to, unless an earlier one lies past `offset`.
    pub fn at(&mut self, offset: usize) -> Option<&mut Self> {
        if offset > self.reached {
            *self = Self { reached: offset, ..Self::default() };
        }
        (offset == self.reached).then_some(self)
    }

    pub fn error(&self, grammar: &Grammar, input: &[u8]) -> ParseError {
        if let Some((rule, end)) = self.text {
            return Texts::explain(grammar, rule, (input, self.reached..end));
        }
        match self.field {
            Some((offset, measure)) => ParseError::WrongField { offset, measure: measure.name() },
            None => ParseError::Mismatch {
                offset: self.reached,
                expected: self.expected.iter().collect(),
                could_end: self.could_end,
            },
        }
    }
}
