//! The templates and texts that trials are made of. They are drawn when needed, and then kept.
//!
//! A slot for an argument may have the templates `f(_)` and `x = g(1, _)`, and a sum the texts
//! `a + b` and `1 + -c`. An edge slot also has *anchors*, which show its owner in other places: for
//! the right operand of a sum, `f(a + _)` and `[a + _]`.

use super::Lab;
use crate::grammar::generate::Dice;
use crate::learn::incremental::model::{Id, Pick, ProductionId, SlotId};
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

/// How many draws are made for a valid variation before the plain form is used again.
const DRAWS: usize = 3;

/// The variations drawn so far for each slot and production.
#[derive(Default)]
pub struct Variations {
    templates: Vec<Vec<Template>>,
    anchors: Vec<Option<Vec<Template>>>,
    texts: Vec<Vec<Vec<u8>>>,
    odd_texts: Vec<Option<Vec<u8>>>,
}

impl Variations {
    /// The input of a trial whose template and text have been drawn.
    pub fn input(&self, slot: SlotId, production: ProductionId, trial: usize) -> Vec<u8> {
        self.templates[slot.index()][trial].fill(&self.texts[production.index()][trial])
    }

    /// Forgets the productions and slots beyond these counts.
    pub fn truncate(&mut self, productions: usize, slots: usize) {
        self.texts.truncate(productions);
        self.odd_texts.truncate(productions);
        self.templates.truncate(slots);
        self.anchors.truncate(slots);
    }
}

impl Lab<'_, '_> {
    /// Drops the variations of a production and its slots, which were drawn from an older model.
    pub fn forget_variations(&mut self, production: ProductionId) {
        self.forget_texts(production);
        for slot in self.model.productions[production].slots() {
            self.variations.templates.get_mut(slot.index()).map(Vec::clear);
            self.variations.anchors.get_mut(slot.index()).map(Option::take);
        }
    }

    /// Drops the variations of a production, but not those of its slots.
    pub fn forget_texts(&mut self, production: ProductionId) {
        self.variations.texts.get_mut(production.index()).map(Vec::clear);
        self.variations.odd_texts.get_mut(production.index()).map(Option::take);
    }

    pub fn forget_all_variations(&mut self) {
        self.variations = Variations::default();
    }

    /// A whole input with a hole at `slot`. It is the plain one for trial 0, and random after that.
    pub fn template(&mut self, slot: SlotId, trial: usize) -> Result<&Template, Stop> {
        self.variations.templates.resize_with(self.model.slots.len(), Vec::new);
        while self.variations.templates[slot.index()].len() <= trial {
            let mut chosen = None;
            if !self.variations.templates[slot.index()].is_empty() {
                let plain = self.model.plain_text(slot);
                for _ in 0..DRAWS {
                    let drawn = self.model.draw_template(slot, self.random);
                    if !self.variations.templates[slot.index()].contains(&drawn)
                        && drawn.takes(&plain, self.judge)?
                    {
                        chosen = Some(drawn);
                        break;
                    }
                }
            }
            self.variations.templates[slot.index()]
                .push(chosen.unwrap_or_else(|| self.model.template(slot, Pick::Hole)));
        }
        Ok(&self.variations.templates[slot.index()][trial])
    }

    /// The plain template of a production's home.
    pub fn home_template(&mut self, production: ProductionId) -> Result<&Template, Stop> {
        self.template(self.model.productions[production].home, 0)
    }

    /// Whether the plain template of `slot` is valid with `text` in it.
    pub fn takes(&mut self, slot: SlotId, text: &[u8]) -> Result<bool, Stop> {
        let input = self.template(slot, 0)?.fill(text);
        self.judge.accepts(&input)
    }

    /// A text of `production`. It is the plain one for trial 0, and random after that.
    pub fn text(&mut self, production: ProductionId, trial: usize) -> Result<&[u8], Stop> {
        self.variations.texts.resize_with(self.model.productions.len(), Vec::new);
        while self.variations.texts[production.index()].len() <= trial {
            let mut chosen = None;
            if !self.variations.texts[production.index()].is_empty() {
                for _ in 0..DRAWS {
                    let depth = 1 + self.random.below(3);
                    let picks = self.model.draw_parts(production, depth, false, self.random);
                    let drawn = self.model.text(production, &picks);
                    if !self.variations.texts[production.index()].contains(&drawn)
                        && self.takes(self.model.productions[production].home, &drawn)?
                    {
                        chosen = Some(drawn);
                        break;
                    }
                }
            }
            self.variations.texts[production.index()]
                .push(chosen.unwrap_or_else(|| self.model.text(production, &[])));
        }
        Ok(&self.variations.texts[production.index()][trial])
    }

    /// A production's text with something other than a name in each slot that allows it. Names fit
    /// by accident: where keywords are not reserved, `SELECT SELECT a` is valid too.
    pub(super) fn odd_text(&mut self, production: ProductionId) -> Result<&[u8], Stop> {
        self.variations.odd_texts.resize_with(self.model.productions.len(), || None);
        if self.variations.odd_texts[production.index()].is_none() {
            let template = self.home_template(production)?.clone();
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
            self.variations.odd_texts[production.index()] = Some(model.text(production, &picks));
        }
        Ok(self.variations.odd_texts[production.index()].as_deref().unwrap_or_default())
    }

    /// Plain templates for an edge slot, one for each place where its owner surely belongs.
    pub fn anchors(&mut self, slot: SlotId) -> Result<&[Template], Stop> {
        self.variations.anchors.resize_with(self.model.slots.len(), || None);
        if self.variations.anchors[slot.index()].is_none() {
            let mut anchors = Vec::new();
            if let Some(owner) = self.model.slots[slot].owner.filter(|_| self.model.is_edge(slot)) {
                let plain = self.model.plain_text(slot);
                for taker in self.model.anchor_slots(owner) {
                    let pick = self.model.around(slot, Pick::Hole, |_| Pick::Plain);
                    let template = self.model.template(taker, pick);
                    anchors.extend(template.takes(&plain, self.judge)?.then_some(template));
                }
            }
            self.variations.anchors[slot.index()] = Some(anchors);
        }
        Ok(self.variations.anchors[slot.index()].as_deref().unwrap_or_default())
    }
}
