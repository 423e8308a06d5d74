//! How a field writes its number.

use std::fmt;

use crate::grammar::{ByteSet, Item, Repeat};

/// The bytes of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Notation {
    /// From 1 to 8 bytes, the lowest first.
    Little(u8),
    /// From 2 to 8 bytes, the highest first.
    Big(u8),
    /// Seven bits in each byte, the lowest first. The high bit says that more follow.
    Leb128,
    /// One byte below 128, or 128 plus a width and then that many bytes, the highest first.
    Ber,
    /// A byte that counts the next bytes, whose sum is the number.
    Summed,
    /// Decimal digits without leading zeros.
    Decimal,
    /// From 1 to 16 hexadecimal digits.
    Hex { digits: u8, is_upper: bool },
    /// As many zeros as the number says, which is below this bound.
    Zeros(u16),
}

impl Notation {
    pub const BYTE: Self = Self::Little(1);

    pub fn named(name: &str) -> Option<Self> {
        let hex = |digits| [true, false].map(|is_upper| Self::Hex { digits, is_upper });
        let mut all = [Self::Leb128, Self::Ber, Self::Summed, Self::Decimal]
            .into_iter()
            .chain((1..=8).map(Self::Little))
            .chain((2..=8).map(Self::Big))
            .chain((1..=16).flat_map(hex));
        all.find(|notation| notation.to_string() == name)
    }

    /// How many bytes it has, if that does not depend on the number.
    pub fn width(self) -> Option<usize> {
        match self {
            Self::Little(width) | Self::Big(width) | Self::Hex { digits: width, .. } => {
                Some(width.into())
            }
            _ => None,
        }
    }

    /// The largest number that it can write.
    pub fn largest(self) -> u64 {
        match self {
            Self::Little(width) | Self::Big(width) => u64::MAX >> (64 - 8 * width),
            Self::Hex { digits, .. } => u64::MAX >> (64 - 4 * digits),
            Self::Zeros(bound) => u64::from(bound) - 1,
            Self::Summed => 255 * 255 - 1,
            Self::Leb128 | Self::Ber | Self::Decimal => u64::MAX,
        }
    }

    /// The number at the start of `bytes`, and how many bytes it has. Zeros take all of `bytes`.
    pub fn read(self, bytes: &[u8]) -> Option<(u64, usize)> {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        let digits =
            |text: &[u8], radix| u64::from_str_radix(std::str::from_utf8(text).ok()?, radix).ok();
        match self {
            Self::Little(width) => {
                Some((bytes.get(..width.into())?.iter().rev().fold(0, append), width.into()))
            }
            Self::Big(width) => {
                Some((bytes.get(..width.into())?.iter().fold(0, append), width.into()))
            }
            Self::Leb128 => {
                let width = 1 + bytes.iter().take(10).position(|byte| *byte < 0x80)?;
                let append =
                    |number: u64, byte: &u8| Some(number.checked_mul(128)? | u64::from(byte & 127));
                Some((bytes[..width].iter().rev().try_fold(0, append)?, width))
            }
            Self::Ber => match *bytes.first()? {
                short @ ..=0x7f => Some((short.into(), 1)),
                long @ 0x81..=0x88 => {
                    let (number, width) = Self::Big(long - 0x80).read(&bytes[1..])?;
                    Some((number, width + 1))
                }
                _ => None,
            },
            Self::Summed => {
                let terms = bytes.get(1..=usize::from(*bytes.first()?))?;
                Some((terms.iter().copied().map(u64::from).sum(), 1 + terms.len()))
            }
            Self::Decimal => {
                let most = if bytes.first() == Some(&b'0') { 1 } else { 20 };
                let width =
                    bytes.iter().take(most).take_while(|each| each.is_ascii_digit()).count();
                Some((digits(&bytes[..width], 10)?, width))
            }
            Self::Hex { digits: width, is_upper } => {
                let (text, set) = (bytes.get(..width.into())?, hex_digits(is_upper));
                text.iter().all(|&byte| set.contains(byte)).then_some(())?;
                Some((digits(text, 16)?, text.len()))
            }
            Self::Zeros(_) => Some((bytes.len() as u64, bytes.len())),
        }
    }

    /// Appends `number`, less the high bits that there is no room for.
    pub fn write(self, number: u64, out: &mut Vec<u8>) {
        match self {
            Self::Little(width) => out.extend(&number.to_le_bytes()[..width.into()]),
            Self::Big(width) => out.extend(&number.to_be_bytes()[8 - usize::from(width)..]),
            Self::Leb128 => {
                let last = number.max(1).ilog2() / 7;
                let more = |index| if index < last { 0x80 } else { 0 };
                out.extend(
                    (0..=last).map(|index| (number >> (7 * index)) as u8 & 127 | more(index)),
                );
            }
            Self::Ber if number < 0x80 => out.push(number as u8),
            Self::Ber => {
                let width = number.ilog2() as u8 / 8 + 1;
                out.push(0x80 + width);
                Self::Big(width).write(number, out);
            }
            Self::Summed => {
                let number = number.min(self.largest());
                out.push((number / 255) as u8 + 1);
                out.resize(out.len() + (number / 255) as usize, 255);
                out.push((number % 255) as u8);
            }
            Self::Decimal => out.extend(number.to_string().bytes()),
            Self::Hex { digits, is_upper } => {
                let digit =
                    |index: u8| hex_digits(is_upper).nth((number >> (4 * index)) as usize & 15);
                out.extend((0..digits).rev().map(digit));
            }
            Self::Zeros(_) => out.resize(out.len() + number.min(self.largest()) as usize, 0),
        }
    }
}

