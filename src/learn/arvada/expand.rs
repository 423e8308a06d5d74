//! Widens tokens to their whole character class (section III-E).

use super::forest::{Forest, Site, TOKEN_CLASSES, WHITESPACE};
use super::merge::{level_zero_texts, replaces};
use crate::grammar::generate::{Dice, Random};
use crate::grammar::{ByteSet, Item, Repeat, Rule, Symbol};
use crate::oracle::judge::{Judge, Stop};

/// How many random members must fit before a pattern is believed.
const SAMPLES: usize = 10;

/// One byte of `first`, then any number of `rest`.
#[derive(Clone, Copy)]
struct Pattern {
    first: ByteSet,
    rest: ByteSet,
}

impl Pattern {
    fn matches(&self, text: &[u8]) -> bool {
        matches!(text, [first, rest @ ..] if self.first.contains(*first) && rest.iter().all(|&b| self.rest.contains(b)))
    }

    /// A few chosen members that put each kind of byte first and last, and random ones.
    fn samples(&self, random: &mut Random) -> Vec<Vec<u8>> {
        let mut samples: Vec<Vec<u8>> = Vec::new();
        for (low, _) in self.first.ranges() {
            samples.push(vec![low]);
            samples.extend(self.rest.ranges().into_iter().map(|(next, _)| vec![low, next]));
        }
        for _ in 0..SAMPLES {
            let more = if self.rest.is_empty() { 0 } else { random.below(6) };
            let sets = std::iter::once(self.first).chain(std::iter::repeat_n(self.rest, more));
            samples.push(sets.map(|set| set.nth(random.below(set.len()))).collect());
        }
        samples
    }

    fn items(&self) -> Vec<Item> {
        match (self.first, self.rest) {
            (first, ByteSet::EMPTY) => vec![first.into()],
            (first, rest) if first == rest => vec![Item::from(first).repeated(Repeat::MANY)],
            (first, rest) => vec![first.into(), Item::from(rest).repeated(Repeat::ANY)],
        }
    }
}

/// What tokens of `class` might stand for, widest first.
fn patterns(class: ByteSet) -> Vec<Pattern> {
    let sets = match class {
        WHITESPACE => vec![b" \t\n\r".iter().copied().collect(), ByteSet::single(b' ')],
        ByteSet::DIGITS => vec![ByteSet::ALPHANUMERIC, class],
        _ => vec![ByteSet::ALPHANUMERIC, ByteSet::LETTERS, class],
    };
    let runs = sets.iter().map(|&set| Pattern { first: set, rest: set });
    let natural = Pattern { first: ByteSet::range(b'1', b'9'), rest: ByteSet::DIGITS };
    let singles = sets.iter().map(|&set| Pattern { first: set, rest: ByteSet::EMPTY });
    runs.chain((class == ByteSet::DIGITS).then_some(natural)).chain(singles).collect()
}

/// Replaces the tokens in `rules`, which `forest` induced, with the widest patterns that fit.
pub(super) fn expand_tokens(
    forest: &Forest,
    rules: &mut [Rule],
    judge: &mut Judge,
    random: &mut Random,
) -> Result<(), Stop> {
    for (sites, rule) in forest.by_label().values().zip(rules) {
        let leaves: Vec<Site> =
            sites.iter().copied().filter(|&site| forest.node(site).children.is_empty()).collect();
        let mut tokens = level_zero_texts(forest, &leaves);
        for class in TOKEN_CLASSES {
            for pattern in patterns(class) {
                if !tokens.iter().any(|token| pattern.matches(token) && class.contains(token[0])) {
                    continue;
                }
                let mut fits = true;
                for sample in pattern.samples(random) {
                    fits = fits && replaces(forest, &[sample], sites, judge, random)?;
                }
                if fits {
                    tokens.retain(|token| !pattern.matches(token));
                    rule.alternatives.retain(|alternative| {
                        !matches!(&alternative.items[..], [Item { symbol: Symbol::Literal(token), .. }] if pattern.matches(token))
                    });
                    rule.alternatives.push(pattern.items().into());
                }
            }
        }
    }
    Ok(())
}
