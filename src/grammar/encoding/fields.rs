//! Text as one field of an input that the `arbitrary` crate decodes.
//!
//! That crate takes numbers and flags from the front of the data, and the length of a string from
//! its end. A field that is stored with a length therefore encloses all the later ones.

use std::borrow::Cow;
use std::fmt;

use arbitrary::Unstructured;

/// The most fields in a line.
const MAX_FIELDS: usize = 1024;

/// The fields of an input, in the order in which the target reads them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fields {
    pub before: Vec<Field>,
    pub text: Extent,
    /// What generated inputs have after the text. Anything may be there in other inputs.
    pub after: Vec<Field>,
}

/// A field beside the text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Field {
    /// One byte, with the value that generated inputs must have if they are to reach the text.
    Byte(Option<u8>),
    /// A string that is stored as [`Extent::Sized`] says. Generated inputs have an empty one.
    Sized,
    /// Bytes that are stored as [`Extent::List`] says. Generated inputs have none.
    List,
}

/// How the end of a string is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// It takes all that is left, as a `&str`, `String` or `&[u8]` does if it is the last field.
    Rest,
    /// Its length is at the end of the data, as for those types elsewhere, and for `Box<str>`.
    Sized,
    /// Each byte follows an odd one, and an even one ends the list, as for `Vec<u8>`.
    List,
}

impl Fields {
    /// Reads the words after `%fields`.
    pub(super) fn read(words: &[&str]) -> Result<Self, String> {
        if words.len() > MAX_FIELDS {
            return Err(format!("`%fields` can have at most {MAX_FIELDS} fields"));
        }
        let extent = |word: &&str| Extent::ALL.into_iter().find(|extent| extent.name() == *word);
        let mut texts = words.iter().enumerate().filter_map(|(at, word)| Some((at, extent(word)?)));
        let (at, text) = texts
            .next()
            .ok_or("`%fields` must have one of `text:rest`, `text:sized` and `text:list`")?;
        if texts.next().is_some() {
            return Err("only one field can be the text".into());
        }
        if text == Extent::Rest && at + 1 < words.len() {
            return Err("nothing can follow `text:rest`, which takes all that is left".into());
        }
        let read = |words: &[&str]| -> Result<Vec<Field>, String> {
            words.iter().copied().map(Field::read).collect()
        };
        Ok(Self { before: read(&words[..at])?, text, after: read(&words[at + 1..])? })
    }

    /// The text of an input, or `None` if the input ends among the bytes before it.
    pub fn text_of<'i>(&self, input: &'i [u8]) -> Option<Cow<'i, [u8]>> {
        let rest = self.before.iter().try_fold(input, |rest, field| Some(field.split(rest)?.1))?;
        Some(self.text.split(rest).0)
    }

    /// About how long the text may be in an input of at most `limit` bytes that has the other
    /// fields of `model`, whose own text has `len` bytes.
    pub fn room(&self, model: &[u8], len: usize, limit: usize) -> Option<usize> {
        let each = if self.text == Extent::List { 2 } else { 1 };
        Some(limit.checked_sub(model.len().saturating_sub(each * len))? / each)
    }

    /// An input with this text, and bytes from `draw` wherever any will do.
    pub fn input_of(&self, text: &[u8], mut draw: impl FnMut() -> u8) -> Vec<u8> {
        let mut out = Vec::with_capacity(text.len() + self.before.len() + self.after.len() + 4);
        let mut enclose = |fields: &[Field], out: &mut Vec<u8>| {
            for field in fields.iter().rev() {
                match field {
                    Field::Byte(value) => out.insert(0, value.unwrap_or_else(&mut draw)),
                    Field::Sized => Extent::Sized.prepend(&[], out),
                    Field::List => Extent::List.prepend(&[], out),
                }
            }
        };
        enclose(&self.after, &mut out);
        self.text.prepend(text, &mut out);
        enclose(&self.before, &mut out);
        out
    }

    /// Fills the empty `out` with an input that has this text and the other fields of `model`.
    pub fn replace_text(&self, model: &[u8], text: &[u8], out: &mut Vec<u8>) {
        if self.replace_from(&self.before, model, text, out).is_none() {
            *out = self.input_of(text, || 0);
        }
    }

    /// The same for the part of an input that begins with the fields `before`.
    fn replace_from(
        &self,
        before: &[Field],
        model: &[u8],
        text: &[u8],
        out: &mut Vec<u8>,
    ) -> Option<()> {
        // Only a sized field is stored differently when what follows it changes.
        let plain = before.iter().take_while(|field| **field != Field::Sized).count();
        let rest =
            before[..plain].iter().try_fold(model, |rest, field| Some(field.split(rest)?.1))?;
        if plain < before.len() {
            let (string, later) = Extent::Sized.split(rest);
            self.replace_from(&before[plain + 1..], later, text, out)?;
            Extent::Sized.prepend(&string, out);
        } else {
            out.extend_from_slice(self.text.split(rest).1);
            self.text.prepend(text, out);
        }
        out.splice(..0, model[..model.len() - rest.len()].iter().copied());
        Some(())
    }
}