fn hex_digits(is_upper: bool) -> ByteSet {
    const UPPER: ByteSet = ByteSet::DIGITS.union(ByteSet::range(b'A', b'F'));
    const LOWER: ByteSet = ByteSet::DIGITS.union(ByteSet::range(b'a', b'f'));
    if is_upper { UPPER } else { LOWER }
}

impl fmt::Display for Notation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::BYTE => f.write_str("u8"),
            Self::Little(width) => write!(f, "u{}le", 8 * width),
            Self::Big(width) => write!(f, "u{}be", 8 * width),
            Self::Leb128 => f.write_str("leb128"),
            Self::Ber => f.write_str("ber"),
            Self::Summed => f.write_str("summed"),
            Self::Decimal => f.write_str("decimal"),
            Self::Hex { digits, is_upper: true } => write!(f, "HEX{digits}"),
            Self::Hex { digits, is_upper: false } => write!(f, "hex{digits}"),
            Self::Zeros(bound) => write!(f, "pad {bound}"),
        }
    }
}

/// How a size is stored: it is divided by `unit`, `bias` is added, and the result is written in
/// `notation`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Coding {
    pub notation: Notation,
    pub unit: u16,
    pub bias: i32,
    /// The largest size, as when the field shares its byte with a tag.
    pub max: Option<u32>,
}

impl From<Notation> for Coding {
    fn from(notation: Notation) -> Self {
        Self { notation, unit: 1, bias: 0, max: None }
    }
}

impl Coding {
    /// The size that the field at the start of `bytes` gives, and the width of that field.
    pub fn read(&self, bytes: &[u8]) -> Option<(u64, usize)> {
        let (number, width) = self.notation.read(bytes)?;
        let size =
            number.checked_add_signed(-i64::from(self.bias))?.checked_mul(self.unit.into())?;
        self.max.is_none_or(|max| size <= max.into()).then_some((size, width))
    }

    /// The number that stands for `size`, if the field can hold it.
    pub fn number_for(&self, size: u64) -> Option<u64> {
        let unit = u64::from(self.unit);
        let fits = size.is_multiple_of(unit) && self.max.is_none_or(|max| size <= max.into());
        let number = (size / unit).checked_add_signed(self.bias.into())?;
        (fits && number <= self.notation.largest()).then_some(number)
    }

    /// An item that matches every field with this coding.
    pub fn stand_in(&self) -> Item {
        let (set, min, max) = match self.notation {
            Notation::BYTE if self.max.is_some() => {
                let is_read = |byte: &u8| self.read(&[*byte]).is_some();
                let set: ByteSet = (0..=u8::MAX).filter(is_read).collect();
                (if set.is_empty() { ByteSet::ALL } else { set }, 1, 1)
            }
            Notation::Little(width) | Notation::Big(width) => {
                (ByteSet::ALL, width.into(), width.into())
            }
            Notation::Leb128 => (ByteSet::ALL, 1, 10),
            Notation::Ber => (ByteSet::ALL, 1, 9),
            Notation::Summed => (ByteSet::ALL, 1, 256),
            Notation::Decimal => (ByteSet::DIGITS, 1, 20),
            Notation::Hex { digits, is_upper } => {
                (hex_digits(is_upper), digits.into(), digits.into())
            }
            Notation::Zeros(bound) => (ByteSet::single(0), 0, u32::from(bound) - 1),
        };
        Item::from(set).repeated(Repeat { min, max: Some(max) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_and_read_back() {
        for (name, number, bytes) in [
            ("u8", 200, &b"\xc8"[..]),
            ("u24be", 0x01_0203, b"\x01\x02\x03"),
            ("u32le", 0x0102, b"\x02\x01\0\0"),
            ("leb128", 0, b"\0"),
            ("leb128", 624_485, b"\xe5\x8e\x26"),
            ("leb128", u64::MAX, b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"),
            ("ber", 127, b"\x7f"),
            ("ber", 128, b"\x81\x80"),
            ("ber", 256, b"\x82\x01\x00"),
            ("summed", 0, b"\x01\0"),
            ("summed", 510, b"\x03\xff\xff\0"),
            ("decimal", 120, b"120"),
            ("HEX2", 0x0a, b"0A"),
            ("hex4", 0xbeef, b"beef"),
        ] {
            let (notation, mut out) = (Notation::named(name).unwrap(), Vec::new());
            notation.write(number, &mut out);
            assert_eq!(out, bytes, "{name}");
            assert_eq!(notation.read(&[bytes, b"x"].concat()), Some((number, bytes.len())));
        }
    }

    #[test]
    fn a_number_past_64_bits_is_not_read() {
        assert_eq!(Notation::Leb128.read(b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02"), None);
        assert_eq!(Notation::Decimal.read(b"99999999999999999999"), None);
    }
}
