//! Sets of productions, as bits.
//!
//! The learner compares such sets all the time. For example, two slots belong to one rule if their
//! sets are equal, and `{name, number, sum} - {name, number}` is what one of them has more.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use super::table::{Id, ProductionId};

const WORDS: usize = 24;

/// A set of productions, as bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProductionSet([u64; WORDS]);

impl ProductionSet {
    /// The most productions in a model.
    pub const CAPACITY: usize = WORDS * 64;

    #[inline]
    pub fn contains(&self, id: ProductionId) -> bool {
        self.0[id.index() / 64] >> (id.index() % 64) & 1 != 0
    }

    pub fn insert(&mut self, id: ProductionId) {
        self.0[id.index() / 64] |= 1 << (id.index() % 64);
    }

    pub fn remove(&mut self, id: ProductionId) {
        self.0[id.index() / 64] &= !(1 << (id.index() % 64));
    }

    pub fn without(mut self, id: ProductionId) -> Self {
        self.remove(id);
        self
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(own, other)| own & !other == 0)
    }

    /// Whether the two are large enough, and share enough, to be one class but for details.
    pub fn is_like(&self, other: &Self) -> bool {
        (*self & *other).len() >= 3.max((*self | *other).len() * 2 / 3)
    }

    /// The words that hold the first `count` productions, for work that must be quick.
    #[inline]
    pub fn words(&self, count: usize) -> &[u64] {
        &self.0[..count.div_ceil(64)]
    }

    pub fn iter(mut self) -> impl Iterator<Item = ProductionId> {
        let mut word = 0;
        std::iter::from_fn(move || {
            word += self.0[word..].iter().position(|&bits| bits != 0)?;
            let bit = self.0[word].trailing_zeros() as usize;
            self.0[word] &= self.0[word] - 1;
            Some(ProductionId::new(word * 64 + bit))
        })
    }
}

impl FromIterator<ProductionId> for ProductionSet {
    fn from_iter<I: IntoIterator<Item = ProductionId>>(ids: I) -> Self {
        let mut set = Self::default();
        ids.into_iter().for_each(|id| set.insert(id));
        set
    }
}

impl BitOr for ProductionSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitOrAssign<&Self> for ProductionSet {
    fn bitor_assign(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word |= other);
    }
}

impl BitAnd for ProductionSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl Sub for ProductionSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }
}
