//! Sets of bytes.

use std::ops::{BitAnd, BitOr, BitOrAssign, Not, Sub};

/// A set of byte values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ByteSet([u64; 4]);

impl ByteSet {
    pub const EMPTY: Self = Self([0; 4]);
    pub const ALL: Self = Self([u64::MAX; 4]);
    pub const DIGITS: Self = Self::range(b'0', b'9');
    pub const LOWER: Self = Self::range(b'a', b'z');
    pub const UPPER: Self = Self::range(b'A', b'Z');
    pub const LETTERS: Self = Self::LOWER.union(Self::UPPER);
    pub const ALPHANUMERIC: Self = Self::LETTERS.union(Self::DIGITS);

    /// The bytes from `low` to `high`, both included.
    pub const fn range(low: u8, high: u8) -> Self {
        let mut words = [0; 4];
        let mut byte = low as usize;
        while byte <= high as usize {
            words[byte / 64] |= 1 << (byte % 64);
            byte += 1;
        }
        Self(words)
    }

    pub const fn single(byte: u8) -> Self {
        Self::range(byte, byte)
    }

    pub const fn union(self, other: Self) -> Self {
        let (a, b) = (self.0, other.0);
        Self([a[0] | b[0], a[1] | b[1], a[2] | b[2], a[3] | b[3]])
    }

    /// A byte in both of its ASCII cases.
    pub fn caseless(byte: u8) -> Self {
        Self::single(byte.to_ascii_lowercase()) | Self::single(byte.to_ascii_uppercase())
    }

    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte >> 6)] >> (byte & 63) & 1 != 0
    }

    pub fn insert(&mut self, byte: u8) {
        self.0[usize::from(byte >> 6)] |= 1 << (byte & 63);
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::EMPTY
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        (*self - *other).is_empty()
    }

    /// The member, if there is exactly one.
    pub fn only(&self) -> Option<u8> {
        (self.len() == 1).then(|| self.nth(0))
    }

    /// The member with `index` smaller ones, counting round again past the largest.
    pub fn nth(&self, index: usize) -> u8 {
        let mut index = (index % self.len().max(1)) as u32;
        for (base, &word) in self.0.iter().enumerate() {
            if index < word.count_ones() {
                let rest = (0..index).fold(word, |rest, _| rest & (rest - 1));
                return (base as u32 * 64 + rest.trailing_zeros()) as u8;
            }
            index -= word.count_ones();
        }
        0
    }

    pub fn iter(self) -> impl Iterator<Item = u8> {
        (0..=u8::MAX).filter(move |&byte| self.contains(byte))
    }

    /// The members as ascending inclusive ranges.
    pub fn ranges(self) -> Vec<(u8, u8)> {
        let mut ranges: Vec<(u8, u8)> = Vec::new();
        for byte in self.iter() {
            match ranges.last_mut() {
                Some((_, high)) if *high + 1 == byte => *high = byte,
                _ => ranges.push((byte, byte)),
            }
        }
        ranges
    }
}

impl FromIterator<u8> for ByteSet {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> Self {
        let mut set = Self::EMPTY;
        bytes.into_iter().for_each(|byte| set.insert(byte));
        set
    }
}

impl BitOr for ByteSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        self.union(other)
    }
}

impl BitOrAssign for ByteSet {
    fn bitor_assign(&mut self, other: Self) {
        *self = self.union(other);
    }
}

impl BitAnd for ByteSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl Not for ByteSet {
    type Output = Self;
    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}

impl Sub for ByteSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !other.0[word]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_are_indexed_and_ranged_across_words() {
        let set = ByteSet::range(62, 65) | ByteSet::single(0) | ByteSet::range(254, 255);
        assert_eq!(set.ranges(), [(0, 0), (62, 65), (254, 255)]);
        let indexed: Vec<u8> = (0..8).map(|index| set.nth(index)).collect();
        assert_eq!(indexed, [0, 62, 63, 64, 65, 254, 255, 0]);
        assert_eq!((!set).len(), 249);
    }
}
