//! Makes a production out of a range of an example.
//!
//! Whatever in the range the model already knows becomes a slot, once its variations have been
//! seen to fit there. So do names, numbers and bracketed groups. The rest is literal.

use std::ops::Range;

use super::Session;
use super::atoms::{self, Kind, is_inside_word, is_space, is_word, kind};
use super::example::Example;
use super::induce::Inducer;
use super::model::{Gap, Part, Piece, ProductionId, SlotId};
use super::token::Token;
use super::trials::Standard;
use crate::grammar::ByteSet;
use crate::learn::template::Template;
use crate::oracle::judge::Stop;

/// The most slots made for new words and groups in one production; the rest stays literal.
const MAX_NEW_SLOTS: usize = 12;

/// A range of the example that will be a slot.
enum Filler {
    Known(ProductionId),
    Token(Token),
    Group,
}

impl Session<'_, '_> {
    /// Adds a production for `range` whose home is `home`, and those that it needs in turn.
    pub(super) fn build(&mut self, example: &Example, range: Range<usize>, home: SlotId) -> Result<ProductionId, Stop> {
        if let Some(token) = self.new_token(example, &range)? {
            return Ok(self.add_token(token, home));
        }
        let mut fillers = self.choose_fillers(example, &range)?.into_iter().peekable();
        let mut parts: Vec<Part> = Vec::new();
        let mut sources: Vec<(Range<usize>, SlotId)> = Vec::new();
        let mut offset = range.start;
        while offset < range.end {
            let next_filler = fillers.peek().map_or(range.end, |(filled, _)| filled.start);
            let (gap, start) = if parts.is_empty() { (Gap::Tight, offset) } else { self.gap_from(example, offset, next_filler, range.end)? };
            let source = example.links.iter().find(|[_, copy]| copy.start == start);
            let source = source.and_then(|[source, copy]| Some((sources.iter().find(|(at, _)| at == source)?.1, copy.end)));
            let pieces;
            (pieces, offset) = if let Some((slot, end)) = source {
                (vec![Piece::Copy(slot)], end)
            } else if let Some((filled, filler)) = fillers.next_if(|(filled, _)| filled.start == start) {
                let slot = self.model.add_slot();
                let plain = match filler {
                    Filler::Known(id) => id,
                    Filler::Token(token) => self.add_token(token, slot),
                    Filler::Group => self.build(example, filled.clone(), slot)?,
                };
                self.model.furnish(slot, plain);
                sources.push((filled.clone(), slot));
                (vec![Piece::Slot(slot)], filled.end)
            } else {
                let end = example.atoms[example.atoms.partition_point(|atom| atom.end <= start)].end;
                let atom = start..if next_filler > start { end.min(next_filler) } else { end };
                (self.terminal(example, atom.clone())?, atom.end)
            };
            parts.extend(pieces.into_iter().enumerate().map(|(index, piece)| Part { gap: if index == 0 { gap } else { Gap::Tight }, piece }));
        }
        if let [Part { piece: Piece::Slot(slot), .. }] = parts[..] {
            // A lone field of fixed width. Its alternatives stand in for each other nowhere else.
            self.model.slots[slot].sealed = true;
        }
        Ok(self.model.add_production(parts, home))
    }

    fn add_token(&mut self, token: Token, home: SlotId) -> ProductionId {
        self.model.add_production(vec![Part { gap: Gap::Tight, piece: Piece::Token(Box::new(token)) }], home)
    }

    /// The gap that starts at `offset` and where it ends, which is at `limit` or before `end`.
    fn gap_from(&mut self, example: &Example, offset: usize, limit: usize, end: usize) -> Result<(Gap, usize), Stop> {
        let run = |keep: fn(u8) -> bool| offset + example.text[offset..limit].iter().take_while(|&&byte| keep(byte)).count();
        for stop in [run(is_space), run(|byte| byte == b' ' || byte == b'\t'), offset] {
            let gap = if stop < end { self.gap_in(example, offset..stop)? } else { Gap::Tight };
            let mut reaches = false;
            self.lexicon.spacing.ends(gap, &example.text, offset, |end| reaches |= end == stop);
            if gap != Gap::Tight && reaches {
                return Ok((gap, stop));
            }
        }
        Ok((Gap::Tight, offset))
    }

