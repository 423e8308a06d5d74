//! Fills in which productions each slot takes.
//!
//! Slots that take the same productions form a *class*, which will be a rule, and productions that
//! the same slots take are *peers*. Two members speak for a class or a group of peers, which saves
//! most queries and keeps the classes few. A pairing that a class does not vouch for must also add
//! inputs, and not just another way to read the same ones.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Session;
use super::derivation::Pick;
use super::fillers::Fillers;
use super::model::{Gap, Part, Piece, ProductionId, ROOT, Slot, SlotId};
use super::spacing::JUNK;
use super::trials::Standard;
use crate::grammar::ByteSet;
use crate::oracle::judge::Stop;

/// Slots with fewer fillers than this may be alike by chance, and do not speak for each other.
const SMALL_CLASS: usize = 3;

impl Session<'_, '_> {
    /// The open slots in use by what they take besides `ignored`, largest classes first. In each,
    /// edge slots are last, since what fits there is the least certain.
    pub(super) fn classes(&self, ignored: Option<ProductionId>) -> Vec<(Fillers, Vec<SlotId>)> {
        let model = &self.model;
        let slots = model.reachable().iter().flat_map(|id| model.productions[id].slots());
        let open = [ROOT].into_iter().chain(slots).filter(|&slot| !model.slots[slot].sealed);
        let mut classes: Vec<(Fillers, Vec<SlotId>)> = Vec::new();
        // This is asked for all the time, and most slots are like one that came before.
        let mut places: FxHashMap<&[u64], usize> = FxHashMap::default();
        for slot in open {
            let fillers = &model.slots[slot].fillers;
            let place =
                *places.entry(fillers.words(model.productions.len())).or_insert_with(|| {
                    let class = ignored.map_or(*fillers, |id| fillers.without(id));
                    let twin =
                        ignored.and_then(|_| classes.iter().position(|known| known.0 == class));
                    twin.unwrap_or_else(|| {
                        classes.push((class, Vec::new()));
                        classes.len() - 1
                    })
                });
            classes[place].1.push(slot);
        }
        classes.iter_mut().for_each(|(_, slots)| slots.sort_by_key(|&slot| model.is_edge(slot)));
        classes.sort_by_cached_key(|(fillers, slots)| {
            (Reverse(fillers.len()), Reverse(slots.len()), *fillers)
        });
        classes
    }

    /// Splits `productions` into groups that no class tells apart, and that have the same edges.
    pub(super) fn peers(
        &self,
        productions: Fillers,
        classes: &[(Fillers, Vec<SlotId>)],
    ) -> Vec<Vec<ProductionId>> {
        let mut groups: BTreeMap<_, Vec<ProductionId>> = BTreeMap::new();
        for id in productions.iter() {
            let production = &self.model.productions[id];
            let takers: Vec<bool> = classes.iter().map(|(class, _)| class.contains(id)).collect();
            // Few takers are little evidence, and tokens differ in ways that only samples show.
            let is_word = production.is_literal()
                && production.parts[0].literal().is_some_and(|text| text[0].is_ascii_alphabetic())
                && !self.model.is_infix(production.home);
            let alone = (is_word
                || production.token().is_some()
                || takers.iter().filter(|&&takes| takes).count() < 2 && !production.is_literal())
            .then_some(id);
            groups
                .entry((
                    production.edges().map(|edge| edge.is_some()),
                    production.is_literal(),
                    alone,
                    takers,
                ))
                .or_default()
                .push(id);
        }
        groups.into_values().collect()
    }

    /// The members of `group` that pass `test`. If the first and last agree, the rest are not asked.
    pub(super) fn poll<T: Copy>(
        &mut self,
        group: &[T],
        mut test: impl FnMut(&mut Self, T) -> Result<bool, Stop>,
    ) -> Result<Vec<T>, Stop> {
        if let [first, _, .., last] = *group
            && !self.is_thorough
            && let verdict = test(self, first)?
            && verdict == test(self, last)?
        {
            return Ok(if verdict { group.to_vec() } else { Vec::new() });
        }
        let mut passing = Vec::new();
        for &member in group {
            passing.extend(test(self, member)?.then_some(member));
        }
        Ok(passing)
    }

