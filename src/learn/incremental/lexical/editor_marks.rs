//! What editors add to a file and many parsers overlook: a byte-order mark, and `\r` before `\n`.
//!
//! If the oracle overlooks them, the seed `a\r\nb` is learned as `a\nb`, and the grammar allows both
//! line ends throughout. Left in, they would be learned as syntax, anew in every place.

use std::borrow::Cow;

use crate::oracle::judge::{Judge, Stop};

pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// How many seeds of each kind are tried the other way.
const TRIES: usize = 24;

#[derive(Clone, Copy, Default)]
pub struct EditorMarks {
    /// Whether an input may start with UTF-8's byte-order mark.
    pub byte_order_mark: bool,
    /// Whether `\r\n` may stand for any `\n`.
    pub crlf: bool,
}

impl EditorMarks {
    /// Tries the seeds, shortest first, both with and without each habit.
    pub fn find(&mut self, seeds: &[&[u8]], judge: &mut Judge) -> Result<(), Stop> {
        let marked = Self { byte_order_mark: true, crlf: false };
        let crlf = Self { byte_order_mark: false, crlf: true };
        let first_lines = || seeds.iter().filter(|seed| seed.contains(&b'\n')).take(TRIES);
        let with_crlf =
            |seed: &[u8]| Vec::from_iter(seed.split(|&byte| byte == b'\n')).join(&b"\r\n"[..]);
        let with = |mark: &[u8], seed: &[u8]| [mark, &marked.undo(seed)].concat();
        // Where any character may come first, the mark is only one of them.
        self.byte_order_mark = judge
            .accepts_all(seeds.iter().take(TRIES).map(|seed| with(BYTE_ORDER_MARK, seed)))?
            && !judge
                .accepts_all(seeds.iter().take(TRIES).map(|seed| with("é".as_bytes(), seed)))?
            && marked.can_be_undone(seeds, judge)?;
        self.crlf = first_lines().next().is_some()
            && judge.accepts_all(first_lines().map(|seed| with_crlf(&crlf.undo(seed))))?
            && crlf.can_be_undone(seeds, judge)?;
        Ok(())
    }

    fn can_be_undone(self, seeds: &[&[u8]], judge: &mut Judge) -> Result<bool, Stop> {
        let undone = seeds.iter().map(|seed| (seed.len(), self.undo(seed)));
        judge.accepts_all(
            undone.filter(|(len, plain)| plain.len() < *len).map(|(_, plain)| plain.into_owned()),
        )
    }

    /// The input without the editor_marks.
    pub fn undo(self, input: &[u8]) -> Cow<'_, [u8]> {
        let input =
            input.strip_prefix(BYTE_ORDER_MARK).filter(|_| self.byte_order_mark).unwrap_or(input);
        if !(self.crlf && input.contains(&b'\r')) {
            return input.into();
        }
        (0..input.len())
            .filter(|&at| !input[at..].starts_with(b"\r\n"))
            .map(|at| input[at])
            .collect()
    }
}
