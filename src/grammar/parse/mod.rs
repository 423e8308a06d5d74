//! An Earley parser with one byte of lookahead and a work budget.
//!
//! Ambiguity, left recursion and empty rules are all allowed. The lookahead keeps unambiguous
//! lists linear, whichever side they recurse on; the budget bounds the cubic worst case.

mod earley;

use std::fmt;

use super::layout::{LayoutParser, Strictness};
use super::text::write::SetText;
use super::{Grammar, Tree};
pub(crate) use earley::Parser;

/// Why an input has no tree.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParseError {
    /// The input is not in the language.
    #[non_exhaustive]
    Mismatch {
        /// The length of the longest prefix that some input of the language begins with.
        offset: usize,
        /// The bytes that could come next, ascending.
        expected: Vec<u8>,
        /// Whether the input could also end there.
        could_end: bool,
    },
    /// The work budget ran out, so it is unknown whether the input is in the language.
    OverBudget,
    /// The input is not in the encoding that the grammar's `%` lines describe.
    NotEncoded,
    /// A length, count, offset or checksum does not agree with the part that it describes.
    #[non_exhaustive]
    WrongField {
        /// Where the field begins.
        offset: usize,
        /// What it holds, as the grammar says it: `length` or `crc32`, for example.
        measure: &'static str,
    },
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (offset, expected, could_end) = match self {
            Self::Mismatch { offset, expected, could_end } => (offset, expected, could_end),
            Self::OverBudget => {
                return f.write_str(
                    "the input is too long or too ambiguous for the parser's work budget",
                );
            }
            Self::WrongField { offset, measure } => {
                return write!(f, "the {measure} at byte {offset} does not agree with its part");
            }
            Self::NotEncoded => {
                return f.write_str(
                    "the input is not in the encoding that the grammar's `%` lines describe",
                );
            }
        };
        let set = SetText(expected.iter().copied().collect());
        write!(f, "parsing stopped at byte {offset}: expected ")?;
        match (expected.is_empty(), could_end) {
            (true, _) => f.write_str("the end of the input"),
            (false, true) => write!(f, "{set} or the end of the input"),
            (false, false) => write!(f, "{set}"),
        }
    }
}

impl std::error::Error for ParseError {}

impl Grammar {
    /// Parses `input`. An ambiguous input gets one of its trees.
    ///
    /// The work budget is 100 million steps and 1,000 more for each byte, or with fields one
    /// million and 200. If the grammar has `%`
    /// lines, offsets in the tree and in an error count in the text that the input holds.
    pub fn parse(&self, input: &[u8]) -> Result<Tree<'_>, ParseError> {
        let input = &*self.encoding().text_of(input).ok_or(ParseError::NotEncoded)?;
        if self.has_layout() {
            return Ok(Tree { grammar: self, spans: self.parse_layout(input)?.spans(self) });
        }
        let mut parser = Parser::default();
        let mut spans = Vec::new();
        match parser.parse(self, input, default_budget(input), &mut spans) {
            Outcome::Match => Ok(Tree { grammar: self, spans }),
            Outcome::Mismatch(offset) => Err(parser.explain(self, &input[..offset], 0)),
            Outcome::OverBudget => Err(ParseError::OverBudget),
        }
    }

    /// Whether [`parse`](Self::parse) would succeed. Faster, as it builds no tree.
    pub fn accepts(&self, input: &[u8]) -> bool {
        self.encoding().text_of(input).is_some_and(|text| {
            if self.has_layout() {
                return self.parse_layout(&text).is_ok();
            }
            Parser::default().recognise(self, &text, default_budget(&text)) == Outcome::Match
        })
    }

    fn parse_layout(&self, input: &[u8]) -> Result<LayoutParser, ParseError> {
        let mut parser = LayoutParser::default();
        parser.parse(self, input, Strictness::Exact, 1_000_000 + 200 * input.len()).map(|()| parser)
    }
}

pub(super) fn default_budget(input: &[u8]) -> usize {
    100_000_000 + 1000 * input.len()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Match,
    Mismatch(usize),
    OverBudget,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_input_that_is_spelt_out_parses_beside_hopeless_ambiguity() {
        let long = "a".repeat(300) + "!";
        let text =
            format!("arvada-fuzz grammar 1\ns = e | l  e = e e | \"a\" | \"\"  l = {long:?}");
        let grammar = Grammar::from_text(text).unwrap();
        let outcome = |input: &str| Parser::default().recognise(&grammar, input.as_bytes(), 5000);
        assert_eq!(outcome(&long), Outcome::Match);
        assert_eq!(outcome(&long.replace('!', "?")), Outcome::OverBudget);
    }
}
