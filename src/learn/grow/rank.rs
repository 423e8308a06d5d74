//! Orders the holes of an example by how good a grammar each would make.
//!
//! Any hole would make the example parse. `x = a + b` could come from `a + b` in a slot, or from a
//! statement followed by `+ b`, and the wrong choice costs many productions later. So holes are
//! priced by how briefly the new production can be written, and the best few by experiment: a
//! real phrase fits wherever its class does, and its own slots take whole classes.

use std::ops::Range;

use super::Session;
use super::atoms::{self, Kind, Nesting, is_space, is_word, kind};
use super::example::Example;
use super::fillers::Fillers;
use super::holes::{Hole, Place};
use super::model::{Gap, Model, Part, Piece, ProductionId, SlotId};
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

type Cost = i32;

const LITERAL: Cost = 10;
const BRACKET: Cost = 4;
const SPACE: Cost = 1;
const PHRASE: Cost = 4;
/// For a phrase that the hole's own slot does not take, so that the production is no recursion.
const FOREIGN: Cost = 3;
/// For each end of a range that is inside a word or operator.
const SPLIT: Cost = 9;
/// For changing a production and not only a slot.
const CUT: Cost = 3;
/// The credit for each operand that a new operator shares with an old one.
const OPERAND: Cost = 7;
/// For putting a phrase where only keywords or operators have stood.
const MISFIT: Cost = 16;
/// For hanging something that cannot repeat, such as `WHERE b`, on an inner phrase. It is no
/// operator, and would only blur the class of the operands.
const CLAUSE: Cost = 24;
/// For doing in a production what the slot beside it could do more generally.
const LAST_RESORT: Cost = 200;

/// How many of the cheapest holes are judged by experiment, if they are within `MARGIN` of the best.
const CONTENDERS: usize = 8;
const MARGIN: Cost = 22;

/// How many members of a class are tried in one experiment.
const SAMPLE: usize = 5;

/// The briefest way to write a range: its cost, and the known phrases in it.
#[derive(Clone, Default)]
struct Spelling {
    cost: Cost,
    phrases: Vec<Range<usize>>,
}

fn spell(example: &Example, range: &Range<usize>) -> Spelling {
    let mut best: Vec<Option<Spelling>> = vec![None; range.len() + 1];
    best[0] = Some(Spelling::default());
    let mut phrases =
        Vec::from_iter(example.phrases_in(range).map(|found| (found.start, found.end)));
    phrases.sort_unstable();
    phrases.dedup();
    for atom in example.atoms_in(range) {
        let Some(before) = best[atom.start - range.start].clone() else { continue };
        let mut extend = |end: usize, cost: Cost, is_phrase: bool| {
            let reached = &mut best[end - range.start];
            if reached.as_ref().is_none_or(|reached| before.cost + cost < reached.cost) {
                let phrases = before
                    .phrases
                    .iter()
                    .cloned()
                    .chain(is_phrase.then_some(atom.start..end))
                    .collect();
                *reached = Some(Spelling { cost: before.cost + cost, phrases });
            }
        };
        let here = &phrases[phrases.partition_point(|phrase| phrase.0 < atom.start)..];
        for &(start, end) in here.iter().take_while(|phrase| phrase.0 == atom.start) {
            extend(end, PHRASE + SPLIT * example.splits(&(start..end), range), true);
        }
        let cost = match example.text[atom.start] {
            byte if is_space(byte) => SPACE,
            byte if b"()[]{}".contains(&byte)
                || example.is_joint(atom.start) && atom.start > range.start =>
            {
                BRACKET
            }
            _ => LITERAL,
        };
        extend(atom.end, cost, false);
    }
    best.pop().flatten().unwrap_or_default()
}

