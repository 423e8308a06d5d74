//! Changes the model so that it parses one example, then generalises the change.

use std::ops::Range;

use super::Session;
use super::atoms::is_space;
use super::derivation::Pick;
use super::example::{Example, MAX_EXAMPLE_LEN};
use super::fillers::Fillers;
use super::holes::{self, Hole, Place};
use super::model::{Gap, Part, Piece, ProductionId, ROOT, Slot, SlotId};
use super::trials::Standard;
use crate::oracle::judge::Stop;

/// How many holes are tried before the example is taken as a whole.
const MAX_HOLES: usize = 40;

/// The most literals and single bytes, with no gap before them, in a production made for a guess.
const MAX_GUESSED_ROW: usize = 4;

/// What may be done for an example.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Only what needs no new kind of phrase. The example is a guess.
    Cheap,
    Best,
    /// The best way has been undone by repair, so nothing known fills the hole as it is.
    Afresh,
    /// The example is known to be made of whole inputs, so no smaller hole is tried.
    Whole,
}

/// What a hole was filled with.
enum Filling {
    Nothing,
    Production(ProductionId),
}

/// What is needed to take back an attempt.
struct Checkpoint {
    productions: usize,
    slots: usize,
    host: Option<(ProductionId, Vec<Part>)>,
}

impl Session<'_, '_> {
    /// Makes the model parse `text`, which is valid, and says whether that worked.
    pub(super) fn explain(&mut self, text: Vec<u8>, effort: Effort) -> Result<bool, Stop> {
        let only_cheaply = effort == Effort::Cheap;
        let example = self.study(text)?;
        // Each further use of a declared name would need a production of its own.
        if self.is_guessing
            && example.links.iter().any(|[source, _]| {
                example.links.iter().filter(|[other, _]| other == source).count() > 1
            })
        {
            return Ok(false);
        }
        let mut holes = Vec::new();
        if example.text.len() <= MAX_EXAMPLE_LEN && effort != Effort::Whole {
            holes = holes::find(&self.model, &self.lexicon, &example);
            holes.retain(|hole| !only_cheaply || self.is_cheap(&example, hole));
            holes = self.rank(&example, holes)?;
            holes.truncate(if only_cheaply { 2 } else { MAX_HOLES });
        }
        // Whitespace at the edge of a hole is part of a phrase only if no gap can take it.
        let trimmed: Vec<Hole> = holes
            .iter()
            .filter(|hole| example.trimmed(hole.range.clone()) == hole.range)
            .cloned()
            .collect();
        holes.retain(|hole| {
            let range = example.trimmed(hole.range.clone());
            range == hole.range
                || !self.lexicon.spacing.exists()
                || !trimmed.contains(&Hole { range, ..hole.clone() })
        });
        let whole = 0..example.text.len();
        holes.extend(
            [example.trimmed(whole.clone()), whole]
                .map(|range| Hole { place: Place::Slot(ROOT), range })
                .into_iter()
                .filter(|_| !only_cheaply),
        );
        for hole in holes {
            self.judge.check_budget()?;
            let checkpoint = Checkpoint {
                productions: self.model.productions.len(),
                slots: self.model.slots.len(),
                host: match hole.place {
                    Place::Slot(_) => None,
                    Place::Parts(host, _) => {
                        Some((host, self.model.productions[host].parts.clone()))
                    }
                },
            };
            match self.try_hole(&example, &hole, effort) {
                Ok(Some((slot, filling))) => {
                    self.generalise(&example, &checkpoint, slot, filling)?;
                    return Ok(true);
                }
                failure => {
                    self.roll_back(checkpoint);
                    failure?;
                }
            }
        }
        Ok(false)
    }

