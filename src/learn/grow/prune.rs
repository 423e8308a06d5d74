//! Takes out productions that later ones have made needless, or that do more harm than good.

use super::Session;
use super::atoms::is_word;
use super::fillers::Fillers;
use super::model::{Model, Part, ProductionId, ROOT, SlotId};
use super::repair::Fault;
use crate::grammar::generate::Dice;
use crate::oracle::judge::Stop;

/// How many trials in a slot must still parse.
const TRIALS: usize = 4;

/// The most productions that are considered for weeding.
const MAX_WEEDS: usize = 32;

impl Session<'_, '_> {
    /// Goes through the productions from the newest, which are the most often accidents.
    pub(super) fn prune(&mut self) -> Result<(), Stop> {
        for id in Vec::from_iter(self.model.reachable().iter()).into_iter().rev() {
            self.judge.check_budget()?;
            if self.model.productions[id].token().is_some() || self.model.productions[id].private {
                continue;
            }
            let takers = Vec::from_iter(self.model.takers(id));
            // The trials are drawn while the production is still in.
            let mut inputs = self.witnesses(id, &takers)?;
            inputs.retain(|input| self.parses(input));
            takers.iter().for_each(|&slot| self.model.slots[slot].fillers.remove(id));
            let is_needless = inputs.iter().all(|input| self.parses(input));
            for slot in takers {
                if is_needless { self.model.ban(slot, id) } else { self.model.allow(slot, id) }
            }
        }
        Ok(())
    }

    /// Drops the productions that no seed needs and that spoil a quarter of their samples or more.
    /// They come from inputs that were valid by accident, and repair cannot mend them.
    pub(super) fn weed(&mut self) -> Result<(), Stop> {
        let mut samples: Vec<(Fillers, bool)> = Vec::new();
        for _ in 0..self.samples_per_round() {
            let pick = self.model.draw(ROOT, 2 + self.random.below(4), false, self.random);
            let fault = Fault { slot: ROOT, pick };
            let used = self.pairings(&fault).into_iter().map(|(.., id)| id);
            samples.push((used.collect(), self.is_rejected(&fault)?));
        }
        let mut tried = Fillers::default();
        for _ in 0..MAX_WEEDS {
            self.judge.check_budget()?;
            // Each production's rejected samples, and all its samples.
            let mut tally = vec![(0_usize, 0_usize); self.model.productions.len()];
            for (used, is_rejected) in &samples {
                for id in (*used - tried).iter() {
                    tally[id] = (tally[id].0 + usize::from(*is_rejected), tally[id].1 + 1);
                }
            }
            let suspects =
                tally.iter().enumerate().filter(|(_, (bad, all))| *bad >= 4 && 4 * bad >= *all);
            let Some((id, _)) = suspects.max_by_key(|(_, (bad, all))| 1000 * bad / (all + 4))
            else {
                break;
            };
            tried.insert(id);
            if self.drop_unless_needed(id) {
                samples.retain(|(used, _)| !used.contains(id));
            }
        }
        Ok(())
    }

    /// Drops a keyword that a fault has in a name's place, unless a seed needs it there. Lenient
    /// parsers allow `SELECT FROM FROM`, but saying just where would take many rules.
    pub(super) fn drop_keyword_as_name(&mut self, fault: &Fault) -> bool {
        let word = |model: &Model, id: ProductionId| match &model.productions[id].parts[..] {
            [part] => {
                part.literal().filter(|word| is_word(word[0])).map(<[u8]>::to_ascii_lowercase)
            }
            _ => None,
        };
        for (_, slot, id) in self.pairings(fault) {
            let model = &self.model;
            let is_name = |other: ProductionId| model.productions[other].is_name();
            let Some(keyword) = word(model, id) else { continue };
            if !model.slots[slot].fillers.iter().any(is_name)
                || self.needed_words.contains(&keyword)
            {
                continue;
            }
            if self.drop_unless_needed(id) {
                return true;
            }
            self.needed_words.insert(keyword);
        }
        false
    }

    /// Takes a production out of every slot, if the sampled seeds parse as well without it.
    fn drop_unless_needed(&mut self, id: ProductionId) -> bool {
        let takers = Vec::from_iter(self.model.takers(id));
        let set = |model: &mut Model, is_in: bool| {
            for &slot in &takers {
                if is_in { model.allow(slot, id) } else { model.slots[slot].fillers.remove(id) }
            }
        };
        // Only a text that has all the production's literals can need it.
        let parts = self.model.productions[id].parts.clone();
        let may_use = |text: &[u8]| {
            let mut literals =
                parts.iter().filter_map(Part::literal).filter(|literal| !literal.is_empty());
            literals.all(|literal| {
                text.windows(literal.len()).any(|window| window.eq_ignore_ascii_case(literal))
            })
        };
        // The production is out before and after this.
        let needs = |session: &mut Self, text: &[u8]| {
            if !may_use(text) || session.parses(text) {
                return false;
            }
            set(&mut session.model, true);
            let parses = session.parses(text);
            set(&mut session.model, false);
            parses
        };
        set(&mut self.model, false);
        if self.sample.clone().into_iter().any(|seed| needs(self, seed)) {
            set(&mut self.model, true);
            return false;
        }
        // The examples that taught it would teach it again.
        let mut examples = std::mem::take(&mut self.examples);
        examples.retain(|example| !needs(self, example));
        self.examples = examples;
        takers.iter().for_each(|&slot| self.model.ban(slot, id));
        !takers.is_empty()
    }

    /// Valid inputs that use a production, in one slot of each class that takes it.
    fn witnesses(
        &mut self,
        production: ProductionId,
        takers: &[SlotId],
    ) -> Result<Vec<Vec<u8>>, Stop> {
        let mut takers = takers.to_vec();
        takers.sort_by_key(|&slot| {
            (self.model.slots[slot].fillers, !self.model.slots[slot].pinned.contains(production))
        });
        takers.dedup_by_key(|slot| self.model.slots[*slot].fillers);
        takers.sort_by_key(|&slot| !self.model.slots[slot].pinned.contains(production));
        let mut inputs = Vec::new();
        for (rank, slot) in takers.into_iter().enumerate().take(6) {
            for trial in 0..if rank == 0 { 2 * TRIALS } else { TRIALS / 2 } {
                let input = self.trial(slot, production, trial)?;
                inputs.extend(self.judge.accepts(&input)?.then_some(input));
            }
        }
        Ok(inputs)
    }
}
