//! The checksums that a field can hold.

use crc::{Algorithm, Crc};

/// One of the checksums in [`TABLE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Checksum(u8);

#[expect(clippy::large_enum_variant, reason = "the only values are those of one static table")]
enum Method {
    Crc8(Crc<u8>),
    Crc16(Crc<u16>),
    Crc32(Crc<u32>),
    Crc64(Crc<u64>),
    Adler32,
    Sum,
    NegatedSum,
    Xor,
    /// The complement of the ones' complement sum of big-endian words (RFC 1071).
    Internet,
}

/// The usual polynomial with nothing reflected or inverted, which the catalogue does not list.
const CRC_32_PLAIN: Algorithm<u32> = Algorithm { xorout: 0, ..crc::CRC_32_CKSUM };

static TABLE: [(&str, Method); 20] = [
    ("crc32", Method::Crc32(Crc::<u32>::new(&crc::CRC_32_ISO_HDLC))),
    ("crc32c", Method::Crc32(Crc::<u32>::new(&crc::CRC_32_ISCSI))),
    ("crc32_bzip2", Method::Crc32(Crc::<u32>::new(&crc::CRC_32_BZIP2))),
    ("crc32_mpeg2", Method::Crc32(Crc::<u32>::new(&crc::CRC_32_MPEG_2))),
    ("crc32_plain", Method::Crc32(Crc::<u32>::new(&CRC_32_PLAIN))),
    ("adler32", Method::Adler32),
    ("crc64_xz", Method::Crc64(Crc::<u64>::new(&crc::CRC_64_XZ))),
    ("crc16_arc", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_ARC))),
    ("crc16_modbus", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_MODBUS))),
    ("crc16_xmodem", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_XMODEM))),
    ("crc16_ibm_3740", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_IBM_3740))),
    ("crc16_ibm_sdlc", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_IBM_SDLC))),
    ("crc16_kermit", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_KERMIT))),
    ("crc16_umts", Method::Crc16(Crc::<u16>::new(&crc::CRC_16_UMTS))),
    ("internet", Method::Internet),
    ("crc8", Method::Crc8(Crc::<u8>::new(&crc::CRC_8_SMBUS))),
    ("crc8_maxim", Method::Crc8(Crc::<u8>::new(&crc::CRC_8_MAXIM_DOW))),
    ("xor", Method::Xor),
    ("sum", Method::Sum),
    ("negated_sum", Method::NegatedSum),
];

impl Checksum {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..TABLE.len() as u8).map(Self)
    }

    pub fn name(self) -> &'static str {
        TABLE[usize::from(self.0)].0
    }

    /// How many bytes a field that holds it usually has.
    pub fn widths(self) -> &'static [u8] {
        match TABLE[usize::from(self.0)].1 {
            Method::Crc8(_) | Method::Xor => &[1],
            Method::Crc16(_) | Method::Internet => &[2],
            Method::Crc32(_) | Method::Adler32 => &[4],
            Method::Crc64(_) => &[8],
            Method::Sum | Method::NegatedSum => &[4, 2, 1],
        }
    }

    /// The checksum of `bytes`. A field keeps as many of its low bits as it has room for.
    pub fn of(self, bytes: &[u8]) -> u64 {
        let mut result = 0;
        self.of_pieces([bytes], |value| result = value);
        result
    }

    /// Gives `visit` the checksum of the first piece, then that of the first two, and so on.
    pub fn of_pieces<'b>(
        self,
        pieces: impl IntoIterator<Item = &'b [u8]>,
        mut visit: impl FnMut(u64),
    ) {
        macro_rules! digest {
            ($crc:expr) => {{
                let mut digest = $crc.digest();
                for piece in pieces {
                    digest.update(piece);
                    visit(digest.clone().finalize().into());
                }
            }};
        }
        match &TABLE[usize::from(self.0)].1 {
            Method::Crc8(crc) => digest!(crc),
            Method::Crc16(crc) => digest!(crc),
            Method::Crc32(crc) => digest!(crc),
            Method::Crc64(crc) => digest!(crc),
            Method::Adler32 => {
                let mut adler = adler2::Adler32::new();
                for piece in pieces {
                    adler.write_slice(piece);
                    visit(adler.checksum().into());
                }
            }
            method => {
                let (mut total, mut is_high) = (0_u64, true);
                for piece in pieces {
                    for byte in piece.iter().map(|&byte| u64::from(byte)) {
                        total = match method {
                            Method::Xor => total ^ byte,
                            Method::NegatedSum => total.wrapping_sub(byte),
                            Method::Internet if is_high => total + (byte << 8),
                            _ => total + byte,
                        };
                        is_high = !is_high;
                    }
                    visit(match method {
                        Method::Internet if total == 0 => 0xffff,
                        Method::Internet => 0xfffe - (total - 1) % 0xffff,
                        _ => total,
                    });
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_have_their_published_values_whole_and_in_pieces() {
        let of = |name| Checksum::all().find(|each| each.name() == name).unwrap();
        for (name, value) in [
            ("crc32", 0xcbf4_3926),
            ("crc32_plain", 0x89a1_897f),
            ("adler32", 0x091e_01de),
            ("crc16_modbus", 0x4b37),
            ("xor", 0x31),
            ("sum", 0x1dd),
        ] {
            assert_eq!(of(name).of(b"123456789"), value, "{name}");
        }
        assert_eq!(of("internet").of(b"\x00\x01\xf2\x03\xf4\xf5\xf6\xf7"), !0xddf2_u16 as u64);
        for checksum in Checksum::all() {
            let mut values = Vec::new();
            checksum.of_pieces([&b"123"[..], b"45"], |value| values.push(value));
            assert_eq!(values, [checksum.of(b"123"), checksum.of(b"12345")]);
        }
    }
}