    /// Whether a hole needs no new kind of phrase: it is empty, a known phrase, one mark or keyword
    /// for another, or a list of what its slot takes.
    fn is_cheap(&self, example: &Example, Hole { place, range }: &Hole) -> bool {
        let phrase_at = |range: &Range<usize>| {
            example
                .phrases
                .iter()
                .filter(|found| (found.start..found.end) == *range)
                .map(|found| found.production)
                .collect::<Fillers>()
        };
        let is_atom = example.atoms_in(range).len() == 1;
        let is_quoted = matches!(example.text[range.clone()], [open @ (b'"' | b'\''), .., close] if open == close);
        match place {
            _ if range.is_empty() => true,
            Place::Parts(host, run) => {
                let old = &self.model.productions[*host].parts[run.clone()];
                if old.is_empty() {
                    !phrase_at(range).is_empty() || example.text[range.clone()] == *b"\r"
                } else {
                    is_atom && matches!(old, [part] if part.literal().is_some())
                }
            }
            Place::Slot(slot) => {
                let fillers = self.model.slots[*slot].fillers;
                let is_item =
                    |item: Range<usize>| !(phrase_at(&example.trimmed(item)) & fillers).is_empty();
                let is_number = |last: Range<usize>| {
                    !self.model.is_edge(*slot) && example.text[last].iter().all(u8::is_ascii_digit)
                };
                let is_pair = example.atoms_in(range).iter().any(|atom| {
                    is_item(range.start..atom.start)
                        && (is_item(atom.start..range.end) || is_number(atom.start..range.end))
                });
                is_atom || is_quoted || is_pair || !phrase_at(range).is_empty()
            }
        }
    }

    fn roll_back(&mut self, Checkpoint { productions, slots, host }: Checkpoint) {
        if let Some((host, parts)) = host {
            self.model.set_parts(host, parts);
            self.forget_variations(host);
        }
        self.model.truncate(productions, slots);
        self.variations.truncate(productions, slots);
    }

    /// Fills a hole if the result is sound and parses the example.
    fn try_hole(
        &mut self,
        example: &Example,
        Hole { place, range }: &Hole,
        effort: Effort,
    ) -> Result<Option<(SlotId, Filling)>, Stop> {
        let text = &example.text[range.clone()];
        let (slot, standard) = match place {
            Place::Slot(slot)
                if self.model.is_infix(*slot) && self.model.takes_only_literals(*slot) =>
            {
                (*slot, Standard::STRICT)
            }
            Place::Slot(slot) => (*slot, Standard::LENIENT),
            Place::Parts(host, run) => (
                self.cut_slot(example, *host, run.clone(), range)?,
                if run.is_empty() { Standard::LENIENT } else { Standard::STRICT },
            ),
        };
        let standard = if matches!(effort, Effort::Best | Effort::Whole) {
            standard
        } else {
            Standard::STRICT
        };
        let is_new = self.model.slots[slot].is_bare();
        if !is_new && !self.takes_text(slot, text, standard)? {
            return Ok(None);
        }
        if text.is_empty() {
            let absent: Vec<Vec<u8>> =
                self.anchors(slot)?.iter().map(|anchor| anchor.fill(b"")).collect();
            if self.model.is_edge(slot)
                && !(self.judge.accepts_all(absent)?
                    && self.takes_text(slot, text, Standard::STRICT)?)
            {
                return Ok(None);
            }
            let before = self.model.slots[slot].optional;
            self.model.set_optional(slot, true);
            let parses = self.parses(&example.text);
            self.model.set_optional(slot, parses || before);
            return Ok(parses.then_some((slot, Filling::Nothing)));
        }
        if self.accept_as_name(example, slot, range)? {
            return Ok(Some((slot, Filling::Nothing)));
        }

        // A cut has made a production of the old parts, which the text may contain.
        let restudied;
        let example = if matches!(place, Place::Parts(_, run) if !run.is_empty()) {
            restudied = self.study(example.text.clone())?;
            &restudied
        } else {
            example
        };
        for found in example.phrases.iter().filter(|found| (found.start..found.end) == *range) {
            let id = found.production;
            if effort != Effort::Afresh
                && self.suits_kind(example, range, id)?
                && self.varies_in(example, range, id)?
                && (is_new || self.belongs(slot, id, standard)?)
                && self.link(example, slot, id, standard)?
            {
                return Ok(Some((slot, Filling::Production(id))));
            }
        }
        let mut id = self.build(example, range.clone(), slot)?;
        // A long row of bytes is only one more spelling, and probing it would suggest a longer one.
        let is_in_row = |part: &&Part| part.slot().is_none() && part.gap == Gap::Tight;
        let row = self.model.productions[id].parts.iter().filter(is_in_row);
        if self.is_guessing && row.count() > MAX_GUESSED_ROW {
            return Ok(None);
        }
        let mut sound = is_new || self.belongs(slot, id, standard)?;
        // Phrases that each fit the example may not fit each other, as with `0e457` and `1e1`.
        if !sound
            && effort != Effort::Cheap
            && !self.model.is_full()
            && self.template(slot, 0)?.clone().takes(text, self.judge)?
            && !self.fits_plainly(slot, id)?
        {
            id = self.build(&example.without_phrases(), range.clone(), slot)?;
            sound = self.belongs(slot, id, standard)?;
        }
        Ok((sound && self.link(example, slot, id, standard)?)
            .then_some((slot, Filling::Production(id))))
    }

