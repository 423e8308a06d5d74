//! Finds what rules cannot say: gaps that must hold space, rare marks, names that must differ.

use super::derivation::Pick;
use super::lower::Findings;
use super::model::{Gap, Piece, ROOT, SlotId};
use super::repair::Fault;
use super::{Session, atoms};
use crate::grammar::generate::Dice;
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

impl Session<'_, '_> {
    /// Tries a line comment without a newline after a seed.
    pub(super) fn find_last_comment(
        &mut self,
        seed: &[u8],
        findings: &mut Findings,
    ) -> Result<(), Stop> {
        let mut comments = self.lexicon.spacing.comments.iter();
        if let Some(comment) = comments.find(|comment| comment.close.is_empty()) {
            let unended = [seed, b" ", &comment.open].concat();
            findings.comments_need_newline = !self.judge.accepts(&unended)?;
        }
        Ok(())
    }

    /// Finds the gaps that must not be empty although they join no words, as in `- -a`.
    pub(super) fn find_needed_gaps(&mut self, findings: &mut Findings) -> Result<(), Stop> {
        const TRIALS: usize = 8;
        for id in self.model.reachable().iter() {
            let parts = self.model.productions[id].parts.clone();
            for index in (1..parts.len()).filter(|&index| parts[index].gap != Gap::Tight) {
                let is_bracket = |index: usize| {
                    parts[index].literal().is_some_and(|text| b"()[]{},;".contains(&text[0]))
                };
                if is_bracket(index - 1) || is_bracket(index) {
                    continue;
                }
                let template = self.template(self.model.productions[id].home, 0)?.clone();
                let mut failures = 0;
                for _ in 0..TRIALS {
                    let picks =
                        self.model.draw_parts(id, 1 + self.random.below(2), false, self.random);
                    let spaced = self.model.text(id, &picks);
                    self.model.productions[id].parts[index].gap = Gap::Tight;
                    let tight = self.model.text(id, &picks);
                    self.model.productions[id].parts[index].gap = parts[index].gap;
                    failures += usize::from(
                        !template.takes(&tight, self.judge)?
                            && template.takes(&spaced, self.judge)?,
                    );
                }
                if failures > TRIALS / 4 {
                    findings.needed.insert((id, index));
                }
            }
        }
        Ok(())
    }

    /// Finds the marks that join two words into one name in a seed, but not wherever names go, as
    /// `:` does after a declared prefix. Such names will parse, but never be generated.
    pub(super) fn find_rare_marks(
        &mut self,
        seeds: &[&[u8]],
        findings: &mut Findings,
    ) -> Result<(), Stop> {
        let Some(name) =
            self.model.reachable().iter().find(|&id| self.model.productions[id].is_name())
        else {
            return Ok(());
        };
        let template = self.template(self.model.productions[name].home, 0)?.clone();
        let mut tries = [0; 256];
        for seed in
            seeds.iter().take_while(|seed| seed.len() < 4096 && self.lexicon.spacing.exists())
        {
            for three in atoms::words(seed).windows(3) {
                let [left, mark, right] = [0, 1, 2].map(|index| seed[three[index].start]);
                if !(left.is_ascii_alphabetic()
                    && mark.is_ascii_punctuation()
                    && right.is_ascii_alphabetic())
                    || tries[usize::from(mark)] == 8
                {
                    continue;
                }
                tries[usize::from(mark)] += 1;
                let site = Template::new(seed, std::iter::once(three[0].start..three[2].end));
                let joined = [b'q', mark, b'q'];
                if site.takes(b"q", self.judge)?
                    && !site.takes(&joined, self.judge)?
                    && !template.takes(&joined, self.judge)?
                    && !Template::new(seed, [three[1].clone()])
                        .takes(&[b' ', mark, b' '], self.judge)?
                {
                    findings.rare_marks.insert(mark);
                }
            }
        }
        Ok(())
    }

    /// Finds the slots whose names must differ, by giving two names of a valid sample the same text.
    pub(super) fn find_unique_slots(&mut self, findings: &mut Findings) -> Result<(), Stop> {
        const SAMPLES: usize = 400;
        let mut clashes = vec![0_usize; self.model.slots.len()];
        for _ in 0..SAMPLES {
            let mut fault =
                Fault { slot: ROOT, pick: self.model.draw(ROOT, 4, false, self.random) };
            self.spell_out(&mut fault.pick, ROOT, 5);
            let is_name = |pick: &Pick| matches!(pick, Pick::Use(id, _) if self.model.productions[*id].token().is_some_and(|token| token.name_letters().is_some()));
            let picks = self.picks(&fault);
            let names: Vec<_> = picks
                .into_iter()
                .filter(|(.., pick)| is_name(pick))
                .filter_map(|(path, slot, _)| Some((path, slot?)))
                .collect();
            if names.len() < 2 {
                continue;
            }
            let pair = [0, 1].map(|_| &names[self.random.below(names.len())]);
            let mut same = fault.clone();
            pair.iter().for_each(|(path, _)| *same.pick.at(path) = Pick::Hole);
            let mut differing = fault;
            [(pair[0], b'y'), (pair[1], b'z')]
                .iter()
                .for_each(|((path, _), name)| *differing.pick.at(path) = Pick::Text(vec![*name]));
            let template: Template = self.model.template(ROOT, same.pick);
            if pair[0].0 != pair[1].0
                && !template.takes(b"z", self.judge)?
                && !self.is_rejected(&differing)?
            {
                pair.iter().for_each(|(_, slot)| clashes[*slot] += 1);
            }
        }
        findings
            .unique
            .extend((0..clashes.len()).filter(|&slot| clashes[slot] > 0 && slot != ROOT));
        Ok(())
    }

    /// Replaces plain picks with the productions that they stand for.
    fn spell_out(&self, pick: &mut Pick, slot: SlotId, depth: usize) {
        if *pick == Pick::Plain && !self.model.slots[slot].plainly_absent {
            *pick = Pick::plain(self.model.slots[slot].plain);
        }
        if let (Pick::Use(id, picks), 1..) = (pick, depth) {
            let parts = &self.model.productions[*id].parts;
            picks.resize(parts.len(), Pick::Plain);
            for (part, pick) in parts.iter().zip(picks) {
                if let Piece::Slot(slot) = part.piece {
                    self.spell_out(pick, slot, depth - 1);
                }
            }
        }
    }
}
