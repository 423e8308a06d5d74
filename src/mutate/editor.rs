//! The operators on whole inputs. Each takes the text out of an input, edits it and puts it back.

use std::borrow::Cow;

use super::cache::Cache;
use super::frontier::Frontier;
use super::input::Input;
use super::layout::{self, Bases, LayoutEditor};
use super::operators::{FUZZING, Operator, TokenEdit};
use super::paths::Paths;
use super::schedule::Chain;
use super::tokens::TokenEditor;
use super::trees::TreeEditor;
use super::values::{Change, ValueEditor};
use super::{ATTEMPTS, ByteMutation, copy_out, mutate_whole};
use crate::grammar::Grammar;
use crate::grammar::encoding::{Encoding, Fields};
use crate::grammar::generate::{Deriver, Random};

/// How many bytes one mutation may add to the fields beside the text.
const FIELDS_GROWTH: usize = 16;

/// How many bytes at the start of an input show whether it is text.
const GLANCE: usize = 64;

#[derive(Default)]
pub(super) struct Editor {
    grammar: Option<Grammar>,
    encoding: Encoding,
    /// Token edits are made only if this is present. It may be empty.
    words: Option<Vec<Vec<u8>>>,
    cache: Cache,
    paths: Paths,
    /// Present if the grammar has a layout. It takes the place of tree and token edits.
    layout: Option<LayoutEditor>,
    /// The text of the chain's first input after its tree edits so far, if `has_tree`.
    tree: Input,
    has_tree: bool,
    pieces: [Input; 2],
    deriver: Deriver,
    change: Change,
    bytes: Vec<u8>,
    encoded: Vec<u8>,
}

impl Editor {
    pub fn grammar(&self) -> Option<&Grammar> {
        self.grammar.as_ref()
    }

    /// The trees of the old grammar are dropped. Inputs are parsed again as they are needed.
    pub fn set_grammar(&mut self, grammar: Grammar) {
        self.encoding = grammar.encoding().clone();
        self.layout =
            (grammar.has_layout() && self.encoding.is_plain()).then(LayoutEditor::default);
        (self.cache, self.paths) = Default::default();
        (self.grammar, self.has_tree) = (Some(grammar), false);
    }

    pub fn set_words(&mut self, words: Vec<Vec<u8>>) {
        self.words = Some(words);
    }

    /// The operators that can be used, each with its weight.
    pub fn operators(&self) -> impl Iterator<Item = (Operator, f32)> {
        let repairing = layout::EDITS.map(|(edit, weight)| (Operator::Layout(edit), weight));
        FUZZING.into_iter().chain(repairing).filter(|(operator, _)| match operator {
            Operator::Bytes => true,
            Operator::Layout(_) => self.layout.is_some(),
            Operator::Value(_) => self.layout.is_some() || self.grammar.is_none(),
            _ if self.layout.is_some() => false,
            Operator::Fields => self.encoding.fields.is_some(),
            Operator::Tree(_) | Operator::Stretch => self.grammar.is_some(),
            Operator::Token(TokenEdit::Phrase) => self.grammar.is_some() && self.words.is_some(),
            Operator::Token(_) => self.words.is_some(),
        })
    }

    /// The fields beside the text, if inputs have any.
    pub fn fields(&self) -> Option<&Fields> {
        self.encoding.fields.as_ref()
    }

    pub fn is_binary(&self, input: &[u8]) -> bool {
        self.layout.is_some() || self.grammar.is_none() && !looks_like_text(input)
    }

    /// The words that may stand for a name in `input`, if that is binary. Text has token edits.
    pub fn names_for(&self, input: &[u8]) -> &[Vec<u8>] {
        self.words.as_deref().filter(|_| self.is_binary(input)).unwrap_or_default()
    }

    /// Notes a mutation, which pays for some parsing.
    pub fn earn(&mut self) {
        self.cache.earn();
        self.layout.iter_mut().for_each(LayoutEditor::earn);
    }

    pub fn has_untried_paths(&self) -> bool {
        self.paths.has_untried()
    }

    pub fn forget_tree(&mut self) {
        self.has_tree = false;
    }

    pub fn has_parsed(&self, input: &[u8]) -> bool {
        self.layout.as_ref().is_some_and(|layout| layout.has_parsed(input))
            || self.encoding.text_of(input).is_some_and(|text| self.cache.contains(&text))
    }