    /// Whether a production fits a slot well enough. For a seed's sake it need not fit wherever the
    /// slot's owner stands, since the owner can be forked.
    fn belongs(
        &mut self,
        slot: SlotId,
        production: ProductionId,
        standard: Standard,
    ) -> Result<bool, Stop> {
        if standard == Standard::STRICT {
            return Ok(self.fits(slot, production)? && self.holds_up(slot, production, standard)?);
        }
        let plain = self.template(slot, 0)?.clone();
        Ok(self.fits_plainly(slot, production)? && self.takes_samples(&plain, production)?)
    }

    /// Whether the slot's templates take `text` as it is.
    fn takes_text(&mut self, slot: SlotId, text: &[u8], standard: Standard) -> Result<bool, Stop> {
        // The example's names may be the same as the template's, which some languages forbid.
        if text.iter().any(u8::is_ascii_alphabetic)
            || !text.is_empty() && standard == Standard::LENIENT
        {
            return Ok(true);
        }
        let plain = self.template(slot, 0)?.fill(text);
        Ok(self.judge.accepts(&plain)?
            && self
                .meets(standard, |session, trial| Ok(session.template(slot, trial)?.fill(text)))?)
    }

    /// Notes that a slot takes reserved words as names, as the slot after a dot may.
    fn accept_as_name(
        &mut self,
        example: &Example,
        slot: SlotId,
        range: &Range<usize>,
    ) -> Result<bool, Stop> {
        let fillers = self.model.slots[slot].fillers;
        let is_name = example.matches.iter().any(|found| {
            (found.start..found.end) == *range
                && fillers.contains(found.production)
                && self.lexicon.takes_for_name(
                    &self.model,
                    found.production,
                    &example.text,
                    range.clone(),
                )
        });
        if !is_name {
            return Ok(false);
        }
        let template = self.template(slot, 0)?.clone();
        let reserved = &self.lexicon.reserved;
        let inputs: Vec<Vec<u8>> = reserved
            .iter()
            .step_by(reserved.len().div_ceil(6))
            .map(|word| template.fill(word))
            .collect();
        let taken = self.judge.accepts_each(&inputs)?.into_iter().filter(|&valid| valid).count();
        self.model.slots[slot].takes_reserved = taken > 3.max(inputs.len() * 2 / 3);
        Ok(self.model.slots[slot].takes_reserved && self.parses(&example.text))
    }

    /// Puts a production in a slot, and keeps it there if the example then parses.
    fn link(
        &mut self,
        example: &Example,
        slot: SlotId,
        production: ProductionId,
        standard: Standard,
    ) -> Result<bool, Stop> {
        let before = self.model.slots[slot].clone();
        if before.is_bare() {
            self.model.furnish(slot, production);
        } else {
            self.model.allow(slot, production);
            self.model.slots[slot].pinned.insert(production);
        }
        let mut outcome = Ok(self.parses(&example.text));
        if before.is_bare() && matches!(outcome, Ok(true)) {
            outcome = self.suits_host(slot, production, standard);
        }
        if !matches!(outcome, Ok(true)) {
            self.model.slots[slot] = Slot { first: self.model.slots[slot].first, ..before };
        }
        outcome
    }

