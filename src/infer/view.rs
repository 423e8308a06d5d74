//! A target as the learner sees it: a judge of plain text.

use std::borrow::Cow;

use bincode::{Decode, Encode};

use super::{Sizes, Trace, Tracer, template};
use crate::grammar::encoding::Encoding;
use crate::oracle::trace::Comparison;
use crate::{Oracle, OracleError, Verdict};

/// The way from a text to the input that the target is given. By default they are the same.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct View {
    /// The lines of an [`Encoding`].
    encoding: String,
    /// The tag that takes the place of each placeholder for [free text](template).
    pub stand_in: Option<Vec<u8>>,
    pub sizes: Sizes,
}

pub struct Viewed<'t, T: ?Sized> {
    view: &'t View,
    encoding: Encoding,
    target: &'t mut T,
}

impl View {
    pub(crate) fn new(encoding: &Encoding) -> Self {
        Self { encoding: encoding.to_string(), ..Self::default() }
    }

    pub fn of<'t, T: ?Sized>(&'t self, target: &'t mut T) -> Viewed<'t, T> {
        let mut encoding = Encoding::default();
        for line in self.encoding.lines() {
            encoding.read_line(line).expect("an encoding reads the lines that it writes");
        }
        Viewed { view: self, encoding, target }
    }
}

impl<T: ?Sized> Viewed<'_, T> {
    /// The input for `text`, unless there is none that the target would read.
    fn input<'i>(&self, text: &'i [u8]) -> Option<Cow<'i, [u8]>> {
        let View { stand_in, sizes, .. } = self.view;
        let mut text =
            stand_in.as_ref().map_or(Cow::Borrowed(text), |tag| template::fill(text, tag).into());
        if text.len() < sizes.min_len {
            text.to_mut().resize(sizes.min_len, b' ');
        }
        if sizes.max_len.is_some_and(|max_len| text.len() > max_len) {
            return None;
        }
        if self.encoding.is_plain() {
            Some(text)
        } else {
            self.encoding.trial_of(&text).map(Cow::Owned)
        }
    }
}

impl<T: Oracle + ?Sized> Oracle for Viewed<'_, T> {
    fn ask(&mut self, text: &[u8]) -> Result<Verdict, OracleError> {
        self.input(text).map_or(Ok(Verdict::Invalid), |input| self.target.ask(&input))
    }
}

impl<T: Tracer + ?Sized> Tracer for Viewed<'_, T> {
    fn trace(&mut self, text: &[u8]) -> Result<Option<Trace>, OracleError> {
        self.input(text).map_or(Ok(None), |input| self.target.trace(&input))
    }

    fn comparisons(&mut self, text: &[u8]) -> Result<Vec<Comparison>, OracleError> {
        self.input(text).map_or(Ok(Vec::new()), |input| self.target.comparisons(&input))
    }

    fn error_drop(&mut self, edge: u32) -> Result<Vec<u32>, OracleError> {
        self.target.error_drop(edge)
    }
}