    /// Keeps the tree of an input that joined the corpus, if a tree edit made it.
    pub fn note_find(&mut self, input: &[u8], random: &mut Random) {
        if let Some((layout, grammar)) = self.layout.as_mut().zip(self.grammar.as_ref()) {
            layout.note_find(grammar, input, random);
        }
        if self.has_tree
            && self.encoding.text_of(input).is_some_and(|text| *text == self.tree.text)
            && !self.cache.contains(&self.tree.text)
        {
            self.cache.insert(self.tree.clone(), random);
        }
    }

    /// Writes a mutation of the chain's latest input to `data`, and returns its size, which is at
    /// most `limit`. `None` if the operator changed nothing.
    #[expect(clippy::too_many_arguments, reason = "each is borrowed from a different place")]
    pub fn apply(
        &mut self,
        operator: Operator,
        chain: &Chain,
        frontier: &Frontier,
        data: &mut [u8],
        limit: usize,
        random: &mut Random,
        mutate_bytes: ByteMutation,
    ) -> Option<usize> {
        let Self { grammar, encoding, words, cache, deriver, change, bytes, encoded, .. } = self;
        let latest = &chain.latest[..];
        let operator = match operator {
            // Only minimising asks for a tree edit then.
            Operator::Tree(_) if self.layout.is_some() => {
                Operator::Layout(layout::shrinking(random))
            }
            _ => operator,
        };
        let input = match (operator, &encoding.fields) {
            (Operator::Bytes | Operator::Fields, None) => {
                let size = mutate_whole(latest, data, limit, mutate_bytes);
                return (size > 0 && data[..size] != *latest).then_some(size);
            }
            (Operator::Bytes, Some(fields)) => {
                let text = fields.text_of(latest)?;
                let room = fields.room(latest, text.len(), limit)?;
                let size = mutate_whole(&text, data, room, mutate_bytes);
                with_text(fields, latest, &data[..size], encoded)
            }
            (Operator::Fields, Some(fields)) => {
                let text = fields.text_of(latest)?;
                let others = with_text(fields, latest, &[], bytes);
                let room = limit.min(others.len() + FIELDS_GROWTH);
                (others.len() <= room).then_some(())?;
                let size = mutate_whole(others, data, room, mutate_bytes);
                with_text(fields, &data[..size], &text, encoded)
            }
            (Operator::Layout(edit), _) => {
                let (bases, out) = (Bases { latest, first: &chain.first }, &mut data[..limit]);
                return self.layout.as_mut()?.apply(
                    grammar.as_ref()?,
                    edit,
                    bases,
                    out,
                    random,
                    mutate_bytes,
                );
            }
            // Without a grammar, each input gets the edits that suit its looks.
            (Operator::Token(_), _) if grammar.is_none() && !looks_like_text(&chain.first) => {
                return None;
            }
            (Operator::Value(_), _) if grammar.is_none() && looks_like_text(&chain.first) => {
                return None;
            }
            (Operator::Value(edit), _) => {
                let words = words.as_deref().unwrap_or_default();
                let Some((layout, grammar)) = self.layout.as_mut().zip(grammar.as_ref()) else {
                    ValueEditor { frontier, words, random, change }.propose(edit, latest)?;
                    bytes.clone_from(&chain.latest);
                    change.apply(bytes);
                    return copy_out(
                        Some(&bytes[..]).filter(|&input| input != latest)?,
                        &mut data[..limit],
                    );
                };
                let bases = Bases { latest, first: &chain.first };
                let input = layout.begin(grammar, bases, random)?;
                ValueEditor { frontier, words, random, change }.propose(edit, input)?;
                return layout.end_with(grammar, change, bases, &mut data[..limit], random);
            }
            (Operator::Token(edit), _) => {
                let (grammar, words) = (grammar.as_ref(), words.as_deref()?);
                TokenEditor {
                    grammar,
                    encoding,
                    cache,
                    frontier,
                    words,
                    deriver,
                    random,
                    out: bytes,
                }
                .apply(edit, &encoding.text_of(latest)?)?;
                encode(encoding, latest, bytes, encoded)
            }
            (Operator::Stretch, _) => {
                self.load_tree(&chain.first, random)?;
                self.tree_editor(&chain.first, limit, random)?.stretch()?;
                encode(&self.encoding, &chain.first, &self.bytes, &mut self.encoded)
            }
            // This passes over the chain's edits of bytes and tokens, which mostly spoil an input.
            (Operator::Tree(edit), _) => {
                self.load_tree(&chain.first, random)?;
                self.tree_editor(&chain.first, limit, random)?.apply(edit, mutate_bytes)?;
                return self.copy_tree(&chain.first, &mut data[..limit]);
            }
        };
        copy_out(Some(input).filter(|&input| input != latest)?, &mut data[..limit])
    }