    /// The ranges that become slots, in order: known phrases, longest first, then words and groups.
    fn choose_fillers(&mut self, example: &Example, range: &Range<usize>) -> Result<Vec<(Range<usize>, Filler)>, Stop> {
        let text = &example.text;
        let is_source = |inner: &Range<usize>| example.links.iter().any(|[source, _]| source == inner);
        let mut candidates: Vec<(Range<usize>, Option<ProductionId>)> = Vec::new();
        candidates.extend(example.phrases_in(range).map(|found| (found.start..found.end, Some(found.production))));
        let quoted = self.quoted(example, range)?;
        let words = atoms::words(text).into_iter().chain(example.atoms.clone()).filter(|word| is_word(text[word.start]) || !text[word.start].is_ascii());
        candidates.extend(words.chain(range.clone().filter_map(|offset| example.nesting.group_at(offset)).chain(quoted.clone())).map(|inner| (inner, None)));
        // What stands in brackets is a phrase, even before anything else is seen there.
        let inside = example.trimmed(range.start + 1..(range.end - 1).max(range.start + 1));
        let is_compound = atoms::words(&text[inside.clone()]).len() > 1;
        let inside = Some(inside).filter(|_| is_compound && example.nesting.group_at(range.start).as_ref() == Some(range));
        candidates.extend(inside.clone().map(|inside| (inside, None)));
        candidates.retain(|(inner, _)| {
            range.start <= inner.start && inner.end <= range.end && inner != range
                && (example.is_phrase(inner) || is_source(inner))
        });
        // Where free text follows, the last word seems to have any length, but is a code.
        if example.is_text_at(range.end) && !example.is_text_at(range.end - 1) && is_word(text[range.end - 1]) {
            let last_word = range.end - text[range.clone()].iter().rev().take_while(|&&byte| is_word(byte)).count();
            candidates.retain(|(inner, _)| inner.start < last_word);
        }
        // The digits of `0x1f` or `#xd` start part way through a word.
        for word in atoms::words(text).into_iter().filter(|word| range.start <= word.start && word.end <= range.end) {
            let digits = (word.start + 1..word.end).take(2).map(|start| start..word.end).find(|digits| text[digits.clone()].iter().all(u8::is_ascii_hexdigit));
            if let Some(digits) = digits.filter(|digits| !example.is_text_at(word.end) && text[digits.start - 1].is_ascii_alphabetic()) {
                let template = Template::new(text, [digits.clone()]);
                if template.takes(b"9fA", self.judge)? && !template.takes(b"9q", self.judge)? {
                    candidates.retain(|(inner, _)| inner.start < word.start || inner.end > word.end);
                    candidates.push((digits, None));
                }
            }
        }
        let splits = |inner: &Range<usize>| is_inside_word(text, inner.start) || is_inside_word(text, inner.end);
        let width = |id: Option<ProductionId>| id.and_then(|id| self.model.productions[id].token()).map_or(0, |token| token.single.len() + token.middle.len());
        candidates.sort_by_key(|(inner, id)| (splits(inner), std::cmp::Reverse(inner.len()), inner.start, id.is_none(), std::cmp::Reverse(width(*id)), *id));
        candidates.dedup();

        let mut chosen: Vec<(Range<usize>, Filler)> = Vec::new();
        for (inner, id) in candidates {
            if chosen.iter().any(|(other, _)| other.start < inner.end && inner.start < other.end) {
                continue;
            }
            let filler = match id {
                Some(id) => (self.suits_kind(example, &inner, id)? && self.varies_in(example, &inner, id)?).then_some(Filler::Known(id)),
                None if chosen.len() >= MAX_NEW_SLOTS || self.model.is_full() => None,
                None if example.nesting.group_at(inner.start).as_ref() == Some(&inner) || inside.as_ref() == Some(&inner) || quoted.contains(&inner) => Some(Filler::Group),
                None => self.new_token(example, &inner)?.map(Filler::Token),
            };
            chosen.extend(filler.map(|filler| (inner, filler)));
        }
        chosen.sort_by_key(|(inner, _)| inner.start);
        Ok(chosen)
    }

    /// The parts of `range` that are free text between two equal marks, with the marks.
    fn quoted(&mut self, example: &Example, range: &Range<usize>) -> Result<Vec<Range<usize>>, Stop> {
        let (text, mut found, mut open) = (&example.text, Vec::new(), range.start);
        while open < range.end {
            let close = (open + 1..range.end).find(|&close| text[close] == text[open]).filter(|_| text[open].is_ascii_punctuation());
            let holds_text = |session: &mut Self, hole: Range<usize>| Inducer { template: &Template::new(text, [hole]), judge: session.judge, spaced: false }.may_be_text();
            match close {
                Some(close) if holds_text(self, open + 1..close)? && !holds_text(self, open..open)? => {
                    found.push(open..close + 1);
                    open = close + 1;
                }
                _ => open += 1,
            }
        }
        Ok(found)
    }

