//! Finds by experiment how numbers may be written in a place that takes digits.
//!
//! If `x = 1.1` is valid and `x = 1 . 1` is not, the point is a part of the number and no operator.
//! Signs, exponents, prefixes for other bases, separators and suffixes are told in the same way. They
//! then combine freely, so that `x = 1` in a seed is enough to learn `-0x1f.8p+3`.

use super::pattern::{Digits, Pattern};
use super::token::{PUNCTUATION, Token};
use super::token_finder::TokenFinder;
use crate::grammar::ByteSet;
use crate::oracle::judge::Stop;

const ZERO: ByteSet = ByteSet::single(b'0');

const POINT: ByteSet = ByteSet::single(b'.');

const SIGNS: ByteSet = ByteSet::single(b'+').union(ByteSet::single(b'-'));

/// If more letters than this may follow a number, they are a name such as a unit.
const MAX_SUFFIXES: usize = 10;

/// Gives a token of digits a pattern, if its place takes more than digits. The language has gaps.
pub fn add_notations(finder: &mut TokenFinder, token: &mut Token) -> Result<(), Stop> {
    let mut search = Search { finder, prefix: Vec::new(), samples: Vec::new() };
    let has_zeros = token.matches(b"01");
    let mut notations = vec![search.notation(ByteSet::DIGITS, token.max_len)?];
    // Leading zeros may be allowed in whole numbers alone.
    if has_zeros && !matches_whole(&notations[0], b"01") {
        let digits = Pattern::Digits(run_of(ByteSet::DIGITS));
        notations[0] = Pattern::Either(vec![
            notations[0].clone(),
            Pattern::Row(vec![Pattern::byte(b'0'), digits]),
        ]);
    }
    let signs = search.joined(SIGNS, "", "1")?;
    if !signs.is_empty() {
        notations[0] = Pattern::Row(vec![Pattern::Byte(signs).optional(), notations[0].clone()]);
    }
    for (letters, digits) in search.bases()? {
        search.prefix = vec![b'0', letters.nth(0)];
        let body = search.notation(digits, None)?;
        search.prefix.clear();
        let signs = search.joined(signs, "", &format!("0{}1", char::from(letters.nth(0))))?;
        let sign = (!signs.is_empty()).then(|| Pattern::Byte(signs).optional());
        let prefix = [Pattern::byte(b'0'), Pattern::Byte(letters)].map(Some);
        notations.push(Pattern::row([sign].into_iter().chain(prefix).chain([Some(body)])));
    }
    if search.samples.iter().all(|sample| token.matches(sample)) {
        return Ok(());
    }
    let pattern = Pattern::Either(notations);
    let starts = signs | (pattern.bytes() & POINT);
    (token.first, token.middle, token.last) =
        (token.first | starts, pattern.bytes(), pattern.bytes());
    token.samples.extend(search.samples);
    token.pattern = Some(pattern);
    Ok(())
}

fn matches_whole(pattern: &Pattern, text: &[u8]) -> bool {
    let mut is_whole = false;
    pattern.ends(text, 0, &mut |end| is_whole |= end == text.len());
    is_whole
}

fn run_of(set: ByteSet) -> Digits {
    Digits { first: set, rest: set, separators: ByteSet::EMPTY, max_len: None }
}

struct Search<'s, 'i, 'j> {
    finder: &'s mut TokenFinder<'i, 'j>,
    /// What each text begins with, such as `0x`.
    prefix: Vec<u8>,
    /// A valid text for each thing that has been found.
    samples: Vec<Vec<u8>>,
}

