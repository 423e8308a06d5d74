//! The rules for gaps, comments and tokens.
//!
//! A token of any letter and then any letters or digits becomes `[a-z] [0-9a-z]*`. A free gap becomes
//! `space = blank*`, where a blank is a whitespace byte or a comment.

use super::lower::{Lowering, weighted};
use crate::grammar::{Alternative, ByteSet, Item, Repeat};
use crate::learn::incremental::lexical::{Comment, Gap, LINE_ENDS, Token};

fn crlf() -> Alternative {
    weighted(vec![Item::literal(*b"\r\n")], 0.05)
}

impl Lowering<'_> {
    /// Any amount of what a gap is made of.
    pub fn space(&mut self, gap: Gap) -> Option<Item> {
        if gap == Gap::Lines && self.spacing.exists() {
            return Some(self.named("blank_lines", |this| {
                vec![vec![this.blank_line().repeated(Repeat::ANY)].into()]
            }));
        }
        let name = if gap == Gap::Free { "space" } else { "inline_space" };
        (gap != Gap::Tight && self.spacing.exists()).then(|| {
            self.named(name, |this| vec![vec![this.blank(gap).repeated(Repeat::ANY)].into()])
        })
    }

    /// A line that holds nothing but a comment, or not even that. Its spaces are not generated, as
    /// they might be taken for indentation.
    fn blank_line(&mut self) -> Item {
        let spaces = Item::from(self.spacing.inline).repeated(Repeat::MANY);
        let spaces = self.add(vec![Vec::new().into(), weighted(vec![spaces], 0.0)]);
        let line_end = self.line_end();
        self.group(vec![spaces.into(), line_end], Repeat::ONCE)
    }

    /// A line end, perhaps after a comment.
    fn line_end(&mut self) -> Item {
        self.named("line_end", |this| {
            let newline =
                if this.editor_marks.crlf { this.newline() } else { Item::literal(*b"\n") };
            let commented =
                this.line_comment().map(|comment| weighted(vec![comment, newline.clone()], 0.1));
            [vec![newline].into()].into_iter().chain(commented).collect()
        })
    }

    pub fn blank(&mut self, gap: Gap) -> Item {
        self.named(if gap == Gap::Free { "blank" } else { "inline_blank" }, |this| this.blanks(gap))
    }

    pub fn blanks(&mut self, gap: Gap) -> Vec<Alternative> {
        let spacing = self.spacing;
        let newlines = if gap == Gap::Free { spacing.newlines } else { ByteSet::EMPTY };
        let weight = |byte| match byte {
            b' ' => 40.0,
            b'\n' => 4.0,
            _ => 0.5,
        };
        let mut blanks: Vec<Alternative> = (spacing.inline | newlines)
            .iter()
            .map(|byte| weighted(vec![Item::literal([byte])], weight(byte)))
            .collect();
        blanks.extend(
            (spacing.crlf && gap == Gap::Free)
                .then(|| weighted(vec![Item::literal(*b"\r\n")], 0.5)),
        );
        if gap == Gap::Free
            && !newlines.is_empty()
            && let Some(comment) = self.line_comment()
        {
            let carriage = (spacing.crlf || newlines.contains(b'\r'))
                .then(|| Item::literal(*b"\r").repeated(Repeat::OPTIONAL));
            blanks.push(weighted(
                [comment].into_iter().chain(carriage).chain([Item::literal(*b"\n")]).collect(),
                0.5,
            ));
        }
        blanks.extend(
            spacing
                .joiner
                .filter(|_| gap == Gap::Inline)
                .map(|mark| weighted(vec![Item::literal([mark, b'\n'])], 0.2)),
        );
        blanks.extend(
            (gap == Gap::Inline && spacing.wraps).then(|| weighted(vec![self.line_end()], 0.0)),
        );
        blanks.extend(
            self.comment("block_comment", false).map(|comment| weighted(vec![comment], 0.5)),
        );
        blanks
    }

    pub fn line_comment(&mut self) -> Option<Item> {
        self.comment("line_comment", true)
    }

    fn comment(&mut self, name: &'static str, to_line_end: bool) -> Option<Item> {
        let comments: Vec<&Comment> = self
            .spacing
            .comments
            .iter()
            .filter(|comment| comment.close.is_empty() == to_line_end)
            .collect();
        (!comments.is_empty()).then(|| {
            self.named(name, |this| {
                comments.iter().map(|comment| this.comment_items(comment).into()).collect()
            })
        })
    }

    fn comment_items(&mut self, Comment { open, close, body }: &Comment) -> Vec<Item> {
        let mut items = vec![Item::literal(open.clone())];
        match close[..] {
            [] => {
                items.push(self.character(body.middle - LINE_ENDS, body.utf8).repeated(Repeat::ANY))
            }
            // The usual pattern for text without a two-byte closer, so that a comment ends at the first.
            [lead, end] if lead != end => {
                let leads = Item::literal([lead]).repeated(Repeat::MANY);
                let other = self.character(body.middle - ByteSet::single(lead), body.utf8);
                let breaker =
                    self.character(body.middle - [lead, end].into_iter().collect(), body.utf8);
                let inside = self
                    .add(vec![weighted(vec![other], 20.0), vec![leads.clone(), breaker].into()]);
                items.extend([
                    Item::from(inside).repeated(Repeat::ANY),
                    leads,
                    Item::literal([end]),
                ]);
            }
            _ => items.extend([
                self.character(body.middle, body.utf8).repeated(Repeat::ANY),
                Item::literal(close.clone()),
            ]),
        }
        items
    }

    pub fn newline(&mut self) -> Item {
        self.named("newline", |_| vec![vec![Item::literal(*b"\n")].into(), crlf()])
    }

    /// A byte of `set`, a line end that stands for one or, with `utf8`, a longer character.
    fn character(&mut self, set: ByteSet, utf8: bool) -> Item {
        let mut others = Vec::from_iter(utf8.then(|| weighted(vec![self.utf8()], 0.05)));
        others.extend(
            (self.editor_marks.crlf && set.contains(b'\n') && !set.contains(b'\r')).then(crlf),
        );
        if others.is_empty() {
            return set.into();
        }
        self.add([vec![vec![set.into()].into()], others].concat()).into()
    }

    fn utf8(&mut self) -> Item {
        self.named("utf8", |_| {
            let bytes = |low, high| Item::from(ByteSet::range(low, high));
            let tail = |count| bytes(0x80, 0xbf).repeated(Repeat { min: count, max: Some(count) });
            let forms = [
                vec![bytes(0xc2, 0xdf), tail(1)],
                vec![bytes(0xe0, 0xe0), bytes(0xa0, 0xbf), tail(1)],
                vec![(ByteSet::range(0xe1, 0xef) - ByteSet::single(0xed)).into(), tail(2)],
                vec![bytes(0xed, 0xed), bytes(0x80, 0x9f), tail(1)],
                vec![bytes(0xf0, 0xf0), bytes(0x90, 0xbf), tail(2)],
                vec![bytes(0xf1, 0xf3), tail(3)],
                vec![bytes(0xf4, 0xf4), bytes(0x80, 0x8f), tail(2)],
            ];
            forms.map(Into::into).into()
        })
    }

    pub fn token(&mut self, token: &Token) -> Vec<Alternative> {
        if let Some(pattern) = &token.pattern {
            return vec![vec![self.named_pattern("number", pattern)].into()];
        }
        let Token { single, first, middle, last, max_len, utf8, .. } = *token;
        if first.is_empty() {
            return vec![vec![self.character(single, utf8)].into()];
        }
        let up_to =
            |min: u32, fewer: usize| Repeat { min, max: max_len.map(|max| (max - fewer) as u32) };
        let (lone, run) = (single - first, first.is_subset(&single));
        let [first_item, mut middle_item, mut last_item] = [first, middle, last]
            .map(|set| if set.is_empty() { Item::literal([0]) } else { self.character(set, utf8) });
        let rare = self.findings.rare_marks - middle;
        if !rare.is_empty()
            && !token.is_text
            && token.name_letters().is_some()
            && !middle.is_empty()
        {
            middle_item =
                self.add(vec![vec![middle_item].into(), weighted(vec![rare.into()], 0.0)]).into();
            if middle == last {
                last_item = middle_item.clone();
            }
        }
        let has_middle = !middle.is_empty() && max_len != Some(2);
        let tail = match () {
            _ if run && first == last && (middle == last || max_len == Some(2)) => None,
            _ if has_middle && middle == last => {
                Some(vec![last_item.repeated(up_to((!run).into(), 1))])
            }
            _ => {
                let items: Vec<Item> = has_middle
                    .then(|| middle_item.repeated(up_to(0, 2)))
                    .into_iter()
                    .chain([last_item])
                    .collect();
                Some(if run { vec![self.group(items, Repeat::OPTIONAL)] } else { items })
            }
        };
        let long = tail.map_or(vec![first_item.clone().repeated(up_to(1, 0))], |tail| {
            [vec![first_item], tail].concat()
        });
        let short = if run { lone } else { single };
        let short = (!short.is_empty()).then(|| vec![self.character(short, false)].into());
        [long.into()].into_iter().chain(short).collect()
    }
}
