//! Rewrites of the finished model that keep its language and make it easier to lower.

use super::Session;
use super::atoms::is_word;
use super::fillers::Fillers;
use super::model::{Gap, Part, Piece, ProductionId, Slot};
use super::token::Token;
use crate::grammar::ByteSet;

impl Session<'_, '_> {
    /// Gives the word operators of a slot a production of their own, since only they need spaces.
    pub(super) fn part_words_from_marks(&mut self) {
        let mut pending: Vec<ProductionId> = self.model.reachable().iter().collect();
        while let Some(id) =
            pending.pop().filter(|_| self.lexicon.spacing.exists() && !self.model.is_full())
        {
            let model = &self.model;
            let is_word = |&filler: &ProductionId| {
                model.productions[filler].parts[0].literal().is_some_and(|text| is_word(text[0]))
            };
            let mixed = model.productions[id].parts.iter().enumerate().find_map(|(index, part)| {
                let fillers = model.slots[part.slot()?].fillers;
                let words: Fillers = fillers.iter().filter(is_word).collect();
                let are_literals =
                    fillers.iter().all(|filler| model.productions[filler].is_literal());
                (are_literals && !words.is_empty() && words != fillers).then_some((
                    index,
                    part.slot()?,
                    words,
                ))
            });
            if let Some((index, slot, words)) = mixed {
                let copy = self.copy_production(id, self.model.productions[id].home);
                let copied = self.model.productions[copy].parts[index]
                    .slot()
                    .expect("the copy has the same parts");
                self.model.slots[copied].fillers = words;
                self.model.slots[slot].fillers = self.model.slots[slot].fillers - words;
                for part in [slot, copied] {
                    let place = &mut self.model.slots[part];
                    place.plain = place
                        .fillers
                        .iter()
                        .next()
                        .filter(|_| !place.fillers.contains(place.plain))
                        .unwrap_or(place.plain);
                }
                self.model
                    .takers(id)
                    .collect::<Vec<_>>()
                    .into_iter()
                    .for_each(|taker| self.model.allow(taker, copy));
                pending.extend([id, copy]);
            }
        }
    }

    /// In a sequence of text and escapes, has each item of text be one character. A run of them
    /// could be cut into items in every way, which would make parsing quadratic.
    pub(super) fn spell_text_singly(&mut self) {
        let mut singles: Vec<(ProductionId, ProductionId)> = Vec::new();
        for id in self.model.reachable().iter() {
            let [
                Part { piece: Piece::Slot(head), .. },
                Part { gap: Gap::Tight, piece: Piece::Slot(tail) },
            ] = self.model.productions[id].parts[..]
            else {
                continue;
            };
            for text in self.model.slots[tail].fillers.iter() {
                let token = self.model.productions[text]
                    .token()
                    .filter(|token| {
                        token.is_text && !token.first.is_empty() && token.single == token.middle
                    })
                    .cloned();
                let Some(token) = token.filter(|_| {
                    self.model.slots[head].fillers.contains(id) && !self.model.is_full()
                }) else {
                    continue;
                };
                let single = match singles.iter().find(|pair| pair.0 == text) {
                    Some(&(_, single)) => single,
                    None => self.add_token(Token { first: ByteSet::EMPTY, ..token }, tail),
                };
                singles.push((text, single));
                // Wherever the sequence may stand, it stands for the longer runs too.
                let covered =
                    |slot: &Slot| slot.fillers.contains(id) && slot.fillers.contains(text);
                let has_both = covered(&self.model.slots[head]);
                for slot in (0..self.model.slots.len())
                    .filter(|&slot| slot == tail || has_both && covered(&self.model.slots[slot]))
                    .collect::<Vec<_>>()
                {
                    self.model.slots[slot].fillers.remove(text);
                    self.model.allow(slot, single);
                }
            }
        }
    }
}