    /// Gives a slot what fits of the class that it is most like, and whatever else adds inputs.
    pub(super) fn fit_slot(&mut self, slot: SlotId) -> Result<(), Stop> {
        let Slot { fillers: own, sealed: false, plain, .. } = self.model.slots[slot] else {
            return Ok(());
        };
        let classes = self.classes(None);
        let candidates =
            self.model.reachable().iter().filter(|&id| self.is_eligible(slot, id)).collect();
        let mut fitting = Vec::new();
        for group in self.peers(candidates, &classes) {
            fitting.push(self.poll(&group, |session, id| session.fits(slot, id))?);
        }
        let all = own | fitting.iter().flatten().copied().collect();
        let agreement =
            |class: &Fillers| 2 * (*class & all).len() as isize - (*class - all).len() as isize;
        let related = classes.iter().map(|(class, _)| class).filter(|class| class.contains(plain));
        let nearest = related.max_by_key(|class| agreement(class)).copied().unwrap_or_default();
        (nearest & all).iter().for_each(|id| self.model.allow(slot, id));
        for mut group in fitting {
            group.retain(|&id| !nearest.contains(id));
            for id in self.poll(&group, |session, id| session.is_news(slot, id))? {
                self.model.allow(slot, id);
            }
        }
        Ok(())
    }

    /// Keeps wild guesses out of a slot that is inside a token. `true` would seem to fit after the
    /// `\` in a string, and before the `e` of `1e3`.
    pub(super) fn guard_lexical(&mut self, slot: SlotId) -> Result<(), Stop> {
        let plain = self.model.slots[slot].plain;
        if let Some(owner) = self.model.slots[slot].owner.filter(|_| self.lexicon.spacing.exists())
        {
            let is_glued =
                self.model.productions[owner].parts.iter().all(|part| part.gap == Gap::Tight);
            self.model.slots[slot].is_numeric = is_glued
                && self.model.text(plain, &[])[0].is_ascii_digit()
                && self.model.productions[plain].token().is_none_or(|token| !token.is_text);
        }
        if self.model.productions[plain].token().is_some_and(|token| !token.is_text) {
            let text = [&self.model.text(plain, &[])[..], JUNK].concat();
            self.model.slots[slot].is_lexical =
                self.model.template(slot, Pick::Hole).takes(&text, self.judge)?;
        }
        Ok(())
    }

    /// Whether a pairing that no class vouches for adds inputs, and holds up under variation.
    fn is_news(&mut self, slot: SlotId, production: ProductionId) -> Result<bool, Stop> {
        Ok(self.adds_inputs(slot, production, 1)?
            && self.holds_up(slot, production, Standard::USUAL)?)
    }

    fn is_eligible(&self, slot: SlotId, production: ProductionId) -> bool {
        let (candidate, place) = (&self.model.productions[production], &self.model.slots[slot]);
        // An operator is no operand, and a keyword is no value, although it may pass for a name.
        let is_operator = |slot: SlotId| self.model.takes_only_literals(slot);
        let takes_names =
            |slot: &Slot| slot.fillers.iter().any(|id| self.model.productions[id].is_name());
        let is_keyword = matches!(&candidate.parts[..], [part] if part.literal().is_some_and(|text| text.len() > 1 && text[0].is_ascii_alphabetic()));
        let takes_text = || place.fillers.iter().any(|id| self.model.productions[id].is_text());
        !candidate.private
            && (!candidate.is_escape || !self.lexicon.spacing.exists() || takes_text())
            && (!is_keyword
                || !takes_names(place)
                || takes_names(&self.model.slots[candidate.home]))
            && !place.is_lexical
            && (!place.is_numeric
                || self
                    .model
                    .text(production, &[])
                    .iter()
                    .all(|byte| b"0123456789+-._".contains(byte)))
            && !place.fillers.contains(production)
            && !place.banned.contains(production)
            && !self.only_blurs(slot, production)
            && (candidate.token().is_some() || !self.model.is_copied(slot))
            && if candidate.is_literal() {
                !is_operator(candidate.home) || !self.model.productions[place.plain].is_name()
            } else {
                !is_operator(slot) || !self.model.is_infix(slot)
            }
    }

    /// Whether a production would be another way to read what a gap or a name already covers. A
    /// line end fits wherever `;` may be left out, and then every blank line has many readings.
    fn only_blurs(&self, slot: SlotId, production: ProductionId) -> bool {
        let (model, spacing) = (&self.model, &self.lexicon.spacing);
        let bytes = match &model.productions[production].parts[..] {
            [Part { piece: Piece::Literal(text), .. }] if text.len() == 1 => {
                ByteSet::single(text[0])
            }
            [Part { piece: Piece::Token(token), .. }]
                if token.first.is_empty() && !token.is_text =>
            {
                token.single
            }
            _ => return false,
        };
        let mut tokens =
            model.slots[slot].fillers.iter().filter_map(|id| model.productions[id].token());
        spacing.exists() && bytes.is_subset(&(spacing.inline | spacing.newlines))
            || tokens.any(|token| bytes.is_subset(&token.single))
    }