    /// Tests the first filler of a slot, whose templates can only be checked with it left out.
    fn suits_host(
        &mut self,
        slot: SlotId,
        production: ProductionId,
        standard: Standard,
    ) -> Result<bool, Stop> {
        let text = self.model.text(production, &[]);
        let plain = self.model.template(slot, Pick::Hole);
        if !plain.takes(&text, self.judge)? {
            return Ok(false);
        }
        if slot == ROOT {
            return Ok(true);
        }
        self.meets(standard, |session, _| {
            let template = session.model.draw_template(slot, session.random);
            let is_sound = template.takes(b"", session.judge)?;
            Ok(if is_sound { template.fill(&text) } else { plain.fill(&text) })
        })
    }

    /// Makes a slot of a run of the host's parts, or adds an optional one where the run is empty.
    /// The host's language stays the same.
    fn cut_slot(
        &mut self,
        example: &Example,
        host: ProductionId,
        run: Range<usize>,
        range: &Range<usize>,
    ) -> Result<SlotId, Stop> {
        let slot = self.model.add_slot();
        let mut parts = self.model.productions[host].parts.clone();
        let gap = if run.is_empty() {
            (self.model.slots[slot].optional, self.model.slots[slot].plainly_absent) = (true, true);
            let spaces = example.text[..range.start]
                .iter()
                .rev()
                .take_while(|&&byte| is_space(byte))
                .count();
            self.gap_in(example, range.start - spaces..range.start)?
        } else {
            let mut old = parts[run.clone()].to_vec();
            let gap = std::mem::replace(&mut old[0].gap, Gap::Tight);
            // One literal is one production, wherever it is cut from.
            let twin =
                self.model.reachable().iter().find(|&id| self.model.productions[id].parts == old);
            let old = twin.unwrap_or_else(|| self.model.add_production(old, slot));
            self.model.furnish(slot, old);
            gap
        };
        parts.splice(run, [Part { gap, piece: Piece::Slot(slot) }]);
        self.model.set_parts(host, parts);
        Ok(slot)
    }

    /// Fits the new slots, and tries the new productions everywhere.
    fn generalise(
        &mut self,
        example: &Example,
        checkpoint: &Checkpoint,
        slot: SlotId,
        filling: Filling,
    ) -> Result<(), Stop> {
        let new = checkpoint.productions..self.model.productions.len();
        let slots = checkpoint.slots..self.model.slots.len();
        let hosts = checkpoint.host.iter().map(|(host, _)| *host);
        self.unprobed.extend(new.clone().chain(hosts.clone()));
        if let Filling::Production(id) = filling {
            self.fork_owner(slot, id, &example.text)?;
        }
        new.clone().try_for_each(|id| self.add_escapes(id))?;
        slots.clone().try_for_each(|slot| self.guard_lexical(slot))?;
        // The first operands must be known before anything is tested with them.
        if self
            .model
            .productions
            .iter()
            .all(|production| production.token().is_none_or(|token| token.name_letters().is_some()))
        {
            slots.clone().try_for_each(|slot| self.probe_operands(slot))?;
        }
        // Placing comes first: it finds the anchors that the new edge slots are tested against.
        for id in
            new.clone().rev().filter(|&id| !self.model.productions[id].private).collect::<Vec<_>>()
        {
            self.place(id, self.model.productions[id].home)?;
        }
        for new_slot in slots {
            self.fit_slot(new_slot)?;
            self.probe_operands(new_slot)?;
        }
        new.clone().chain(hosts).for_each(|id| self.forget_variations(id));
        match filling {
            Filling::Production(id) if !new.contains(&id) && checkpoint.host.is_none() => {
                self.place(id, slot)?;
                self.fit_slot(slot)
            }
            _ if self.model.productions.len() > new.end => self.fit_slot(slot),
            _ => Ok(()),
        }
    }
}