    /// Writes the chain's input to `out`, with a subtree from `other` in place of one of its own.
    pub fn crossover(
        &mut self,
        chain: &Chain,
        other: &[u8],
        out: &mut [u8],
        random: &mut Random,
    ) -> Option<usize> {
        if let Some(layout) = &mut self.layout {
            let bases = Bases { latest: &chain.latest, first: &chain.first };
            return layout.crossover(self.grammar.as_ref()?, bases, other, out, random);
        }
        self.load_tree(&chain.first, random)?;
        let donor =
            self.cache.entry(self.grammar.as_ref()?, &self.encoding.text_of(other)?, random)?;
        let mut editor = self.tree_editor(&chain.first, out.len(), random)?;
        (0..ATTEMPTS).find_map(|_| editor.splice_from(donor))?;
        self.copy_tree(&chain.first, out)
    }

    /// Repairs the fields around the one change that turned `original` into `data[..size]`, and
    /// returns the new size.
    pub fn repair(
        &mut self,
        original: &[u8],
        data: &mut [u8],
        size: usize,
        random: &mut Random,
    ) -> usize {
        let layout = self.layout.as_mut().zip(self.grammar.as_ref());
        let repaired = layout
            .and_then(|(layout, grammar)| layout.repair(grammar, original, data, size, random));
        repaired.unwrap_or(size)
    }

    fn load_tree(&mut self, input: &[u8], random: &mut Random) -> Option<()> {
        if !self.has_tree {
            let text = self.encoding.text_of(input).unwrap_or(Cow::Borrowed(&[]));
            let entry = self.cache.entry(self.grammar.as_ref()?, &text, random)?;
            self.tree.copy_from(self.cache.get(entry));
            self.has_tree = true;
        }
        Some(())
    }

    /// An editor of the tree that leaves room for the other fields of `model` within `limit`.
    fn tree_editor<'m>(
        &'m mut self,
        model: &[u8],
        limit: usize,
        random: &'m mut Random,
    ) -> Option<TreeEditor<'m>> {
        let Self {
            grammar, cache, paths, tree: input, pieces: [piece, spare], deriver, bytes, ..
        } = self;
        let max_size = match &self.encoding.fields {
            Some(fields) => {
                fields.room(model, fields.text_of(model).map_or(0, |text| text.len()), limit)?
            }
            None => limit,
        };
        let (grammar, words) = (grammar.as_ref()?, self.words.as_deref().unwrap_or_default());
        Some(TreeEditor {
            grammar,
            cache,
            paths,
            words,
            input,
            piece,
            spare,
            deriver,
            bytes,
            random,
            max_size,
        })
    }

    fn copy_tree(&mut self, model: &[u8], out: &mut [u8]) -> Option<usize> {
        let size = copy_out(encode(&self.encoding, model, &self.tree.text, &mut self.encoded), out);
        // Indentation can make an input too long, and later edits would build on that one.
        self.has_tree = size.is_some();
        size
    }
}

fn looks_like_text(input: &[u8]) -> bool {
    let start = &input[..input.len().min(GLANCE)];
    let is_odd = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let odd = |chunk: std::str::Utf8Chunk| {
        chunk.invalid().len() + chunk.valid().as_bytes().iter().filter(is_odd).count()
    };
    8 * start.utf8_chunks().map(odd).sum::<usize>() <= start.len()
}

/// The input with this text and the other fields of `model`. It is made in `buffer` if need be.
fn encode<'b>(
    encoding: &Encoding,
    model: &[u8],
    text: &'b [u8],
    buffer: &'b mut Vec<u8>,
) -> &'b [u8] {
    if encoding.is_plain() {
        return text;
    }
    encoding.replace_text(model, text, buffer);
    buffer
}

/// The same for a text that is indented already.
pub(super) fn with_text<'b>(
    fields: &Fields,
    model: &[u8],
    text: &[u8],
    buffer: &'b mut Vec<u8>,
) -> &'b [u8] {
    buffer.clear();
    fields.replace_text(model, text, buffer);
    buffer
}