impl Search<'_, '_, '_> {
    fn takes(&mut self, text: &str) -> Result<bool, Stop> {
        self.finder.takes(&[&self.prefix, text.as_bytes()].concat())
    }

    /// The members of `candidates` that are valid between `before` and `after`.
    fn fitting(&mut self, candidates: ByteSet, before: &str, after: &str) -> Result<ByteSet, Stop> {
        let head = [&self.prefix, before.as_bytes()].concat();
        self.finder.each(candidates, |byte| [[&head[..], &[byte], after.as_bytes()].concat()])
    }

    /// Those of them that are valid only without spaces, and so are no tokens of their own.
    fn joined(&mut self, candidates: ByteSet, before: &str, after: &str) -> Result<ByteSet, Stop> {
        let fitting = self.fitting(candidates, before, after)?;
        let joined =
            fitting - self.fitting(fitting, &format!("{before} "), &format!(" {after}"))?;
        self.note(joined, before, after);
        Ok(joined)
    }

    fn note(&mut self, found: ByteSet, before: &str, after: &str) {
        if let Some(byte) = found.iter().next() {
            self.samples
                .push([&self.prefix, before.as_bytes(), &[byte], after.as_bytes()].concat());
        }
    }

    /// The letters that choose another base after a zero, with the digits of that base.
    fn bases(&mut self) -> Result<Vec<(ByteSet, ByteSet)>, Stop> {
        let after_zero = self.fitting(ByteSet::LETTERS, "0", "1")?;
        let mut bases: Vec<(ByteSet, ByteSet)> = Vec::new();
        for letter in (after_zero - self.fitting(after_zero, "1", "1")?).iter() {
            let digits =
                self.fitting(ByteSet::ALPHANUMERIC, &format!("0{}", char::from(letter)), "1")?;
            // Where a name may follow a number, `0x1g` is valid too.
            let digits = self.fitting(digits, &format!("0{}", char::from(letter)), "")?;
            if ByteSet::LOWER.is_subset(&digits) || !digits.contains(b'1') {
                continue;
            }
            self.samples.push(vec![b'0', letter, digits.nth(digits.len() - 1), b'1']);
            match bases.iter_mut().find(|base| base.1 == digits) {
                Some(base) => base.0.insert(letter),
                None => bases.push((ByteSet::single(letter), digits)),
            }
        }
        Ok(bases)
    }

    /// All that may follow the prefix, with digits of `set`.
    fn notation(&mut self, set: ByteSet, max_len: Option<usize>) -> Result<Pattern, Stop> {
        let digits = self.digits(set, "", max_len)?;
        // Where the point is an operator too, `.1` still shows that it can be a part of a number.
        let may_start = !self.joined(POINT, "", "1")?.is_empty();
        let has_fraction =
            !self.joined(POINT, "1", "1")?.is_empty() || may_start && self.takes("1.1")?;
        let whole = match self.takes(if has_fraction { "01.1" } else { "01" })? {
            true => Pattern::Digits(digits),
            false => {
                let nonzero = Pattern::Digits(Digits { first: set - ZERO, ..digits });
                Pattern::Either(vec![Pattern::Byte(ZERO), nonzero])
            }
        };
        let mut mantissa = whole.clone();
        if has_fraction {
            let places = Pattern::Digits(self.digits(set, "1.", None)?);
            let may_end = !self.joined(POINT, "1", "")?.is_empty();
            let after_point = if may_end { places.clone().optional() } else { places.clone() };
            let fraction = Pattern::Row(vec![Pattern::Byte(POINT), after_point]);
            mantissa = Pattern::Row(vec![mantissa, fraction.optional()]);
            if may_start {
                let bare = Pattern::Row(vec![Pattern::Byte(POINT), places]);
                mantissa = Pattern::Either(vec![mantissa, bare]);
            }
        }
        let letters = ByteSet::LETTERS - set;
        let exponent = self.exponent(letters)?;
        let of_whole = self.suffixes(letters, "1")?;
        let of_any = if has_fraction { self.suffixes(of_whole, "1.1")? } else { of_whole };
        let suffix = (!of_any.is_empty()).then(|| Pattern::Byte(of_any).optional());
        let any = Pattern::row([Some(mantissa), exponent.map(Pattern::optional), suffix]);
        Ok(match of_whole - of_any {
            ByteSet::EMPTY => any,
            only => Pattern::Either(vec![any, Pattern::Row(vec![whole, Pattern::Byte(only)])]),
        })
    }

    /// A run of digits after `before`. One of any length may have marks between its digits.
    fn digits(
        &mut self,
        set: ByteSet,
        before: &str,
        max_len: Option<usize>,
    ) -> Result<Digits, Stop> {
        if max_len.is_some() {
            return Ok(Digits { max_len, ..run_of(set) });
        }
        let head = format!("{before}1");
        let mut found = ByteSet::EMPTY;
        for mark in self.fitting(PUNCTUATION - POINT, &head, "1")?.iter() {
            let sign = char::from(mark);
            if !self.takes(&format!("{head} {sign}1"))?
                && !self.takes(&format!("{head}{sign} 1"))?
                && self.takes(&format!("{head}{sign}1{sign}1"))?
            {
                found.insert(mark);
            }
        }
        self.note(found, &head, "1");
        Ok(Digits { separators: found, ..run_of(set) })
    }

    fn exponent(&mut self, letters: ByteSet) -> Result<Option<Pattern>, Stop> {
        // Where a name may follow a number, `1 e1` is valid as well, but `1 e-1` is not.
        let fitting = self.fitting(letters, "1", "1")?;
        let signed = self.fitting(fitting, "1", "-1")?;
        let letters = (fitting - self.fitting(fitting, "1 ", "1")?)
            | (signed - self.fitting(signed, "1 ", "-1")?);
        if letters.is_empty() || letters.len() > MAX_SUFFIXES {
            return Ok(None);
        }
        self.note(letters, "1", "1");
        let head = format!("1{}", char::from(letters.nth(0)));
        let signs = self.joined(SIGNS, &head, "1")?;
        let max_len = (!self.takes(&format!("{head}9999"))?).then_some(2);
        let digits = Pattern::Digits(self.digits(ByteSet::DIGITS, &head, max_len)?);
        let sign = (!signs.is_empty()).then(|| Pattern::Byte(signs).optional());
        Ok(Some(Pattern::row([Some(Pattern::Byte(letters)), sign, Some(digits)])))
    }

    /// The letters that may end `number`.
    fn suffixes(&mut self, letters: ByteSet, number: &str) -> Result<ByteSet, Stop> {
        let fitting = self.fitting(letters, number, "")?;
        if fitting.len() > MAX_SUFFIXES {
            return Ok(ByteSet::EMPTY);
        }
        self.joined(fitting, number, "")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learn::incremental::testing::with_judge;
    use crate::learn::template::Template;

    fn assert_numbers(rules: &str, numbers: &[&str], others: &[&str]) {
        with_judge(rules, |judge| {
            let template = &Template::from_parts(b"[]".into(), vec![1]);
            let finder = &mut TokenFinder { template, judge, spaced: true };
            let token = finder.token(b"7").unwrap().unwrap();
            for (texts, expected) in [(numbers, true), (others, false)] {
                for text in texts {
                    assert_eq!(token.matches(text.as_bytes()), expected, "{text}");
                }
            }
        });
    }

    #[test]
    fn the_parts_of_a_number_are_found_from_one_digit() {
        let rules = r#"a = "[" s ("-"? ("0" | [1-9] ("'"? [0-9])*) ("." [0-9]+)? ([Dd] [+\-]? [0-9]+)?
            | "0h" [0-9a-f]+ "u"?) s "]"   s = " "*"#;
        let numbers = ["0", "-12.50d+3", "1'000'000", "1D7", "0hffu"];
        assert_numbers(
            rules,
            &numbers,
            &["01", "+1", "1.", ".5", "1''0", "1e7", "-0h1", "0hg", "1u"],
        );
    }

    #[test]
    fn operators_and_names_are_no_parts_of_a_number() {
        let rules = r#"a = "[" s v (s [.\-] s v)* s ([a-z_] [0-9a-z_]* s)? "]"
            v = ("-" s)? [0-9]+ ("e" "-"? [0-9]+)?   s = " "*"#;
        assert_numbers(rules, &["007", "1e-5"], &["-1", "1.5", "1-1", "1a", "0x1", "1_1"]);
    }
}
