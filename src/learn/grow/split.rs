//! Forbids one combination of picks, by giving some slots narrower copies of productions.

use super::Session;
use super::atoms::words;
use super::derivation::Pick;
use super::fillers::Fillers;
use super::model::{Part, Piece, Production, ProductionId, SlotId};
use super::repair::Fault;
use super::token::Token;
use crate::grammar::ByteSet;
use crate::oracle::judge::Stop;

/// Faults with more picks than this are too rare to be worth the copies.
const MAX_PICKS: usize = 5;

/// Once a production has this many copies, its bytes are narrowed without making more.
const MAX_SPELLINGS: usize = 8;

/// What one part must no longer allow.
enum Narrowing {
    Fillers(Fillers),
    Absence,
    /// Anything at all, in a slot that the plain text leaves out.
    Presence,
    Token(Token),
    /// Numbers of more than this many digits.
    Digits(usize),
    /// Some uses of this filler.
    Inside(ProductionId, Vec<(usize, Narrowing)>),
}

impl Narrowing {
    fn is_of_bytes(&self) -> bool {
        match self {
            Self::Inside(_, inner) => inner.iter().all(|(_, inner)| inner.is_of_bytes()),
            other => matches!(other, Self::Token(_)),
        }
    }

    fn limits_digits(&self) -> bool {
        match self {
            Self::Inside(_, inner) => inner.iter().any(|(_, inner)| inner.limits_digits()),
            other => matches!(other, Self::Digits(_)),
        }
    }
}

impl Session<'_, '_> {
    /// Makes the model stop allowing a fault and its like, and says whether it could.
    pub(super) fn split(&mut self, fault: Fault) -> Result<bool, Stop> {
        let Pick::Use(id, _) = fault.pick else { return Ok(false) };
        if self.picks(&fault).len() > MAX_PICKS || self.model.is_full() {
            return Ok(false);
        }
        if self.compares_numbers(&fault)? {
            return Ok(false);
        }
        let Some(Narrowing::Inside(_, narrowings)) =
            self.narrowing(&fault, &mut Vec::new(), fault.slot)?
        else {
            return Ok(false);
        };
        // Which of `\uXXXX` are letters takes hundreds of copies to say. A few of them will do.
        let family = self.model.productions[id].family;
        let copies = self.model.productions.iter().filter(|other| other.family == family).count();
        if copies >= MAX_SPELLINGS
            && self.model.productions[id].parts.len() > 2
            && narrowings.iter().all(|(_, narrowing)| narrowing.is_of_bytes())
        {
            return self.narrow_in(&[fault.slot], id, &narrowings[..1], true);
        }
        let (mut failing, mut sound) = (Vec::new(), 0);
        for slot in self.model.takers(id).collect::<Vec<_>>() {
            if self.is_rejected(&Fault { slot, pick: fault.pick.clone() })? {
                failing.push(slot)
            } else {
                sound += 1
            }
        }
        self.narrow_in(&failing, id, &narrowings, sound == 0)
    }

    /// Whether a fault goes away when its last number grows, as in `a{2,1}`. No split can say that.
    fn compares_numbers(&mut self, fault: &Fault) -> Result<bool, Stop> {
        let input = self.model.input(fault.slot, fault.pick.clone());
        let numbers: Vec<_> = words(&input)
            .into_iter()
            .filter(|word| input[word.clone()].iter().all(u8::is_ascii_digit))
            .collect();
        let [.., first, second] = &numbers[..] else { return Ok(false) };
        let template = crate::learn::template::Template::new(&input, [second.clone()]);
        Ok(template.takes(&input[first.clone()], self.judge)?
            && !template.takes(b"0", self.judge)?)
    }

    /// Follows up a new filler of `slot`: the slots where its owner is invalid with that filler get
    /// a copy of the owner without it. This is what tells `{ }` as a block from `{ }` as an object.
    pub(super) fn fork_owner(
        &mut self,
        slot: SlotId,
        filler: ProductionId,
        example: &[u8],
    ) -> Result<(), Stop> {
        let Some(owner) = self.model.slots[slot].owner.filter(|_| !self.model.is_full()) else {
            return Ok(());
        };
        let pick = self.model.around(slot, Pick::plain(filler), |_| Pick::Plain);
        let mut failing = Vec::new();
        for (_, slots) in self.classes(None).into_iter().filter(|(class, _)| class.contains(owner))
        {
            failing.extend(self.poll(&slots, |session, taker| {
                session.is_rejected(&Fault { slot: taker, pick: pick.clone() })
            })?);
        }
        // At an edge the clash may be with a pairing that is needless, which `edges` settles.
        if failing.iter().all(|&taker| self.model.is_edge(taker) && self.model.is_edge(slot)) {
            return Ok(());
        }
        failing.sort_by_key(|&taker| self.model.is_edge(taker));
        let index = self.model.productions[owner].place_of(slot);
        let narrowing = if self.model.slots[slot].plain == filler {
            Narrowing::Presence
        } else {
            Narrowing::Fillers([filler].into_iter().collect())
        };
        let (sizes, before) = (
            (self.model.productions.len(), self.model.slots.len()),
            Vec::from_iter(failing.iter().map(|&taker| self.model.slots[taker].clone())),
        );
        self.narrow_in(&failing, owner, &[(index, narrowing)], false)?;
        // The example itself may stand in one of those slots, and be valid thanks to what is around it.
        if !self.parses(example) {
            failing
                .into_iter()
                .zip(before)
                .for_each(|(taker, slot)| self.model.slots[taker] = slot);
            self.model.truncate(sizes.0, sizes.1);
            self.variations.truncate(sizes.0, sizes.1);
        }
        self.forget_variations(owner);
        Ok(())
    }

