//! Tests whether a production can fill a slot, by putting its texts in the slot's templates.
//!
//! Trial 0 is the plain text in the plain template. The others vary both, and each variation has
//! been found valid by itself, so a failure is the pairing's fault.

use super::Session;
use super::derivation::Pick;
use super::model::{ProductionId, SlotId};
use crate::grammar::generate::Dice;
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

/// How many draws are made for a valid variation before the plain form is used again.
const DRAWS: usize = 3;

/// The most anchors for one slot.
const ANCHORS: usize = 4;

/// How much evidence a pairing needs.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Standard {
    /// It passes if this many varied trials all do.
    pub clean: usize,
    /// Otherwise it passes if at most `failures` of `trials` fail.
    pub trials: usize,
    pub failures: usize,
}

impl Standard {
    /// For what an example or a class vouches for. Failures are then more likely to come from an
    /// older mistake in the variations, which repair will find.
    pub const LENIENT: Self = Self { clean: 3, trials: 8, failures: 4 };
    pub const USUAL: Self = Self { clean: 4, trials: 8, failures: 1 };
    /// For choices that have a safer alternative.
    pub const STRICT: Self = Self { clean: 8, trials: 12, failures: 1 };
}

/// The variations drawn so far for each slot and production.
#[derive(Default)]
pub(super) struct Variations {
    templates: Vec<Vec<Template>>,
    anchors: Vec<Option<Vec<Template>>>,
    texts: Vec<Vec<Vec<u8>>>,
    odd_texts: Vec<Option<Vec<u8>>>,
}

impl Variations {
    pub fn truncate(&mut self, productions: usize, slots: usize) {
        self.texts.truncate(productions);
        self.odd_texts.truncate(productions);
        self.templates.truncate(slots);
        self.anchors.truncate(slots);
    }

    pub fn forget_texts(&mut self, production: ProductionId) {
        self.texts.get_mut(production).map(Vec::clear);
        self.odd_texts.get_mut(production).map(Option::take);
    }

    pub fn forget_templates(&mut self, slot: SlotId) {
        self.templates.get_mut(slot).map(Vec::clear);
        self.anchors.get_mut(slot).map(Option::take);
    }
}

impl Session<'_, '_> {
    pub(super) fn template(&mut self, slot: SlotId, trial: usize) -> Result<&Template, Stop> {
        self.variations.templates.resize_with(self.model.slots.len(), Vec::new);
        while self.variations.templates[slot].len() <= trial {
            let mut chosen = None;
            if !self.variations.templates[slot].is_empty() {
                let plain = self.model.text(self.model.slots[slot].plain, &[]);
                for _ in 0..DRAWS {
                    let drawn = self.model.draw_template(slot, self.random);
                    if !self.variations.templates[slot].contains(&drawn)
                        && drawn.takes(&plain, self.judge)?
                    {
                        chosen = Some(drawn);
                        break;
                    }
                }
            }
            self.variations.templates[slot]
                .push(chosen.unwrap_or_else(|| self.model.template(slot, Pick::Hole)));
        }
        Ok(&self.variations.templates[slot][trial])
    }

    pub(super) fn text(&mut self, production: ProductionId, trial: usize) -> Result<&[u8], Stop> {
        self.variations.texts.resize_with(self.model.productions.len(), Vec::new);
        while self.variations.texts[production].len() <= trial {
            let mut chosen = None;
            if !self.variations.texts[production].is_empty() {
                for _ in 0..DRAWS {
                    let picks = self.model.draw_parts(
                        production,
                        1 + self.random.below(3),
                        false,
                        self.random,
                    );
                    let drawn = self.model.text(production, &picks);
                    if !self.variations.texts[production].contains(&drawn) {
                        let input =
                            self.template(self.model.productions[production].home, 0)?.fill(&drawn);
                        if self.judge.accepts(&input)? {
                            chosen = Some(drawn);
                            break;
                        }
                    }
                }
            }
            self.variations.texts[production]
                .push(chosen.unwrap_or_else(|| self.model.text(production, &[])));
        }
        Ok(&self.variations.texts[production][trial])
    }

    /// A production's text with something other than a name in each slot that allows it. Names fit
    /// by accident: where keywords are not reserved, `SELECT SELECT a` is valid too.
    fn odd_text(&mut self, production: ProductionId) -> Result<&[u8], Stop> {
        self.variations.odd_texts.resize_with(self.model.productions.len(), || None);
        if self.variations.odd_texts[production].is_none() {
            let template = self.template(self.model.productions[production].home, 0)?.clone();
            let (model, mut picks) = (&self.model, Vec::new());
            for part in &model.productions[production].parts {
                let is_odd = |&id: &ProductionId| {
                    model.productions[id]
                        .token()
                        .is_some_and(|token| token.name_letters().is_none())
                };
                let odd = part
                    .slot()
                    .filter(|&slot| model.productions[model.slots[slot].plain].is_name())
                    .and_then(|slot| model.slots[slot].fillers.iter().find(is_odd));
                picks.push(odd.map_or(Pick::Plain, Pick::plain));
                if odd.is_some() && !template.takes(&model.text(production, &picks), self.judge)? {
                    picks.pop();
                    picks.push(Pick::Plain);
                }
            }
            self.variations.odd_texts[production] = Some(model.text(production, &picks));
        }
        Ok(self.variations.odd_texts[production].as_deref().unwrap_or_default())
    }