impl Field {
    fn read(word: &str) -> Result<Self, String> {
        let is_hex = word.len() == 2 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
        match word {
            "??" => Ok(Self::Byte(None)),
            "sized" => Ok(Self::Sized),
            "list" => Ok(Self::List),
            _ if is_hex => Ok(Self::Byte(u8::from_str_radix(word, 16).ok())),
            _ => Err(format!(
                "expected `??`, two hexadecimal digits, `sized` or `list`, found `{}`",
                word.escape_debug()
            )),
        }
    }

    /// The value of the field and the data after it, or `None` if the data ends too soon.
    fn split(self, data: &[u8]) -> Option<(Cow<'_, [u8]>, &[u8])> {
        match self {
            Self::Byte(_) => data.split_at_checked(1).map(|(byte, rest)| (byte.into(), rest)),
            Self::Sized => Some(Extent::Sized.split(data)),
            Self::List => Some(Extent::List.split(data)).filter(|(items, _)| {
                // Without its even byte, the list would go on into whatever is put after it.
                data.get(2 * items.len()).is_some_and(|end| end % 2 == 0)
            }),
        }
    }
}

impl Extent {
    pub const ALL: [Self; 3] = [Self::Rest, Self::Sized, Self::List];

    fn name(self) -> &'static str {
        match self {
            Self::Rest => "text:rest",
            Self::Sized => "text:sized",
            Self::List => "text:list",
        }
    }

    /// The string at the start of `data`, and the data that is left for later fields.
    fn split(self, data: &[u8]) -> (Cow<'_, [u8]>, &[u8]) {
        match self {
            Self::Rest => (data.into(), &[]),
            Self::Sized => {
                let mut data = Unstructured::new(data);
                let string: &[u8] = data.arbitrary().unwrap_or_default();
                (string.into(), data.take_rest())
            }
            Self::List => {
                let pairs = data.chunks(2).take_while(|pair| pair[0] % 2 == 1);
                let items: Vec<u8> = pairs.map(|pair| pair.get(1).copied().unwrap_or(0)).collect();
                let rest = data.get(2 * items.len() + 1..).unwrap_or_default();
                (items.into(), rest)
            }
        }
    }

    /// Puts a string before `data`, which holds the later fields.
    fn prepend(self, string: &[u8], data: &mut Vec<u8>) {
        if self == Self::List {
            data.splice(..0, string.iter().flat_map(|&byte| [1, byte]).chain([0]));
            return;
        }
        data.splice(..0, string.iter().copied());
        if self == Self::Sized {
            // The length has as many bytes as the longest possible one, and is padded to 1, 2, 4 or 8.
            let digits = data.len().max(1).ilog(256) as usize + 1;
            data.extend_from_slice(&(string.len() as u64).to_be_bytes()[8 - digits..]);
            data.resize(data.len() + digits.next_power_of_two() - digits, 0);
        }
    }
}

impl fmt::Display for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.before.iter().try_for_each(|field| write!(f, "{field} "))?;
        f.write_str(self.text.name())?;
        self.after.iter().try_for_each(|field| write!(f, " {field}"))
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Byte(None) => f.write_str("??"),
            Self::Byte(Some(value)) => write!(f, "{value:02x}"),
            Self::Sized => f.write_str("sized"),
            Self::List => f.write_str("list"),
        }
    }
}

#[cfg(test)]
mod tests {
    use arbitrary::Arbitrary;

    use super::*;

    fn fields(line: &str) -> Fields {
        Fields::read(&line.split(' ').collect::<Vec<_>>()).unwrap()
    }

    fn decode<'a, T: Arbitrary<'a>>(input: &'a [u8]) -> T {
        T::arbitrary_take_rest(Unstructured::new(input)).unwrap()
    }

    #[test]
    fn arbitrary_reads_the_text_at_every_width_of_the_length() {
        for len in (0..3).chain(248..260).chain(65_528..65_540) {
            let text = "x".repeat(len);
            let input = |line: &str| {
                let input = fields(line).input_of(text.as_bytes(), || 7);
                assert_eq!(*fields(line).text_of(&input).unwrap(), *text.as_bytes());
                input
            };
            assert_eq!(decode::<(&str, bool)>(&input("text:sized 01")), (&*text, true));
            assert_eq!(*decode::<Box<str>>(&input("text:sized")), *text);
            assert_eq!(decode::<(u8, &str)>(&input("?? text:rest")), (7, &*text));
            assert_eq!(decode::<(&str, &str, u8)>(&input("sized text:sized ??")), ("", &*text, 7));
            assert_eq!(decode::<(Vec<u8>, u8)>(&input("text:list ??")), (text.into_bytes(), 7));
        }
    }

    #[test]
    fn a_new_text_leaves_the_other_fields_as_they_were() {
        type Input<'a> = (u8, Vec<u8>, &'a [u8], &'a [u8], u16, &'a [u8]);
        let fields = fields("?? list sized text:sized");
        let model = b"\x09\x03v\x02nametext\x34\x12tail\x04\x04";
        for text in [&b""[..], b"other", &[b'x'; 300]] {
            let mut out = Vec::new();
            fields.replace_text(model, text, &mut out);
            let expected: Input = (9, vec![b'v'], b"name", text, 0x1234, b"tail");
            assert_eq!(decode::<Input>(&out), expected);
        }
        for end in 0..model.len() {
            let mut out = Vec::new();
            fields.replace_text(&model[..end], b"new", &mut out);
            assert_eq!(decode::<Input>(&out).3, b"new");
        }
    }
}