    /// Widens the pick at `path` to all that fail in its place.
    fn narrowing(
        &mut self,
        fault: &Fault,
        path: &mut Vec<usize>,
        slot: SlotId,
    ) -> Result<Option<Narrowing>, Stop> {
        let (id, picks) = match fault.clone().pick.at(path).clone() {
            Pick::Use(id, picks) => (id, picks),
            Pick::Absent => return Ok(Some(Narrowing::Absence)),
            _ => return Ok(None),
        };
        let mut inner = Vec::new();
        for (index, pick) in picks.iter().enumerate().filter(|(_, pick)| **pick != Pick::Plain) {
            path.push(index);
            let narrowing = match (self.model.productions[id].parts[index].piece.clone(), pick) {
                (Piece::Slot(slot), _) => self.narrowing(fault, path, slot)?,
                // Shrinking has left only the digits that the fault needs, so the number is too large.
                (Piece::Token(token), Pick::Text(text))
                    if text.len() > token.plain.len().max(2)
                        && text.iter().all(u8::is_ascii_digit) =>
                {
                    Some(Narrowing::Digits(text.len() - 1))
                }
                (Piece::Token(token), Pick::Text(text)) => {
                    self.narrower_token(fault, path, *token, text)?.map(Narrowing::Token)
                }
                _ => None,
            };
            path.pop();
            let Some(narrowing) = narrowing else { return Ok(None) };
            inner.push((index, narrowing));
        }
        // Saying just when a large number is allowed would take a copy for each thing around it.
        if let Some(limit) = inner.iter().position(|(_, narrowing)| narrowing.limits_digits()) {
            inner = vec![inner.swap_remove(limit)];
        }
        if !inner.is_empty() {
            return Ok(Some(Narrowing::Inside(id, inner)));
        }
        let mut failing = Fillers::default();
        for other in self.model.slots[slot].fillers.iter().take_while(|_| !path.is_empty()) {
            if self.is_rejected_with(fault, path, Pick::plain(other))? {
                failing.insert(other);
            }
        }
        Ok(Some(Narrowing::Fillers(failing)))
    }

    fn is_rejected_with(
        &mut self,
        fault: &Fault,
        path: &[usize],
        pick: Pick,
    ) -> Result<bool, Stop> {
        let mut changed = fault.clone();
        *changed.pick.at(path) = pick;
        self.is_rejected(&changed)
    }

    /// The token without the bytes that fail where `text` has its odd one.
    fn narrower_token(
        &mut self,
        fault: &Fault,
        path: &[usize],
        mut token: Token,
        text: &[u8],
    ) -> Result<Option<Token>, Stop> {
        if !text.is_ascii() && token.utf8 {
            token.utf8 = false;
            token.samples.retain(|sample| sample.is_ascii());
            return Ok(Some(token));
        }
        let mut best: Option<(usize, ByteSet)> = None;
        for place in 0..text.len().min(4) {
            let (mut failing, mut changed) = (ByteSet::EMPTY, text.to_vec());
            let set = *token.set_at(place, text.len());
            for byte in set.iter() {
                changed[place] = byte;
                if self.is_rejected_with(fault, path, Pick::Text(changed.clone()))? {
                    failing.insert(byte);
                }
            }
            // One failing letter of several is a keyword, which is too rare to matter.
            let is_keyword =
                text.len() > 1 && failing.len() < 4 && failing.is_subset(&ByteSet::LETTERS);
            if failing != set
                && !is_keyword
                && best.is_none_or(|(_, fewest)| failing.len() < fewest.len())
            {
                best = Some((place, failing));
            }
        }
        match best {
            Some((place, failing)) if token.is_text && text.len() == 1 && place == 0 => {
                for set in [&mut token.single, &mut token.first, &mut token.middle, &mut token.last]
                {
                    *set = *set - failing;
                }
            }
            Some((place, failing)) => {
                *token.set_at(place, text.len()) = *token.set_at(place, text.len()) - failing
            }
            None => return Ok(None),
        }
        let kept = token.clone();
        token.samples.retain(|sample| kept.matches(sample));
        Ok(token.matches(&token.plain).then_some(token))
    }

