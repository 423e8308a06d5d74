//! Inputs that the seeds do not show but suggest. Those that are valid and unparsed become examples.

use super::Session;
use super::atoms::{Kind, kind};
use super::derivation::{FIRST_NAME_IN_HOLE, Pick};
use super::explain::Effort;
use super::model::{Gap, Piece, ProductionId, SlotId};
use super::rank::is_open;
use super::spacing::JUNK;
use super::token::PUNCTUATION;
use crate::grammar::ByteSet;
use crate::oracle::judge::Stop;

/// The most parts that are left out or repeated at once.
const MAX_RUN: usize = 5;

/// Where the names of a production and of its repeated part begin. The texts of trials begin
/// with other names, so that they fit an example from a probe where names must differ.
const FIRST_NAMES: [usize; 2] = [17, 21];

/// A number, and a name in each kind of quotes and brackets that the seeds have.
pub(super) fn operands(seeds: &[&[u8]]) -> Vec<Vec<u8>> {
    let present: ByteSet = seeds.iter().flat_map(|seed| seed.iter().copied()).collect();
    let pairs = [b"()", b"[]", b"\"\"", b"''"]
        .into_iter()
        .filter(|pair| pair.iter().all(|&mark| present.contains(mark)));
    let number = (!(present & ByteSet::DIGITS).is_empty()).then(|| b"1".to_vec());
    number.into_iter().chain(pairs.map(|[open, close]| vec![*open, b'h', *close])).collect()
}

impl Session<'_, '_> {
    /// The text of each part of a production with the space before it, under fresh names.
    fn part_texts(&self, id: ProductionId, present: bool, names: usize) -> Vec<Vec<u8>> {
        let parts = &self.model.productions[id].parts;
        let pick = |index: usize| match parts[index].slot() {
            Some(slot) if present => Pick::plain(self.model.slots[slot].plain),
            _ => Pick::Plain,
        };
        let prefix = |count: usize| {
            let picks: Vec<Pick> = (0..parts.len())
                .map(|index| if index < count { pick(index) } else { Pick::Absent })
                .collect();
            self.model.text_with_names(id, &picks, names)
        };
        (0..parts.len()).map(|index| prefix(index + 1).split_off(prefix(index).len())).collect()
    }

    /// Leaves out and repeats runs of a production's parts, to find options and lists.
    pub(super) fn probe_shape(&mut self, id: ProductionId) -> Result<(), Stop> {
        let [texts, copies] = FIRST_NAMES.map(|names| self.part_texts(id, true, names));
        let template = self.template(self.model.productions[id].home, 0)?.clone();
        let mut variants = Vec::new();
        for start in 0..texts.len() {
            for end in
                (start + 1..=texts.len()).take(MAX_RUN).chain((start == 0).then_some(texts.len()))
            {
                let (before, run, after) =
                    (texts[..start].concat(), texts[start..end].concat(), texts[end..].concat());
                variants.push([&before[..], &after].concat());
                if self.model.productions[id].token().is_some_and(|token| !token.first.is_empty())
                    && !self.lexicon.spacing.exists()
                {
                    continue;
                }
                let copy = copies[start..end].concat();
                let joint: &[u8] =
                    if start == 0 && self.lexicon.spacing.exists() { b" " } else { b"" };
                variants.push([&before[..], &run, joint, &copy, &after].concat());
                if start == 0 && end == texts.len() {
                    variants.extend(
                        [&b""[..], b" ", b"\n"].map(|joint| [&run[..], joint, &copy].concat()),
                    );
                }
            }
        }
        self.learn_from_probes(variants.iter().map(|variant| template.fill(variant)).collect())
    }