    /// One slot of each class where a production surely belongs: an inner slot, or its home.
    pub(super) fn anchor_slots(&self, production: ProductionId) -> Vec<SlotId> {
        let model = &self.model;
        let is_sure =
            |&taker: &SlotId| !model.is_edge(taker) || taker == model.productions[production].home;
        let mut takers = Vec::from_iter(model.takers(production).filter(is_sure));
        takers.sort_by_cached_key(|&taker| {
            (model.slots[taker].fillers.len(), model.slots[taker].fillers)
        });
        takers.dedup_by_key(|taker| model.slots[*taker].fillers);
        takers.truncate(ANCHORS);
        takers
    }

    /// Plain templates for an edge slot with its owner in those.
    pub(super) fn anchors(&mut self, slot: SlotId) -> Result<&[Template], Stop> {
        self.variations.anchors.resize_with(self.model.slots.len(), || None);
        if self.variations.anchors[slot].is_none() {
            let mut anchors = Vec::new();
            if let Some(owner) = self.model.slots[slot].owner.filter(|_| self.model.is_edge(slot)) {
                let plain = self.model.text(self.model.slots[slot].plain, &[]);
                for taker in self.anchor_slots(owner) {
                    let template = self
                        .model
                        .template(taker, self.model.around(slot, Pick::Hole, |_| Pick::Plain));
                    anchors.extend(template.takes(&plain, self.judge)?.then_some(template));
                }
            }
            self.variations.anchors[slot] = Some(anchors);
        }
        Ok(self.variations.anchors[slot].as_deref().unwrap_or_default())
    }

    /// The input of one trial.
    pub(super) fn trial(
        &mut self,
        slot: SlotId,
        production: ProductionId,
        trial: usize,
    ) -> Result<Vec<u8>, Stop> {
        self.text(production, trial)?;
        self.template(slot, trial)?;
        Ok(self.variations.templates[slot][trial].fill(&self.variations.texts[production][trial]))
    }

    pub(super) fn fits_plainly(
        &mut self,
        slot: SlotId,
        production: ProductionId,
    ) -> Result<bool, Stop> {
        let input = self.trial(slot, production, 0)?;
        self.judge.accepts(&input)
    }

    /// The tests that involve no chance: the plain text in the plain template and the anchors, and
    /// a token's samples.
    pub(super) fn fits(&mut self, slot: SlotId, production: ProductionId) -> Result<bool, Stop> {
        if !self.fits_plainly(slot, production)? {
            return Ok(false);
        }
        let text = self.text(production, 0)?.to_vec();
        let odd = self.odd_text(production)?.to_vec();
        if !self.template(slot, 0)?.clone().takes(&odd, self.judge)? {
            return Ok(false);
        }
        let anchored: Vec<Vec<u8>> =
            self.anchors(slot)?.iter().map(|anchor| anchor.fill(&text)).collect();
        if !self.judge.accepts_all(anchored)? {
            return Ok(false);
        }
        let plain = self.template(slot, 0)?.clone();
        self.takes_samples(&plain, production)
    }

    /// The varied trials.
    pub(super) fn holds_up(
        &mut self,
        slot: SlotId,
        production: ProductionId,
        standard: Standard,
    ) -> Result<bool, Stop> {
        self.meets(standard, |session, trial| session.trial(slot, production, trial))
    }

    /// Whether `template` takes all the samples of a production that is a token.
    pub(super) fn takes_samples(
        &mut self,
        template: &Template,
        production: ProductionId,
    ) -> Result<bool, Stop> {
        let samples =
            self.model.productions[production].token().map_or(&[][..], |token| &token.samples);
        self.judge.accepts_all(samples.iter().map(|sample| template.fill(sample)))
    }

    /// Runs the varied trials whose inputs `input` makes.
    pub(super) fn meets(
        &mut self,
        standard: Standard,
        mut input: impl FnMut(&mut Self, usize) -> Result<Vec<u8>, Stop>,
    ) -> Result<bool, Stop> {
        let mut failures = 0;
        for trial in 1..=standard.trials {
            let input = input(self, trial)?;
            failures += usize::from(!self.judge.accepts(&input)?);
            if failures > standard.failures {
                return Ok(false);
            }
            if failures == 0 && trial == standard.clean {
                break;
            }
        }
        Ok(true)
    }

    /// Whether some of the first trials is valid and does not parse, so that the pairing would add
    /// inputs and not only another way to read the same ones.
    pub(super) fn adds_inputs(
        &mut self,
        slot: SlotId,
        production: ProductionId,
        trials: usize,
    ) -> Result<bool, Stop> {
        for trial in 0..trials {
            let input = self.trial(slot, production, trial)?;
            // A template that was drawn before a repair may itself no longer parse.
            if !self.parses(&input) && self.judge.accepts(&input)? {
                let plain = self.model.text(self.model.slots[slot].plain, &[]);
                let control = self.template(slot, trial)?.fill(&plain);
                let text = self.text(production, trial)?.to_vec();
                let at_home =
                    self.template(self.model.productions[production].home, 0)?.fill(&text);
                if trial == 0 || self.parses(&control) && self.parses(&at_home) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
