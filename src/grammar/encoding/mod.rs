//! How a target's input holds the text that a grammar describes.
//!
//! Two steps lie between them, and either may be absent. The text may be one of the [`Fields`] of
//! an `Arbitrary` type, and its blocks may be written by [`Indentation`]. `docs/encodings.md`
//! describes the lines that say so in a grammar file.

mod continued;
mod fields;
mod indentation;

use std::borrow::Cow;
use std::fmt;

use super::generate::Dice;
pub(crate) use fields::{Extent, Field, Fields};
pub(crate) use indentation::Indentation;

/// The way from a grammar's text to a target's input, and back. By default they are the same.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Encoding {
    pub fields: Option<Fields>,
    pub indentation: Option<Indentation>,
}

impl Encoding {
    /// Whether the input is the text.
    pub fn is_plain(&self) -> bool {
        self.fields.is_none() && self.indentation.is_none()
    }

    /// Takes in one line of a grammar file, with its `%`. An error says what is wrong with it.
    pub fn read_line(&mut self, line: &str) -> Result<(), String> {
        let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
        let name = words.next().unwrap_or_default();
        let words: Vec<&str> = words.collect();
        let was_set = match name {
            "%fields" => self.fields.replace(Fields::read(&words)?).is_some(),
            "%indent" => self.indentation.replace(Indentation::read(&words)?).is_some(),
            _ => {
                let name = name.escape_debug();
                return Err(format!("expected `%fields` or `%indent`, found `{name}`"));
            }
        };
        if was_set { Err(format!("`{name}` is given twice")) } else { Ok(()) }
    }

    /// The text in an input, or `None` if the input ends before the field of the text.
    pub fn text_of<'i>(&self, input: &'i [u8]) -> Option<Cow<'i, [u8]>> {
        let written = match &self.fields {
            Some(fields) => fields.text_of(input)?,
            None => Cow::Borrowed(input),
        };
        Some(match &self.indentation {
            Some(_) => Cow::Owned(Indentation::mark(&written)),
            None => written,
        })
    }

    /// An input that holds `text`. Its other fields are drawn at random.
    pub fn input_of(&self, text: &[u8], dice: &mut impl Dice) -> Vec<u8> {
        let written = self.written(text);
        match &self.fields {
            Some(fields) => fields.input_of(&written, || dice.below(256) as u8),
            None => written.into_owned(),
        }
    }

    /// The input by which the target judges `text`, which is always the same. `None` if no input
    /// has that text, since its marks are not around blocks.
    pub fn trial_of(&self, text: &[u8]) -> Option<Vec<u8>> {
        if self.indentation.as_ref().is_some_and(|indentation| !indentation.keeps_marks(text)) {
            return None;
        }
        let written = self.written(text);
        Some(match &self.fields {
            Some(fields) => fields.input_of(&written, || 0),
            None => written.into_owned(),
        })
    }

    /// The text as the target's parser reads it: indented, but not among other fields.
    pub fn written<'t>(&self, text: &'t [u8]) -> Cow<'t, [u8]> {
        match &self.indentation {
            Some(indentation) => Cow::Owned(indentation.indent(text)),
            None => Cow::Borrowed(text),
        }
    }

    /// Writes to `out` an input that holds `text` and has the other fields of `model`.
    pub fn replace_text(&self, model: &[u8], text: &[u8], out: &mut Vec<u8>) {
        let written = self.written(text);
        out.clear();
        match &self.fields {
            Some(fields) => fields.replace_text(model, &written, out),
            None => out.extend_from_slice(&written),
        }
    }
}

/// The lines for a grammar file, each with its line end.
impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(fields) = &self.fields {
            writeln!(f, "%fields {fields}")?;
        }
        if let Some(indentation) = &self.indentation {
            writeln!(f, "%indent {indentation}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::grammar::generate::Random;

    fn read(lines: &str) -> Result<Encoding, String> {
        let mut encoding = Encoding::default();
        lines.lines().try_for_each(|line| encoding.read_line(line)).map(|()| encoding)
    }

    #[test]
    fn lines_are_written_as_they_were_read() {
        for lines in [
            "",
            "%fields ?? 01 sized list text:sized ?? 00\n%indent 4 spaces\n",
            "%fields ?? text:rest\n",
            "%indent 1 tab\n",
        ] {
            assert_eq!(read(lines).unwrap().to_string(), lines);
        }
        assert_eq!(read("%indent\t2 spaces # as YAML has\r"), read("%indent 2 spaces"));
    }

    #[test]
    fn a_faulty_line_is_explained() {
        for (lines, message) in [
            ("%field text:rest", "found `%field`"),
            ("%fields ?? sized", "must have one of"),
            ("%fields text:sized text:rest", "only one"),
            ("%fields text:rest ??", "nothing can follow"),
            ("%fields +1 text:rest", "found `+1`"),
            ("%indent 0 spaces", "from 1 to 16"),
            ("%indent 1 tab\n%indent 1 tab", "twice"),
        ] {
            assert!(read(lines).unwrap_err().contains(message), "{lines}");
        }
    }

    #[test]
    fn an_indented_text_among_fields_comes_back() {
        let encoding = read("%fields ?? text:sized ??\n%indent 2 spaces").unwrap();
        let text = b"a:\n\x0eb\x0f\nc\n";
        let input = encoding.input_of(text, &mut Random::seed_from_u64(0));
        assert_eq!(&input[1..10], b"a:\n  b\nc\n");
        assert_eq!(*encoding.text_of(&input).unwrap(), *text);
    }
}
