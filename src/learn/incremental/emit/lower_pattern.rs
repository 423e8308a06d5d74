//! The rules for numbers that are more than digits.
//!
//! Digits with an optional fraction become `number = [0-9]+ ("." [0-9]+)?`.

use super::lower::Lowering;
use crate::grammar::{Alternative, ByteSet, Item, Repeat};
use crate::learn::incremental::lexical::{Digits, Pattern};

impl Lowering<'_> {
    /// A rule for `pattern`, which is called `name` unless another pattern is.
    pub fn named_pattern(&mut self, name: &'static str, pattern: &Pattern) -> Item {
        if self.patterns.entry(name).or_insert_with(|| pattern.clone()) == pattern {
            return self.named(name, |this| this.choices(pattern));
        }
        let choices = self.choices(pattern);
        self.add(choices).into()
    }

    fn choices(&mut self, pattern: &Pattern) -> Vec<Alternative> {
        match pattern {
            Pattern::Either(choices) => {
                choices.iter().flat_map(|each| self.choices(each)).collect()
            }
            _ => vec![self.items(pattern).into()],
        }
    }

    fn items(&mut self, pattern: &Pattern) -> Vec<Item> {
        match pattern {
            Pattern::Byte(set) => {
                vec![set.only().map_or((*set).into(), |byte| Item::literal([byte]))]
            }
            Pattern::Digits(digits) => self.digits(*digits),
            Pattern::Row(parts) => parts.iter().flat_map(|part| self.items(part)).collect(),
            Pattern::Either(_) => {
                let choices = self.choices(pattern);
                vec![self.add(choices).into()]
            }
            Pattern::Optional(part) => {
                let items = self.items(part);
                vec![self.group(items, Repeat::OPTIONAL)]
            }
        }
    }

    fn digits(&mut self, Digits { first, rest, separators, max_len }: Digits) -> Vec<Item> {
        let max = max_len.map(|max_len| max_len as u32);
        if separators.is_empty() && first == rest {
            return vec![Item::from(rest).repeated(Repeat { min: 1, max })];
        }
        let separated =
            Pattern::Row(vec![Pattern::Byte(separators).optional(), Pattern::Byte(rest)]);
        let next = match rest {
            _ if separators.is_empty() => rest.into(),
            ByteSet::DIGITS => self.named_pattern("next_digit", &separated),
            _ => {
                let items = self.items(&separated);
                self.group(items, Repeat::ONCE)
            }
        };
        vec![first.into(), next.repeated(Repeat { min: 0, max: max.map(|max| max - 1) })]
    }
}
