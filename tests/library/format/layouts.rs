//! Grammars with fields: reading, parsing, generation and mutation.

use std::collections::BTreeSet;

use arvada_fuzz::{Generator, Grammar, Mutator, ParseError};

fn layout(rules: &str) -> Grammar {
    Grammar::from_text(format!("arvada-fuzz grammar 2\n{rules}")).unwrap()
}

const CHUNKS: &str = r#"arvada-fuzz grammar 2

file = "CK" <u8 count chunk> chunk*

chunk = <leb128 length data> tag data:(chunk+ | .*) <u32be crc32 tag..data>

tag = "text" | "list"
"#;

/// Rules, an input of theirs, and a near miss.
const FORMS: [(&str, &[u8], &[u8]); 18] = [
    ("a = <u16be length d> d:.*", b"\0\x02xy", b"\0\x03xy"),
    ("a = d:[a-z]* <u8 length d>", b"xy\x02", b"xy\x01"),
    (r#"a = <u32le length ..> [a-z]* "\x00""#, b"\x06\0\0\0x\0", b"\x02\0\0\0x\0"),
    ("a = <u8 length d /2 -1> d:.*", b"\x01wxyz", b"\x01xy"),
    ("a = <u8 length d +96 max 2> d:.*", b"bxy", b"cxyz"),
    (r#"a = (<decimal length d> ":" d:.* ",")+"#, b"2:,,,0:,", b"02:,,,"),
    ("a = <decimal length d> d:[0-9a]+", b"2a1", b"21a"),
    (r#"a = "0" <ber length d> d:a*"#, b"0\x81\x020\0", b"0\x030\0"),
    (r#"a = <u8 count b> <u8 count c> b* c+  b = "b"  c = [bc]"#, b"\x01\x02bbc", b"\x02\x02bbc"),
    (r#"a = <u8 offset d> "-"* d:"end""#, b"\x03--end", b"\x02--end"),
    (r#"a = "-"* d:"end" <u8 offset_from_end d>"#, b"--end\x04", b"--end\x05"),
    (r#"a = <u8 length d> d:.* <pad 4 d> "!""#, b"\x01x\0\0\0!", b"\x01x!"),
    (r#"a = d:[A-Z]* "*" <HEX2 xor d>"#, b"AK*0A", b"AK*0a"),
    ("a = b <u8 length b>  b = d:[x]+ <pad 3 d>", b"x\0\0\x03", b"x\0\0\x01"),
    ("a = d:[x]+ <pad 3 d> <u8 length d>", b"x\0\0\x01", b"x\0\0\x03"),
    ("a = <u8 length b> b <pad 2 b>  b = d:.+ <pad 3 d>", b"\x03x\0\0\0", b"\x01x\0\0\0"),
    ("a = . <u8 sum ..> .+", b"\x01\x03\x02", b"\x01\x06\x02"),
    (r#"a = <u8 length b> b  b = b "x" | "y""#, b"\x03yxx", b"\x02yxx"),
];

#[test]
fn a_grammar_with_fields_is_written_as_version_2_and_no_other_is() {
    assert_eq!(Grammar::from_text(CHUNKS).unwrap().to_string(), CHUNKS);
    assert_eq!(layout("a = d:.").to_string(), "arvada-fuzz grammar 1\n\na = [\\x00-\\xff]\n");
}

#[test]
fn each_form_is_checked_generated_and_written_back() {
    for (rules, valid, invalid) in FORMS {
        let grammar = Grammar::from_text(layout(rules).to_string()).unwrap();
        assert!(grammar.accepts(valid) && !grammar.accepts(invalid), "{rules}");
        let inputs = Generator::new(&grammar, 0).corpus(3, 40);
        assert_eq!(inputs.len(), 3, "{rules}");
        assert!(inputs.iter().all(|input| input.len() <= 40 && grammar.accepts(input)), "{rules}");
    }
}

#[test]
fn a_faulty_field_is_explained() {
    for (rules, message) in [
        ("a = <u12 length d> d:.", "no notation"),
        ("a = <u8 size d> d:.", "no measure"),
        ("a = <u8 length d> .", "no label or rule"),
        ("a = <u8 length b> b b  b = .", "several `b`"),
        ("a = <u8 length y..x> x:. y:.", "backwards"),
        ("a = <u8 count x..y> x:. y:.", "one other item"),
        ("a = <leb128 crc32 d> d:.", "fixed width"),
        ("a = <pad 4 d> d:.", "after its part"),
        ("a = <u8 length d /0> d:.", "a unit is"),
        ("a = <u8 length d>* d:.", "a repetition must follow"),
        ("a = d:. d:.", "twice"),
        ("a = . d:", "expected the item"),
        ("a = <u8 length d", "no closing `>`"),
    ] {
        let error = Grammar::from_text(format!("arvada-fuzz grammar 2\n{rules}")).unwrap_err();
        assert!(error.message().contains(message), "{rules}: {error}");
    }
    let error = Grammar::from_text("arvada-fuzz grammar 1\na = <u8 length a>").unwrap_err();
    assert!(error.message().contains("arvada-fuzz grammar 2"));
}

#[test]
fn a_wrong_field_is_named() {
    let error = Grammar::from_text(CHUNKS).unwrap().parse(b"CK\x01\x01textx1234").unwrap_err();
    assert_eq!(error.to_string(), "the crc32 at byte 9 does not agree with its part");
}

#[test]
fn a_huge_number_in_an_input_costs_little() {
    let huge = [0xff; 8];
    let error = layout("a = <u64le length d> d:.*").parse(&huge).unwrap_err();
    assert!(matches!(error, ParseError::WrongField { offset: 0, .. }));
    let empty_items = layout(r#"a = <u64le count b> b*  b = """#);
    assert_eq!(empty_items.parse(&huge).unwrap_err(), ParseError::OverBudget);
}

#[test]
fn deep_nesting_and_long_ambiguous_lists_parse() {
    let nested = (0..20_000_u32).rev().flat_map(|inner| (4 * inner).to_le_bytes());
    assert!(layout("a = <u32le length d> d:a?").accepts(&nested.collect::<Vec<u8>>()));
    let twice = layout(r#"a = b* "!"  b = <u8 length d> d:.* | <u8 length d> d:"x"*"#);
    let error = twice.parse(&b"\x01x".repeat(2000)).unwrap_err();
    assert_ne!(error, ParseError::OverBudget);
}

/// Mutates `input` once for each seed. The byte mutation inserts one byte.
fn mutations(grammar: &Grammar, input: &[u8]) -> BTreeSet<Vec<u8>> {
    let mut mutator = Mutator::new(grammar.clone());
    let mutate = |seed: u32| {
        let mut buffer = [0; 1024];
        buffer[..input.len()].copy_from_slice(input);
        let size = mutator.mutate(&mut buffer, input.len(), 1024, seed, &mut |bytes, size, max| {
            if size >= max {
                return size.min(max);
            }
            let at = seed as usize % (size + 1);
            bytes.copy_within(at..size, at + 1);
            bytes[at] = b'#';
            size + 1
        });
        buffer[..size].to_vec()
    };
    (0..1500).map(mutate).collect()
}

fn chunk(tag: &[u8], data: &[u8]) -> Vec<u8> {
    let body = [tag, data].concat();
    let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&body);
    [&[data.len() as u8][..], &body, &crc.to_be_bytes()].concat()
}

#[test]
fn mutations_repair_nested_fields_and_sometimes_break_just_one() {
    let grammar = Grammar::from_text(CHUNKS).unwrap();
    let file = |inner: &[u8]| [&b"CK\x01"[..], &chunk(b"list", inner)].concat();
    let inner = chunk(b"text", b"ab");
    let made = mutations(&grammar, &file(&inner));
    assert!(made.contains(&file(&chunk(b"text", b"a#b"))));
    assert!(made.contains(&file(&inner.repeat(2))));
    assert!(made.contains(&[&b"CK\x02"[..], &chunk(b"list", &inner).repeat(2)].concat()));
    let with_length = |length: u8| file(&[&[length][..], &inner[1..]].concat());
    assert!((0..128).any(|length| length != 2 && made.contains(&with_length(length))));
    assert!(2 * made.iter().filter(|input| grammar.accepts(input)).count() > made.len());
}

#[test]
fn an_input_that_parses_only_in_part_is_repaired_there() {
    let file = |data: &[u8]| [&b"CK\x02"[..], &chunk(b"text", data), b"\x7fjunk"].concat();
    assert!(mutations(&Grammar::from_text(CHUNKS).unwrap(), &file(b"ab")).contains(&file(b"a#b")));
}