    /// Whether a production that matches `range` is not a mere name or number where more fits.
    pub(super) fn suits_kind(&mut self, example: &Example, range: &Range<usize>, production: ProductionId) -> Result<bool, Stop> {
        let Some(token) = self.model.productions[production].token().cloned() else { return Ok(true) };
        let template = self.template_in(example, range)?;
        if token.is_text {
            let lacking = (super::token::PUNCTUATION | ByteSet::single(b'\n')) - token.middle;
            return Ok(Inducer { template: &template, judge: self.judge, spaced: false }.each(lacking, super::induce::text_forms)?.is_empty());
        }
        // The digits of a fraction or a code allow more than a whole number does.
        let is_glued = range.start > 0 && !is_space(example.text[range.start - 1]) && self.gap_in(example, range.start..range.start)? == Gap::Tight;
        for wider in [&b"01"[..], b"1fA1"].into_iter().filter(|wider| is_glued && token.plain[0].is_ascii_digit() && !token.matches(wider)) {
            if template.takes(wider, self.judge)? && !template.takes(b"1 f", self.judge)? {
                return Ok(false);
            }
        }
        Ok(!Inducer { template: &template, judge: self.judge, spaced: false }.may_be_text()?)
    }

    /// Whether the variations of a production that matches `range` fit there too.
    pub(super) fn varies_in(&mut self, example: &Example, range: &Range<usize>, production: ProductionId) -> Result<bool, Stop> {
        let template = self.template_in(example, range)?;
        let plain = self.text(production, 0)?.to_vec();
        Ok(template.takes(&plain, self.judge)?
            && self.takes_samples(&template, production)?
            && self.meets(Standard::USUAL, |session, trial| Ok(template.fill(session.text(production, trial)?)))?)
    }

    /// The token for a range that is one word or character, unless it is a keyword.
    fn new_token(&mut self, example: &Example, range: &Range<usize>) -> Result<Option<Token>, Stop> {
        let word = &example.text[range.clone()];
        let is_one = word.iter().all(|&byte| is_word(byte)) || atoms::char_len(word) == word.len() && !word[0].is_ascii_punctuation();
        if !is_one || self.lexicon.reserved.contains(word) && !is_inside_word(&example.text, range.start) {
            return Ok(None);
        }
        let template = self.template_in(example, range)?;
        let spaced = self.lexicon.spacing.exists();
        let mut token = Inducer { template: &template, judge: self.judge, spaced }.token(word)?;
        if let Some(token) = token.as_mut().filter(|token| token.is_text) {
            let after = example.text[range.end..].iter().take_while(|&&byte| byte.is_ascii_punctuation() && token.middle.contains(byte));
            token.stop = after.take(3).copied().collect();
            // Unless the closer really ends the text here, it is just more text.
            if token.stop.len() < 2 || template.takes(&[b"q", &token.stop[..], b"q"].concat(), self.judge)? {
                token.stop.clear();
            }
        }
        if let Some(token) = &token {
            self.reserve_keywords(token, &template)?;
        }
        Ok(token)
    }

    /// The pieces for an atom that is no token: a field of fixed width, or a literal.
    fn terminal(&mut self, example: &Example, atom: Range<usize>) -> Result<Vec<Piece>, Stop> {
        let text = &example.text[atom.clone()];
        let template = Template::new(&example.text, [atom.clone()]);
        let literal = |bytes: &[u8]| Piece::Literal(bytes.to_vec());
        let is_glued = atom.start > 0 && !is_space(example.text[atom.start - 1]) && self.gap_in(example, atom.start..atom.start)? == Gap::Tight;
        let is_short = text.len() <= 2 && is_glued;
        let is_code = is_short || is_glued && example.is_text_at(atom.end) || example.text.get(atom.end).is_some_and(u8::is_ascii_digit);
        match kind(text[0]) {
            Kind::Digit if text.len() == 2 => return self.two_digits(&template, text),
            // A keyword that a name could replace would seem to vary in every letter.
            Kind::Letter if (is_code || is_inside_word(&example.text, atom.start) || text.len() == 1) && text.len() <= 8 && !template.takes(&vec![b'q'; text.len()], self.judge)? => {}
            Kind::Digit if text.len() <= 16 => {}
            Kind::Letter => return Ok(vec![self.keyword(&template, text)?]),
            _ => return Ok(vec![literal(text)]),
        }
        let mut pieces = Vec::new();
        for offset in atom.clone() {
            let (template, byte) = (Template::new(&example.text, std::iter::once(offset..offset + 1)), example.text[offset]);
            let mut inducer = Inducer { template: &template, judge: self.judge, spaced: false };
            let mut set = inducer.fixed_byte(byte)?;
            if is_short && byte.is_ascii_alphabetic() {
                set |= inducer.each(ByteSet::LETTERS, |byte| [vec![byte]])?;
            }
            if set.len() > 1 && offset == atom.start {
                // In `\u0041` the `u` seems to vary, but only into inputs that are read another way.
                set = set.iter().filter(|&other| other == byte || !self.parses(&template.fill(&[other]))).collect();
            }
            if is_code && template.takes(&[byte ^ 0x20], self.judge)? && byte.is_ascii_alphabetic() {
                set.insert(byte ^ 0x20);
            }
            let varies = if is_code || byte.is_ascii_digit() { set.len() > 1 } else { (set - ByteSet::UPPER).len().max((set - ByteSet::LOWER).len()) > 3 };
            pieces.push(if varies { Piece::Token(Box::new(Token::byte(set, byte))) } else { literal(&[byte]) });
        }
        if pieces.iter().any(|piece| matches!(piece, Piece::Token(_))) {
            return Ok(pieces);
        }
        Ok(vec![self.keyword(&template, text)?])
    }