    /// Tries a production that `home` has just been given in the other slots.
    pub(super) fn place(&mut self, production: ProductionId, home: SlotId) -> Result<(), Stop> {
        let own = self.model.slots[home].fillers.without(production);
        let classes = self.classes(Some(production));
        // Inner slots go first. They show where the production belongs, which is what its edges
        // are checked against, and a phrase that they take often adds nothing at an edge.
        for sides in [[false, false], [true, false], [false, true]] {
            for (class, slots) in &classes {
                let is_vouched = own.is_like(class) || own == *class && own.len() > 1;
                let has_joined = |session: &Self| {
                    class.len() >= SMALL_CLASS
                        && slots
                            .iter()
                            .any(|&slot| session.model.slots[slot].fillers.contains(production))
                };
                let open: Vec<SlotId> = slots
                    .iter()
                    .copied()
                    .filter(|&slot| {
                        self.model.sides(slot) == sides && self.is_eligible(slot, production)
                    })
                    .collect();
                for group in open.chunks(if class.len() < SMALL_CLASS { 1 } else { usize::MAX }) {
                    let fitting =
                        self.poll(group, |session, slot| session.fits(slot, production))?;
                    if let Some(&first) = fitting.first()
                        && (is_vouched || has_joined(self) || self.is_news(first, production)?)
                    {
                        fitting.into_iter().for_each(|slot| self.model.allow(slot, production));
                    }
                }
            }
            if sides == [false, false] {
                self.move_home(production)?;
                self.trim_edges(production)?;
            }
        }
        Ok(())
    }

    /// Tests every pairing by itself, also those that a class or a peer has spoken for.
    pub(super) fn complete(&mut self) -> Result<(), Stop> {
        self.is_thorough = true;
        for slot in self.inner_slots_first() {
            self.judge.check_budget()?;
            for id in (self.model.slots[slot].fillers - self.model.slots[slot].pinned).iter() {
                if !self.fits_plainly(slot, id)? {
                    self.model.ban(slot, id);
                }
            }
            self.fit_slot(slot)?;
        }
        Ok(())
    }

    /// Brings back pairings that were needless when they were dropped, but are so no longer.
    pub(super) fn revive(&mut self) -> Result<(), Stop> {
        let reachable = self.model.reachable();
        for slot in self.inner_slots_first() {
            self.judge.check_budget()?;
            for id in ((self.model.slots[slot].banned & reachable) - self.model.slots[slot].fillers)
                .iter()
            {
                if self.fits(slot, id)?
                    && self.adds_inputs(slot, id, 1)?
                    && self.holds_up(slot, id, Standard::STRICT)?
                {
                    self.model.allow(slot, id);
                }
            }
        }
        Ok(())
    }

    fn inner_slots_first(&self) -> Vec<SlotId> {
        let mut slots: Vec<SlotId> =
            self.classes(None).into_iter().flat_map(|(_, slots)| slots).collect();
        slots.sort_by_key(|&slot| self.model.is_edge(slot));
        slots
    }

    /// Makes the slot with the shortest template the home, as it assumes the least.
    fn move_home(&mut self, production: ProductionId) -> Result<(), Stop> {
        let mut best = (self.template(self.model.productions[production].home, 0)?.len(), None);
        for slot in self.model.takers(production).collect::<Vec<_>>() {
            let length = self.template(slot, 0)?.len();
            if length < best.0
                && !self.leads_through(slot, production)
                && self.judge.accepts(&self.model.input(slot, Pick::plain(production)))?
            {
                best = (length, Some(slot));
            }
        }
        if let Some(slot) = best.1 {
            self.model.productions[production].home = slot;
        }
        self.forget_variations(production);
        Ok(())
    }

    /// Whether the way from `slot` to the root passes through `production`.
    fn leads_through(&self, slot: SlotId, production: ProductionId) -> bool {
        let model = &self.model;
        let mut owners = std::iter::successors(model.slots[slot].owner, |&id| {
            model.slots[model.productions[id].home].owner
        });
        owners.any(|owner| owner == production)
    }

    /// Drops the variations of a production and its slots, which were drawn from less than there is.
    pub(super) fn forget_variations(&mut self, production: ProductionId) {
        self.variations.forget_texts(production);
        self.model.productions[production]
            .slots()
            .for_each(|slot| self.variations.forget_templates(slot));
    }
}