impl Session<'_, '_> {
    pub(super) fn rank(&mut self, example: &Example, holes: Vec<Hole>) -> Result<Vec<Hole>, Stop> {
        let mut spellings = rustc_hash::FxHashMap::default();
        let mut priced: Vec<(Cost, Hole)> = Vec::new();
        for hole in holes {
            let spelling =
                spellings.entry(hole.range.clone()).or_insert_with(|| spell(example, &hole.range));
            priced.extend(price(&self.model, example, &hole, spelling).map(|cost| (cost, hole)));
        }
        let order = |(cost, hole): &(Cost, Hole)| (*cost, hole.range.len(), hole.clone().key());
        priced.sort_by_key(order);
        let best = priced.first().map_or(0, |(cost, _)| *cost);
        let contenders =
            priced.iter().take(CONTENDERS).take_while(|(cost, _)| *cost <= best + MARGIN).count();
        // What a hole adds after the phrase that it starts with.
        let suffix = |hole: &Hole| {
            let head = spellings[&hole.range]
                .phrases
                .first()
                .filter(|head| head.start == hole.range.start && head.end < hole.range.end);
            head.filter(|_| matches!(hole.place, Place::Slot(_)))
                .map(|head| head.end..hole.range.end)
        };
        let suffixes: Vec<_> =
            priced[..contenders].iter().map(|(_, hole)| (suffix(hole), hole.range.start)).collect();
        for (cost, hole) in priced.iter_mut().take(if contenders > 1 { contenders } else { 0 }) {
            let doubt = self.doubt(example, hole)?;
            if let Some(suffix) = suffix(hole).filter(|_| doubt >= 0)
                && !(self.lexicon.spacing.exists() && self.is_glued(example, suffix.start)?)
                && suffixes.iter().any(|(other, start)| {
                    other.as_ref() == Some(&suffix) && *start < hole.range.start
                })
                && !self.repeats(example, &suffix)?
            {
                *cost += CLAUSE;
            }
            *cost += doubt;
            let phrases = &spellings[&hole.range].phrases;
            for edge in phrases.iter().filter(|phrase| {
                (phrase.start == hole.range.start) != (phrase.end == hole.range.end)
            }) {
                *cost -= self.support(example, edge)?;
            }
        }
        priced[..contenders].sort_by_key(order);
        Ok(priced.into_iter().map(|(_, hole)| hole).collect())
    }

    /// Whether a part of the example may be there three times over.
    fn repeats(&mut self, example: &Example, range: &Range<usize>) -> Result<bool, Stop> {
        let (part, template) =
            (&example.text[range.clone()], Template::new(&example.text, [range.clone()]));
        let joint: &[u8] =
            if self.gap_in(example, range.start..range.start)? == Gap::Tight { b"" } else { b" " };
        let renamed = [7, 14].map(|by| atoms::rename(part, b'a'..=b'l', by));
        Ok(template.takes(&[part, part, part].join(joint), self.judge)?
            || template.takes(&[part, &renamed[0], &renamed[1]].join(joint), self.judge)?)
    }

    /// Grows with the number of slots like the hole's that reject its text. It is below zero if an
    /// edge slot's text also fits between literals, where nothing can be read another way.
    fn doubt(&mut self, example: &Example, hole: &Hole) -> Result<Cost, Stop> {
        let Place::Slot(slot) = hole.place else { return Ok(0) };
        let own = self.model.slots[slot].fillers;
        let related = self.classes(None).into_iter().filter(|(class, slots)| {
            // Brackets often hold more than the slot takes, as they do both `a` and `SELECT a`.
            let shared = (own & *class).len();
            own.is_like(class)
                || shared > 2 && 3 * shared >= 2 * own.len() && !self.model.is_edge(slots[0])
                || own.len() > 1
                    && (own & *class).len() > 1
                    && (own.is_subset(class) || class.is_subset(&own))
        });
        let (mut inner, mut edge): (Vec<SlotId>, Vec<SlotId>) = related
            .flat_map(|(_, slots)| slots)
            .filter(|&mate| mate != slot)
            .partition(|&mate| !self.model.is_edge(mate));
        inner.truncate(SAMPLE);
        edge.truncate(SAMPLE);
        let text = &example.text[hole.range.clone()];
        let is_sure = !inner.is_empty();
        let (mut tried, mut rejected) = (0, 0);
        for mate in if is_sure { inner } else { edge }.into_iter().filter(|_| !text.is_empty()) {
            let template = self.template(mate, 0)?.clone();
            tried += 1;
            rejected += Cost::from(
                !template.takes(text, self.judge)?
                    && !template.takes(&atoms::rename(text, b'a'..=b'g', 7), self.judge)?,
            );
        }
        Ok(if is_sure && 2 * rejected < tried && self.model.is_edge(slot) {
            -8
        } else {
            12 * rejected / tried.max(1)
        })
    }

