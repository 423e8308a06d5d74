//! A small valid input that the model cannot parse, and what is known about its pieces.

use std::ops::Range;

use super::Session;
use super::atoms::{self, Nesting, is_inside_word, is_space, is_word};
use super::chart::Match;
use super::model::Gap;
use super::spacing;
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

/// The longest example whose offsets fit the bit sets that find holes.
pub(super) const MAX_EXAMPLE_LEN: usize = 127;

pub(super) struct Example {
    pub text: Vec<u8>,
    pub atoms: Vec<Range<usize>>,
    pub nesting: Nesting,
    /// Pairs of words that must be equal.
    pub links: Vec<[Range<usize>; 2]>,
    /// Every production that matches a range.
    pub matches: Vec<Match>,
}

impl Example {
    /// Whether a range could be a phrase: whole atoms, balanced, and with both ends of its links.
    pub fn is_phrase(&self, range: &Range<usize>) -> bool {
        let is_cut = |offset: usize| offset == self.text.len() || self.atoms.binary_search_by_key(&offset, |atom| atom.start).is_ok();
        let holds = |word: &Range<usize>| range.start < word.end && word.start < range.end;
        is_cut(range.start) && is_cut(range.end) && self.nesting.is_balanced(range) && self.links.iter().all(|[a, b]| holds(a) == holds(b))
    }

    pub fn atoms_in(&self, range: &Range<usize>) -> &[Range<usize>] {
        let index = |offset: usize| self.atoms.partition_point(|atom| atom.start < offset);
        &self.atoms[index(range.start)..index(range.end)]
    }

    /// The range without the whitespace at its ends.
    pub fn trimmed(&self, mut range: Range<usize>) -> Range<usize> {
        range.start += self.text[range.clone()].iter().take_while(|&&byte| is_space(byte)).count();
        range.end -= self.text[range.clone()].iter().rev().take_while(|&&byte| is_space(byte)).count();
        range
    }
}

impl Session<'_, '_> {
    pub(super) fn study(&mut self, text: Vec<u8>) -> Result<Example, Stop> {
        let mut matches = Vec::new();
        let mut links = Vec::new();
        if text.len() <= MAX_EXAMPLE_LEN {
            self.chart.match_everywhere(&self.model, &self.lexicon, &text);
            matches = std::mem::take(&mut self.chart.matches);
            links = self.find_links(&text)?;
        }
        Ok(Example { atoms: atoms::atoms(&text), nesting: Nesting::new(&text), links, matches, text })
    }

    /// Finds equal words that can change together but not alone, as XML's tags do.
    fn find_links(&mut self, text: &[u8]) -> Result<Vec<[Range<usize>; 2]>, Stop> {
        let mut words = atoms::words(text);
        words.retain(|word| is_word(text[word.start]));
        let mut links: Vec<[Range<usize>; 2]> = Vec::new();
        for (index, first) in words.iter().enumerate() {
            for second in words[index + 1..].iter().filter(|second| text[(*second).clone()] == text[first.clone()]) {
                if links.iter().flatten().any(|linked| linked == first || linked == second) {
                    continue;
                }
                let alone = Template::new(text, [second.clone()]);
                let together = Template::new(text, [first.clone(), second.clone()]);
                let letter = text[first.start];
                let others = [letter.wrapping_add(1), letter.wrapping_sub(1), b'q'];
                for other in others.into_iter().filter(|other| other.is_ascii_alphanumeric() && *other != letter) {
                    if alone.takes(&[other], self.judge)? {
                        break;
                    }
                    if together.takes(&[other], self.judge)? && !Template::new(text, [first.clone()]).takes(&[other], self.judge)? {
                        links.push([first.clone(), second.clone()]);
                        break;
                    }
                }
            }
        }
        Ok(links)
    }

    /// The gap that the example allows in place of `range`, which is whitespace or empty.
    pub(super) fn gap_in(&mut self, example: &Example, range: Range<usize>) -> Result<Gap, Stop> {
        if !self.lexicon.spacing.exists() || range.is_empty() && is_inside_word(&example.text, range.start) {
            return Ok(Gap::Tight);
        }
        spacing::gap_at(&Template::new(&example.text, [range]), self.judge)
    }

    /// The example with a hole at `range` and at its copy, and spaces beside them where they may go.
    pub(super) fn template_in(&mut self, example: &Example, range: &Range<usize>) -> Result<Template, Stop> {
        let copy = example.links.iter().find(|[source, _]| source == range).map(|[_, copy]| copy.clone());
        let (mut text, mut holes, mut from) = (Vec::new(), Vec::new(), 0);
        for hole in [range.clone()].into_iter().chain(copy) {
            text.extend_from_slice(&example.text[from..hole.start]);
            for (edge, outside) in [(hole.start, hole.start.wrapping_sub(1)), (hole.end, hole.end)] {
                let glues = example.text.get(outside).is_some_and(|&byte| !is_space(byte));
                if glues && self.gap_in(example, edge..edge)? != Gap::Tight {
                    text.push(b' ');
                }
                holes.extend((edge == hole.start).then_some(text.len()));
            }
            from = hole.end;
        }
        text.extend_from_slice(&example.text[from..]);
        Ok(Template::from_parts(text, holes))
    }
}