    /// Tries other words and marks in place of a production's literals.
    pub(super) fn probe_literals(
        &mut self,
        id: ProductionId,
        words: &[Vec<u8>],
        marks: &[Vec<u8>],
    ) -> Result<(), Stop> {
        let production = self.model.productions[id].clone();
        let texts = self.part_texts(id, false, FIRST_NAME_IN_HOLE);
        let template = self.template(production.home, 0)?.clone();
        let (mut variants, mut values) = (Vec::new(), Vec::new());
        for (index, part) in production.parts.iter().enumerate() {
            let (before, after) = (texts[..index].concat(), texts[index + 1..].concat());
            let space: &[u8] = if part.gap == Gap::Tight { b"" } else { b" " };
            let others: &[&[Vec<u8>]] = match &part.piece {
                Piece::Literal(bytes) | Piece::Caseless(bytes)
                    if kind(bytes[0]) == Kind::Letter =>
                {
                    &[words]
                }
                Piece::Literal(bytes)
                    if PUNCTUATION.contains(bytes[0]) && !b"()[]{}".contains(&bytes[0]) =>
                {
                    &[marks]
                }
                Piece::Token(token) if token.first.is_empty() && production.parts.len() == 1 => {
                    &[marks]
                }
                _ => &[],
            };
            let swapped = others
                .iter()
                .copied()
                .flatten()
                .map(|other| [&before[..], space, other, &after].concat());
            // Between two literals a word is a value such as `true`, wherever the seeds have it.
            if is_open(&self.model, id, &(index..index + 1)) == [false; 2] {
                values.extend(swapped.map(|variant| template.fill(&variant)));
            } else {
                variants.extend(swapped);
            }
            if self.is_exploring && !self.lexicon.habits.crlf && part.literal() == Some(b"\n") {
                variants.push([&before[..], b"\r\n", &after].concat());
            }
        }
        if self.is_exploring
            && let [open @ (b'"' | b'\''), .., close] = texts.concat()[..]
            && open == close
        {
            variants.extend([b"\"h\"", b"'h'"].map(|other| other.to_vec()));
        }
        for value in values {
            self.explain_if_new(value, Effort::Cheap)?;
        }
        self.learn_from_probes(variants.iter().map(|variant| template.fill(variant)).collect())
    }

    /// Tries the plain text of one filler of each class between the literals of a production.
    pub(super) fn probe_insertions(&mut self, id: ProductionId) -> Result<(), Stop> {
        let production = self.model.productions[id].clone();
        let texts = self.part_texts(id, false, FIRST_NAME_IN_HOLE);
        let template = self.template(production.home, 0)?.clone();
        let mut phrases: Vec<Vec<u8>> = Vec::new();
        for (_, slots) in self.classes(None) {
            phrases.push(self.model.text(self.model.slots[slots[0]].plain, &[]));
        }
        phrases.sort_unstable();
        phrases.dedup();
        let mut variants = Vec::new();
        for (index, part) in production.parts.iter().enumerate().skip(1) {
            if part.slot().is_none()
                && production.parts[index - 1].slot().is_none()
                && (part.gap != Gap::Tight || !self.lexicon.spacing.exists())
            {
                let space: &[u8] = if part.gap == Gap::Tight { b"" } else { b" " };
                variants.extend(phrases.iter().map(|phrase| {
                    [&texts[..index].concat(), space, phrase, &texts[index..].concat()].concat()
                }));
            }
        }
        self.learn_from_probes(variants.iter().map(|variant| template.fill(variant)).collect())
    }

    /// Tries a second number after a number and a mark, as in `{1,9}`. It is large, in case it must
    /// not be the smaller one.
    pub(super) fn probe_bounds(&mut self, id: ProductionId) -> Result<(), Stop> {
        let texts = self.part_texts(id, true, FIRST_NAME_IN_HOLE);
        let template = self.template(self.model.productions[id].home, 0)?.clone();
        for (index, pair) in texts.windows(2).enumerate() {
            if pair[0].last().is_some_and(u8::is_ascii_digit)
                && matches!(pair[1].trim_ascii(), [mark] if mark.is_ascii_punctuation())
            {
                let (before, after) = texts.split_at(index + 2);
                self.explain_if_new(
                    template.fill(&[before.concat(), b"9".into(), after.concat()].concat()),
                    Effort::Best,
                )?;
            }
        }
        Ok(())
    }