    /// Grows with the size of the largest class whose members can all replace a phrase.
    pub(super) fn support(
        &mut self,
        example: &Example,
        phrase: &Range<usize>,
    ) -> Result<Cost, Stop> {
        let own: Fillers = example
            .phrases
            .iter()
            .filter(|found| (found.start..found.end) == *phrase)
            .map(|found| found.production)
            .collect();
        let template = self.template_in(example, phrase)?;
        'classes: for (class, _) in
            self.classes(None).into_iter().filter(|(class, _)| !(*class & own).is_empty()).take(6)
        {
            let others = class - own;
            let mut rejected = 0;
            for id in others.iter().step_by(others.len().div_ceil(SAMPLE + 1).max(1)) {
                let input = template.fill(self.text(id, 0)?);
                rejected += usize::from(!self.judge.accepts(&input)?);
                if rejected > usize::from(others.len() > SAMPLE) {
                    continue 'classes;
                }
            }
            if !others.is_empty() {
                return Ok([4, 6, 7][others.len().min(3) - 1]);
            }
        }
        Ok(0)
    }
}

/// What filling a hole would cost, unless it cannot be done.
fn price(model: &Model, example: &Example, hole: &Hole, spelling: &Spelling) -> Option<Cost> {
    let text = &example.text[hole.range.clone()];
    let is_known = example.phrases.iter().any(|found| (found.start..found.end) == hole.range);
    let size = if is_known { PHRASE / 2 } else { spelling.cost }
        + SPLIT * example.splits(&hole.range, &(0..example.text.len()));
    let is_group = example.nesting.group_at(hole.range.start) == Some(hole.range.clone());
    let is_phrase = !is_group
        && !is_known
        && !spelling.phrases.is_empty()
        && text.iter().any(|&byte| is_word(byte));
    match &hole.place {
        Place::Slot(slot) => {
            let place = &model.slots[*slot];
            let is_name = !text.is_empty() && text.iter().all(|&byte| is_word(byte));
            let can_go = || {
                place.owner.is_none_or(|owner| {
                    can_leave_out(model, owner, |part| part.slot() == Some(*slot))
                })
            };
            if place.sealed || !is_name && model.is_copied(*slot) || text.is_empty() && !can_go() {
                return None;
            }
            let is_own = |phrase: &Range<usize>| {
                example.phrases.iter().any(|found| {
                    (found.start..found.end) == *phrase && place.fillers.contains(found.production)
                })
            };
            let index_in = |owner: ProductionId| model.productions[owner].place_of(*slot);
            let takes_literals = model.takes_only_literals(*slot);
            let operands = place
                .owner
                .filter(|_| takes_literals && is_operator(example, &hole.range))
                .map_or(0, |owner| operands(model, owner, &(index_in(owner)..index_in(owner) + 1)));
            let foreign = if is_known {
                0
            } else {
                spelling.phrases.iter().filter(|phrase| !is_own(phrase)).count() as Cost
            };
            let is_misfit = place.owner.is_some_and(|owner| {
                is_phrase
                    && takes_literals
                    && is_open(model, owner, &(index_in(owner)..index_in(owner) + 1)) != [false; 2]
            });
            // Two slots side by side are no reason for a third thing to be one of them.
            let is_stranger = !is_known
                && !is_operator(example, &hole.range)
                && atoms::words(text).len() > 1
                && place.owner.is_some_and(|owner| {
                    let is_like_text = |id: ProductionId| {
                        is_group
                            && model.productions[id].parts[0]
                                .literal()
                                .is_some_and(|open| atoms::closer(open[0]).is_some())
                    };
                    let (parts, index) = (&model.productions[owner].parts, index_in(owner));
                    let is_free = |index: Option<usize>| {
                        index.and_then(|index| parts.get(index)).is_some_and(|part| {
                            part.slot().is_some_and(|other| !model.takes_only_literals(other))
                        })
                    };
                    !place.fillers.iter().any(is_like_text)
                        && (is_free(index.checked_sub(1)) || is_free(Some(index + 1)))
                });
            let is_misfit = is_misfit || is_stranger || text.is_empty() && model.sides(*slot)[0];
            Some(size + FOREIGN * foreign - OPERAND * operands + if is_misfit { MISFIT } else { 0 })
        }
        Place::Parts(host, run) => {
            Some(size + CUT + price_of_cut(model, *host, run, example, &hole.range, is_phrase)?)
        }
    }
}

/// Whether a range is one word or one run of marks. `=-` in `a=-b` is two, if a space can part it.
fn is_operator(example: &Example, range: &Range<usize>) -> bool {
    let text = &example.text[range.clone()];
    text.iter().all(u8::is_ascii_alphabetic) && text.len() > 1
        || text.iter().all(u8::is_ascii_punctuation)
            && !text.is_empty()
            && (!example.is_spaced || range.clone().skip(1).all(|offset| example.is_joint(offset)))
}