    /// A literal, in any case if its case does not matter.
    fn keyword(&mut self, template: &Template, word: &[u8]) -> Result<Piece, Stop> {
        let flip = |(index, byte): (usize, &u8)| if index % 2 == 0 { byte ^ (0x20 * u8::from(byte.is_ascii_alphabetic())) } else { *byte };
        let mixed: Vec<u8> = word.iter().enumerate().map(flip).collect();
        // Where any name fits, so does any spelling, which says nothing about the keyword.
        let caseless = mixed != word && template.takes(&mixed, self.judge)? && (!template.takes(b"q", self.judge)? || self.has_caseless_keywords());
        Ok(if caseless { Piece::Caseless(word.to_vec()) } else { Piece::Literal(word.to_vec()) })
    }

    fn has_caseless_keywords(&self) -> bool {
        let mut pieces = self.model.productions.iter().flat_map(|production| &production.parts).map(|part| &part.piece);
        pieces.any(|piece| matches!(piece, Piece::Caseless(word) if word.len() > 3))
    }

    /// Tries all hundred values of a two-digit field, since months and hours end part way.
    fn two_digits(&mut self, template: &Template, text: &[u8]) -> Result<Vec<Piece>, Stop> {
        let inputs: Vec<Vec<u8>> = (0..100).map(|number| template.fill(format!("{number:02}").as_bytes())).collect();
        let valid = self.judge.accepts_each(&inputs)?;
        let mut rows: Vec<(ByteSet, ByteSet)> = Vec::new();
        for (tens, row) in (b'0'..).zip(valid.chunks(10)) {
            let ones: ByteSet = (b'0'..).zip(row).filter(|(_, valid)| **valid).map(|(digit, _)| digit).collect();
            match rows.iter_mut().find(|row| row.1 == ones) {
                Some(row) => row.0.insert(tens),
                None => rows.extend((!ones.is_empty()).then_some((ByteSet::single(tens), ones))),
            }
        }
        rows.sort_by_key(|row| !row.0.contains(text[0]));
        let pieces = |&(tens, ones): &(ByteSet, ByteSet)| -> Vec<Piece> {
            let piece = |set: ByteSet, seen: u8| match set.only() {
                Some(byte) => Piece::Literal(vec![byte]),
                None => Piece::Token(Box::new(Token::byte(set, if set.contains(seen) { seen } else { set.nth(0) }))),
            };
            vec![piece(tens, text[0]), piece(ones, text[1])]
        };
        if valid.iter().all(|&valid| valid) {
            let mut pieces = Vec::new();
            for place in 0..2 {
                let (whole, mut other) = (template.fill(text), text.to_vec());
                other[place] ^= 1;
                let offset = whole.iter().zip(template.fill(&other)).position(|(a, b)| *a != b).unwrap_or(0);
                let template = Template::new(&whole, std::iter::once(offset..offset + 1));
                let set = Inducer { template: &template, judge: self.judge, spaced: false }.fixed_byte(text[place])?;
                pieces.push(Piece::Token(Box::new(Token::byte(set, text[place]))));
            }
            return Ok(pieces);
        }
        let [_, _, ..] = rows[..] else { return Ok(rows.first().map_or(vec![Piece::Literal(text.to_vec())], pieces)) };
        let slot = self.model.add_slot();
        self.model.slots[slot].sealed = true;
        for row in rows.iter().rev() {
            let parts = pieces(row).into_iter().map(|piece| Part { gap: Gap::Tight, piece }).collect();
            let id = self.model.add_production(parts, slot);
            self.model.productions[id].private = true;
            self.model.furnish(slot, id);
        }
        Ok(vec![Piece::Slot(slot)])
    }
}