    /// Tries runs of marks, such as `>=`, in the slots that take the most operators.
    pub(super) fn probe_operators(&mut self) -> Result<(), Stop> {
        const SLOTS: usize = 2;
        let model = &self.model;
        let is_operator = |&slot: &SlotId| model.is_infix(slot) && model.takes_only_literals(slot);
        let slots = self
            .classes(None)
            .into_iter()
            .filter_map(|(_, slots)| slots.into_iter().find(is_operator));
        let slots =
            Vec::from_iter(slots.take(if self.lexicon.spacing.exists() { SLOTS } else { 0 }));
        slots.into_iter().try_for_each(|slot| self.probe_operators_in(slot))
    }

    fn probe_operators_in(&mut self, slot: SlotId) -> Result<(), Stop> {
        const LONGEST: usize = 4;
        // In some languages any run of marks is an operator.
        const MOST: usize = 40;
        let template = self.template(slot, 0)?.clone();
        let marks = PUNCTUATION - b"()[]{}\"'`_".iter().copied().collect();
        let mut stems = Vec::from_iter(marks.iter().map(|mark| vec![mark]));
        let mut next = 0;
        while let Some(stem) = stems.get(next).cloned().filter(|stem| stem.len() < LONGEST) {
            next += 1;
            for mark in marks.iter() {
                let operator = [&stem[..], &[mark]].concat();
                // If a space can part it, it is two operators. If junk can follow, it opens a comment.
                let is_whole = template.takes(&operator, self.judge)?
                    && !template.takes(&[&stem[..], b" ", &[mark]].concat(), self.judge)?
                    && !template.takes(&[&operator, &b" "[..], JUNK].concat(), self.judge)?;
                if is_whole {
                    self.explain_if_new(template.fill(&operator), Effort::Best)?;
                    stems.push(operator);
                }
                if stems.len() == marks.len() + MOST {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Tries each letter and mark before and inside a number, as in `-1`, `0x1` and `1_1`.
    pub(super) fn probe_number(&mut self, id: ProductionId) -> Result<(), Stop> {
        let template = self.template(self.model.productions[id].home, 0)?.clone();
        for byte in (ByteSet::LETTERS | PUNCTUATION).iter() {
            for (before, after) in [(&b""[..], &b"1"[..]), (b"0", b"1"), (b"1", b"1")] {
                let (input, apart) = (
                    template.fill(&[before, &[byte], after].concat()),
                    template.fill(&[before, b" ", &[byte], b" ", after].concat()),
                );
                if self.judge.accepts(&input)?
                    && !self.parses(&input)
                    && !self.judge.accepts(&apart)?
                    && !self.model.is_full()
                {
                    self.explain(input, Effort::Best)?;
                }
            }
        }
        Ok(())
    }

    /// Tries the simplest operands in a slot that takes only names. Knowing a few early is what
    /// lets later experiments tell operands from statements.
    pub(super) fn probe_operands(&mut self, slot: SlotId) -> Result<(), Stop> {
        let place = &self.model.slots[slot];
        if self.model.productions[place.plain].is_name()
            && place.fillers.len() == 1
            && !self.model.is_copied(slot)
        {
            let template = self.template(slot, 0)?.clone();
            for operand in self.operands.clone() {
                self.explain_if_new(template.fill(&operand), Effort::Best)?;
            }
        }
        Ok(())
    }

    fn explain_if_new(&mut self, input: Vec<u8>, effort: Effort) -> Result<(), Stop> {
        if !self.model.is_full() && self.news_in(&input)?.is_some() {
            self.explain(input, effort)?;
        }
        Ok(())
    }

    fn learn_from_probes(&mut self, mut inputs: Vec<Vec<u8>>) -> Result<(), Stop> {
        inputs.retain(|input| self.is_exploring || self.neighbours.are_usual(input));
        let valid = self.judge.accepts_each(&inputs)?;
        for (input, _) in inputs.into_iter().zip(valid).filter(|(_, valid)| *valid) {
            if self.is_exploring {
                self.explain_if_new(input, Effort::Cheap)?;
            } else {
                self.cover(input)?;
            }
        }
        Ok(())
    }
}
