//! The grammars that every export is tried on.

use std::collections::BTreeSet;

use arvada_fuzz::{Generator, Grammar, Learner};

pub struct Case {
    pub name: &'static str,
    pub grammar: Grammar,
    /// Every short string of these pieces is judged.
    pieces: &'static [&'static [u8]],
    /// Every format must generate each of these somewhere, and so must those that hold any bytes.
    pub features: [&'static [&'static [u8]]; 2],
}

fn written(rules: &str) -> Grammar {
    Grammar::from_text(format!("arvada-fuzz grammar 1\n{rules}")).unwrap()
}

fn is_binding(input: &[u8]) -> bool {
    let is_run =
        |text: &str, test: fn(&u8) -> bool| !text.is_empty() && text.as_bytes().iter().all(test);
    let parts =
        str::from_utf8(input).ok().and_then(|text| text.strip_prefix("let ")?.split_once('='));
    parts.is_some_and(|(name, value)| {
        is_run(name.trim_matches(' '), u8::is_ascii_lowercase)
            && is_run(value.trim_matches(' '), u8::is_ascii_digit)
    })
}

/// Nested lists of words, such as `(a (b)c)`, with spaces that are needed only between words.
fn is_list(input: &[u8]) -> bool {
    let mut depth = 0;
    let is_inside = |(index, byte): (usize, &u8)| {
        depth += i32::from(*byte == b'(') - i32::from(*byte == b')');
        (depth > 0) != (index + 1 == input.len()) && b"() ab".contains(byte)
    };
    input.starts_with(b"(") && input.iter().enumerate().all(is_inside)
}

pub fn all() -> Vec<Case> {
    let awkward = r#"
        start = (START | _1 | grammar){1,3}
        START = "\"'" | "\\" grammar | "\\\\n\\\"" | "{START}" | "\\{" | "<start>" | "<" grammar ">"
        _1 = "\x00\n\r\t\x1b\x7f" | "\x80\xff" | "é" | [\xc2-\xdf] [\x80-\xbf]
        grammar = [\x00"'<\\\]^{}\-] | [\x01\xfe] | [\\-^] "x"i"#;
    let recursive = r#"
        sum = sum "+" product | product
        product = sign factor | product "*" call tail
        factor = call | sign product "!"
        call = "n" | sum "(" list ")" | product tail
        list = list sum | ""
        sign = "" | "-"
        tail = "?"?"#;
    let keyword = r#"
        statement = "return" apart:space value ";" | value ";"
        value = name | value apart:space "in" apart:space value | "(" value? ")"
        name = "return" | "r" | [ei]
        space = " "*"#;
    vec![
        Case {
            name: "awkward",
            grammar: written(awkward),
            pieces: &[b"\\", b"\"", b"'", b"<", b">", b"{", b"\0", b"\xfe", b"X", b"]"],
            features: [
                &[b"\\\\n\\\"", b"{START}", b"\\{", b"<start>", b"\0\n\r\t\x1b\x7f"],
                &[b"\x80\xff", b"\xfe"],
            ],
        },
        Case {
            name: "recursive",
            grammar: written(recursive),
            pieces: &[b"n", b"+", b"*", b"-", b"!", b"?", b"(", b")"],
            features: [&[b"+", b"*", b"-", b"!", b"?", b"()"], &[]],
        },
        Case {
            name: "keyword",
            grammar: written(keyword),
            pieces: &[b"return", b"r", b"i", b"in", b" ", b";", b"()"],
            features: [&[b"return ", b"return;", b"return(", b" in"], &[]],
        },
        Case {
            name: "learned",
            grammar: Learner::new()
                .max_time(None)
                .learn(["let x = 1"], is_binding)
                .unwrap()
                .grammar,
            pieces: &[b"let", b" ", b"x", b"=1"],
            features: [&[b"let "], &[]],
        },
        Case {
            name: "nested",
            grammar: Learner::new()
                .max_time(None)
                .learn(["(a (b) ab)", "(())"], is_list)
                .unwrap()
                .grammar,
            pieces: &[b"(", b")", b" ", b"a"],
            features: [&[b"(", b"a"], &[]],
        },
    ]
}

impl Case {
    /// Short strings, inputs of the grammar, and those inputs with one byte left out.
    pub fn probes(&self) -> BTreeSet<Vec<u8>> {
        let mut level = vec![Vec::new()];
        let mut probes = BTreeSet::from([Vec::new()]);
        while probes.len() + level.len() * self.pieces.len() < 5000 {
            let longer = level
                .iter()
                .flat_map(|start| self.pieces.iter().map(|piece| [start, *piece].concat()));
            level = longer.collect();
            probes.extend(level.clone());
        }
        for input in Generator::new(&self.grammar, 0).corpus(100, 16) {
            probes.extend((0..input.len()).map(|at| [&input[..at], &input[at + 1..]].concat()));
            probes.insert(input);
        }
        probes
    }

    /// Checks what a tool generated. `any_bytes` is whether its format holds more than text.
    pub fn check_samples(&self, samples: &[Vec<u8>], any_bytes: bool) {
        for sample in samples {
            assert!(self.grammar.accepts(sample), "{}: {}", self.name, sample.escape_ascii());
            assert!(self.name != "learned" || is_binding(sample), "{}", sample.escape_ascii());
        }
        for feature in self.features[..1 + usize::from(any_bytes)].concat() {
            let has_it =
                |sample: &Vec<u8>| sample.windows(feature.len()).any(|window| window == feature);
            assert!(samples.iter().any(has_it), "{}: no {}", self.name, feature.escape_ascii());
        }
    }
}
