//! Bytes for formats that know only text.

use super::prune;
use crate::export::ExportError;
use crate::grammar::ByteSet;
use crate::grammar::bnf::{Bnf, Term};

const ASCII: ByteSet = ByteSet::range(0, 0x7f);

/// How many characters stand for a sequence of byte sets that has more.
const MAX_CHARACTERS: usize = 16;

fn has_high_bytes(term: &Term) -> bool {
    match term {
        Term::Bytes(bytes) => !bytes.is_ascii(),
        Term::Set(set) => !set.is_subset(&ASCII),
        Term::Rule(_) => false,
    }
}

fn is_ascii(bnf: &Bnf) -> bool {
    !bnf.rules.iter().flat_map(|rule| &rule.alternatives).flatten().any(has_high_bytes)
}

/// Each byte as the character with its number.
pub fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Tells the user about [`latin1`], if it matters for this grammar. `how` is what to do about it.
pub fn note_latin1(bnf: &Bnf, how: &str, notes: &mut Vec<String>) {
    if !is_ascii(bnf) {
        notes.push(format!(
            "bytes above 0x7f are written as the characters U+0080 to U+00FF: {how}"
        ));
    }
}

/// Narrows the language to ASCII.
pub fn keep_ascii(bnf: &mut Bnf, notes: &mut Vec<String>) -> Result<(), ExportError> {
    if !is_ascii(bnf) {
        notes.push(
            "this format cannot hold bytes above 0x7f, so inputs that have them are left out"
                .into(),
        );
    }
    for rule in &mut bnf.rules {
        rule.alternatives.retain_mut(|terms| {
            terms.iter_mut().all(|term| {
                if let Term::Set(set) = term {
                    *set = *set & ASCII;
                    return !set.is_empty();
                }
                !has_high_bytes(term)
            })
        });
    }
    prune(bnf).then_some(()).ok_or(ExportError::NothingLeft("ASCII"))
}

/// Narrows the language so that every literal is UTF-8 by itself, and every set is ASCII.
pub fn keep_utf8(bnf: &mut Bnf, notes: &mut Vec<String>) -> Result<(), ExportError> {
    // A rule for a part of a character cannot stand alone.
    let part_of_character = |alternatives: &[Vec<Term>]| match alternatives {
        [terms] if terms.len() == 1 && has_high_bytes(&terms[0]) => Some(terms[0].clone()),
        _ => None,
    };
    let inlined: Vec<Option<Term>> =
        bnf.rules.iter().map(|rule| part_of_character(&rule.alternatives)).collect();
    let mut speller = Speller { bnf, is_exact: true };
    for index in 0..inlined.len() {
        let inline = |term: &Term| {
            term.rule().and_then(|rule| inlined[rule].clone()).unwrap_or(term.clone())
        };
        let old = std::mem::take(&mut speller.bnf.rules[index].alternatives);
        let was_exact = speller.is_exact;
        let new = old
            .iter()
            .filter_map(|terms| speller.sequence(terms.iter().map(inline).collect()))
            .collect();
        speller.bnf.rules[index].alternatives = new;
        speller.is_exact |= was_exact && index > 0 && inlined[index].is_some();
    }
    if !speller.is_exact {
        notes.push(format!(
            "this format holds only UTF-8 text, so other bytes above 0x7f are left out, and a range of \
             characters outside ASCII keeps at most {MAX_CHARACTERS}",
        ));
    }
    prune(bnf).then_some(()).ok_or(ExportError::NothingLeft("UTF-8 text"))
}

struct Speller<'b> {
    bnf: &'b mut Bnf,
    is_exact: bool,
}

impl Speller<'_> {
    /// The terms with whole characters in place of high bytes, unless that leaves nothing.
    fn sequence(&mut self, terms: Vec<Term>) -> Option<Vec<Term>> {
        let single = |term: Term| match term {
            Term::Bytes(bytes) if str::from_utf8(&bytes).is_err() => {
                bytes.into_iter().map(|byte| Term::Set(ByteSet::single(byte))).collect()
            }
            term => vec![term],
        };
        let terms: Vec<Term> = terms.into_iter().flat_map(single).collect();
        let (mut rest, mut spelled) = (&terms[..], Vec::new());
        while let Some(first) = rest.first() {
            let (term, used) = match first {
                Term::Set(set) if set.is_subset(&ASCII) => (first.clone(), 1),
                Term::Set(set) if !(*set & ASCII).is_empty() => {
                    self.is_exact = false;
                    (Term::Set(*set & ASCII), 1)
                }
                Term::Set(_) => self.character(rest)?,
                _ => (first.clone(), 1),
            };
            spelled.push(term);
            rest = &rest[used..];
        }
        Some(spelled)
    }

    /// A term for the characters that the first sets of `terms` spell, and the number of those sets.
    fn character(&mut self, terms: &[Term]) -> Option<(Term, usize)> {
        let as_set = |term: &Term| if let Term::Set(set) = term { Some(*set) } else { None };
        let sets: Vec<ByteSet> = terms.iter().take(4).map_while(as_set).collect();
        for len in 2..=sets.len() {
            let total: usize = sets[..len].iter().map(ByteSet::len).product();
            let tries = total.min(MAX_CHARACTERS);
            // The tries are evenly spaced, counting through the sets as through digits.
            let spelling = |try_number: usize| {
                let mut number = try_number * (total - 1) / (tries - 1).max(1);
                let digit = |set: &ByteSet| {
                    let byte = set.nth(number % set.len());
                    number /= set.len();
                    byte
                };
                let mut bytes: Vec<u8> = sets[..len].iter().rev().map(digit).collect();
                bytes.reverse();
                str::from_utf8(&bytes).is_ok().then(|| vec![Term::Bytes(bytes)])
            };
            let characters: Vec<Vec<Term>> = (0..tries).filter_map(spelling).collect();
            if !characters.is_empty() {
                self.is_exact &= characters.len() == total;
                return Some((Term::Rule(self.bnf.add("character", characters)), len));
            }
        }
        self.is_exact = false;
        None
    }
}