    /// Replaces a production in `slots` with one narrower copy for each narrowing, since an input
    /// avoids the fault if it avoids any one of its picks. With `everywhere`, no slot keeps the
    /// original, so it can be changed itself.
    fn narrow_in(
        &mut self,
        slots: &[SlotId],
        id: ProductionId,
        narrowings: &[(usize, Narrowing)],
        everywhere: bool,
    ) -> Result<bool, Stop> {
        let Some(&home) = slots.first() else { return Ok(false) };
        let mut copies = Vec::new();
        for (number, (index, narrowing)) in narrowings.iter().enumerate().rev() {
            let copy = if everywhere && number == 0 { id } else { self.copy_production(id, home) };
            if self.narrow_part(copy, *index, narrowing)? {
                copies.push(if copy == id { id } else { self.twin_of(copy) });
            }
        }
        for &slot in slots.iter().filter(|_| !copies.is_empty()) {
            let pinned = self.model.slots[slot].pinned.contains(id);
            if !copies.contains(&id) {
                self.model.ban(slot, id);
            }
            for &copy in &copies {
                self.model.allow(slot, copy);
                if pinned {
                    self.model.slots[slot].pinned.insert(copy);
                }
            }
        }
        Ok(!copies.is_empty())
    }

    fn narrow_part(
        &mut self,
        id: ProductionId,
        index: usize,
        narrowing: &Narrowing,
    ) -> Result<bool, Stop> {
        let slot = match (&mut self.model.productions[id].parts[index].piece, narrowing) {
            (Piece::Token(token), Narrowing::Token(narrower)) => {
                **token = narrower.clone();
                return Ok(true);
            }
            (Piece::Token(token), &Narrowing::Digits(most)) => {
                token.max_len = Some(most);
                token.samples.retain(|sample| sample.len() <= most);
                return Ok(true);
            }
            (Piece::Slot(slot), _) => *slot,
            _ => return Ok(false),
        };
        match narrowing {
            Narrowing::Presence if self.model.slots[slot].plainly_absent => {
                let mut parts = self.model.productions[id].parts.clone();
                parts.remove(index);
                self.model.set_parts(id, parts);
            }
            Narrowing::Absence => self.model.slots[slot].optional = false,
            Narrowing::Fillers(failing)
                if !self.model.slots[slot].fillers.is_subset(failing)
                    || self.model.slots[slot].optional =>
            {
                failing.iter().for_each(|filler| self.model.ban(slot, filler));
            }
            Narrowing::Inside(filler, inner) => {
                let alone = self.model.takers(*filler).all(|taker| taker == slot);
                return self.narrow_in(&[slot], *filler, inner, alone);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub(super) fn copy_production(&mut self, id: ProductionId, home: SlotId) -> ProductionId {
        let original = self.model.productions[id].clone();
        let mut copied: Vec<(SlotId, SlotId)> = Vec::new();
        let mut parts: Vec<Part> = original.parts;
        for part in &mut parts {
            match &mut part.piece {
                Piece::Slot(slot) => {
                    self.model.slots.push(self.model.slots[*slot].clone());
                    copied.push((*slot, self.model.slots.len() - 1));
                    *slot = self.model.slots.len() - 1;
                }
                Piece::Copy(source) => {
                    *source =
                        copied.iter().find(|pair| pair.0 == *source).map_or(*source, |pair| pair.1)
                }
                _ => {}
            }
        }
        let copy = self.model.add_production(parts, home);
        (self.model.productions[copy].family, self.model.productions[copy].private) =
            (original.family, original.private);
        copy
    }

    /// An older copy that is the same as this one, or else this one. Reusing copies is what closes
    /// the loop when a fault can lie at any depth.
    fn twin_of(&self, copy: ProductionId) -> ProductionId {
        let model = &self.model;
        let alike = |a: &Part, b: &Part| match (&a.piece, &b.piece) {
            (Piece::Slot(a), Piece::Slot(b)) => {
                model.slots[*a].fillers == model.slots[*b].fillers
                    && model.slots[*a].optional == model.slots[*b].optional
            }
            (Piece::Copy(_), Piece::Copy(_)) => true,
            _ => a == b,
        };
        let new = &model.productions[copy];
        let is_twin = |old: &Production| {
            old.family == new.family
                && old.parts.len() == new.parts.len()
                && old.parts.iter().zip(&new.parts).all(|(a, b)| alike(a, b))
        };
        model.productions.iter().position(is_twin).unwrap_or(copy)
    }
}