/// How many of a production's ends are slots that are all there is beside a run of its parts.
fn operands(model: &Model, host: ProductionId, run: &Range<usize>) -> Cost {
    let parts = &model.productions[host].parts;
    let is_operand = |side: &[Part]| {
        let mut solid = side.iter().filter(is_solid);
        solid.next().is_some_and(|part| part.slot().is_some()) && solid.next().is_none()
    };
    Cost::from(is_operand(&parts[..run.start])) + Cost::from(is_operand(&parts[run.end..]))
}

fn is_solid(part: &&Part) -> bool {
    part.literal().is_none_or(|bytes| !is_space(bytes[0]))
}

fn is_linked(model: &Model, part: &Part) -> bool {
    matches!(part.piece, Piece::Copy(_)) || part.slot().is_some_and(|slot| model.is_copied(slot))
}

/// For each side of a run of parts, whether a slot or the production's end is there.
pub(super) fn is_open(model: &Model, host: ProductionId, run: &Range<usize>) -> [bool; 2] {
    let parts = &model.productions[host].parts;
    let neighbours =
        [parts[..run.start].iter().rev().find(is_solid), parts[run.end..].iter().find(is_solid)];
    neighbours.map(|part| part.is_none_or(|part| part.slot().is_some() && !is_linked(model, part)))
}

/// The cost of making a run of parts a slot that also takes `text`.
fn price_of_cut(
    model: &Model,
    host: ProductionId,
    run: &Range<usize>,
    example: &Example,
    range: &Range<usize>,
    is_phrase: bool,
) -> Option<Cost> {
    let (parts, text) = (&model.productions[host].parts, &example.text[range.clone()]);
    let old = &parts[run.clone()];
    let literals = |parts: &[Part]| -> Vec<u8> {
        parts.iter().filter_map(Part::literal).flatten().copied().collect()
    };
    let (offset, own) = (literals(&parts[..run.start]).len(), literals(old));
    let balanced =
        Nesting::new(&literals(parts), example.angles).is_balanced(&(offset..offset + own.len()));
    let is_quoted = matches!(parts[..], [ref open, .., ref close] if open.piece == close.piece && open.literal().is_some_and(|mark| b"\"'`".contains(&mark[0])));
    let balanced =
        balanced && (old.is_empty() || !is_quoted || run.start > 0 && run.end < parts.len());
    let stands_alone =
        old.is_empty() || is_more_than_a_slot(old.iter().filter(|part| !model.is_optional(part)));
    if model.productions[host].private
        || model.productions[host].is_escape
        || !balanced
        || !stands_alone
        || old.iter().any(|part| is_linked(model, part))
    {
        return None;
    }
    let [left, right] = is_open(model, host, run);
    let size = 2 * old.len() as Cost + 6 * old.iter().filter_map(Part::slot).count() as Cost;
    if text.is_empty() {
        return can_leave_out(model, host, |part| old.iter().any(|gone| std::ptr::eq(gone, part)))
            .then_some(size);
    }
    if old.is_empty() {
        return Some(if left || right { LAST_RESORT } else { 0 });
    }
    let is_literal = old.iter().all(|part| part.literal().is_some());
    let only_adds = is_literal
        && (text.starts_with(&own) && right || text.ends_with(&own) && left)
        && is_phrase;
    let is_wordy =
        |bytes: &[u8]| bytes.iter().any(|&byte| matches!(kind(byte), Kind::Letter | Kind::Digit));
    // Statements that start with different keywords soon differ in more than that.
    if run.start == 0 && is_wordy(&own) && is_wordy(text) && right {
        return None;
    }
    let is_operator_place = left && right && run.start > 0 && run.end < parts.len();
    Some(match () {
        _ if only_adds => LAST_RESORT,
        _ if is_phrase && (left || right) => size + MISFIT,
        _ if is_wordy(&own) != is_wordy(text) && (left || right) && !is_operator_place => {
            size + MISFIT / 2
        }
        _ if is_literal && is_operator(example, range) => {
            size - OPERAND * operands(model, host, run)
        }
        _ => size,
    })
}

/// Whether a production is still more than one slot without the parts that `gone` picks.
fn can_leave_out(model: &Model, id: ProductionId, gone: impl Fn(&Part) -> bool) -> bool {
    is_more_than_a_slot(
        model.productions[id].parts.iter().filter(|part| !gone(part) && !model.is_optional(part)),
    )
}

fn is_more_than_a_slot<'p>(mut parts: impl Iterator<Item = &'p Part>) -> bool {
    parts.next().is_some_and(|first| first.slot().is_none() || parts.next().is_some())
}
