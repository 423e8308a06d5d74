//! Layouts, fields and indentation, learned from real fuzz targets.
//!
//! Each target returns no verdict. The tests compile the same parsers, and those judge the grammars.

#[path = "../fixtures/formats/outline.rs"]
mod outline;
#[path = "../fixtures/formats/records.rs"]
mod records;
#[path = "../fixtures/untouched/src/lib.rs"]
mod sums;

use std::collections::BTreeSet;

use arbitrary::{Arbitrary, Unstructured};
use arvada_fuzz::{Generator, Grammar};

use crate::subject::subject;

const CALLS_PARSE: &str = "fuzz_target!(|data: &[u8]| { let _ = black_box(parse(data)); });";

fn learn(name: &str, target: &str, seeds: &[impl AsRef<[u8]>]) -> Grammar {
    let project = subject(name, target);
    for (index, seed) in seeds.iter().enumerate() {
        project.write(format!("examples/{index}"), seed);
    }
    // Learning ends by itself long before this limit, however slow the machine is.
    project.arvada("learn -s none --seeds examples --max-time 900").succeeds();
    Grammar::from_text(project.read(&format!("fuzz/grammars/{name}.grammar"))).unwrap()
}

/// Checks that the grammar parses `valid` inputs and no `invalid` ones, as the real parser does.
#[track_caller]
fn assert_verdicts<I: AsRef<[u8]>>(
    grammar: &Grammar,
    is_valid: fn(&[u8]) -> bool,
    valid: &[I],
    invalid: &[I],
) {
    for (inputs, verdict) in [(valid, true), (invalid, false)] {
        for input in inputs.iter().map(AsRef::as_ref) {
            let verdicts = [is_valid(input), grammar.accepts(input)];
            assert_eq!(verdicts, [verdict; 2], "{} in\n{grammar}", input.escape_ascii());
        }
    }
}

/// Generates 200 inputs, and checks that the real parser takes nearly all of them.
#[track_caller]
fn valid_samples(grammar: &Grammar, is_valid: fn(&[u8]) -> bool) -> Vec<Vec<u8>> {
    let mut inputs = Generator::new(grammar, 0).corpus(200, 200);
    inputs.retain(|input| is_valid(input));
    assert!(inputs.len() >= 190, "{} valid inputs from\n{grammar}", inputs.len());
    inputs
}

fn record_file(records: &[(u8, &[u8])]) -> Vec<u8> {
    let mut file = b"RCRD".to_vec();
    for &(tag, payload) in records {
        file.push(tag);
        file.extend((payload.len() as u16).to_le_bytes());
        file.extend(payload);
        file.extend(records::adler32(payload).to_be_bytes());
    }
    file
}

#[test]
fn the_lengths_and_checksums_of_a_binary_format_are_learned() {
    let seeds = [
        record_file(&[(1, b"\x90\x03first"), (2, b"\x07\xf0\x11\x80\x19")]),
        record_file(&[(2, b"\xaa\xbb\xcc\x04\x05\x06\x99\x12\x13")]),
        record_file(&[(1, b"\xfeone"), (1, b"\x81\x82 second"), (2, b"\x09\xc8\x1f\xe0\x55\x10")]),
        record_file(&[(2, b"\x1c\x9d\x33"), (1, b"\xd1\x05 a longer payload")]),
    ];
    let target = format!("{}{CALLS_PARSE}", include_str!("../fixtures/formats/records.rs"));
    let grammar = learn("binary_records", &target, &seeds);

    let is_valid = |input: &[u8]| records::parse(input).is_ok();
    let held_out = [
        record_file(&[(1, &[0x5a; 300])]),
        record_file(&[(2, &b"\x01\x02"[..]); 7]),
        record_file(&[(2, b"RCRD"), (2, b"\xff"), (1, b"never seen before")]),
    ];
    // The second byte of a length, a byte of a payload, and the last byte of a checksum.
    let damaged = [6, 8, seeds[1].len() - 1].map(|at| {
        let mut file = seeds[1].clone();
        file[at] ^= 1;
        file
    });
    assert_verdicts(&grammar, is_valid, &held_out, &damaged);
    let lengths = BTreeSet::from_iter(valid_samples(&grammar, is_valid).iter().map(Vec::len));
    assert!(lengths.len() >= 20, "{lengths:?} from\n{grammar}");
}

/// The fields of the target below.
fn fields(input: &[u8]) -> (u16, &str, bool) {
    Arbitrary::arbitrary_take_rest(Unstructured::new(input)).unwrap()
}

#[test]
fn a_text_among_the_fields_of_an_arbitrary_type_is_learned() {
    let target = "fuzz_target!(|input: (u16, &str, bool)| {
        let _ = black_box((input.0, sums::parse(input.1.as_bytes()), input.2));
    });";
    let grammar = learn("text_among_fields", target, &["1+2", "(34)", "5+(6+(8))", "(70+1)+905"]);

    let is_valid = |input: &[u8]| sums::parse(fields(input).1.as_bytes()).is_ok();
    // `Arbitrary` reads the length of such a text from the end of the data.
    let encode = |text: &str| [b"\xfe\x07", text.as_bytes(), &[1, text.len() as u8]].concat();
    let held_out = ["9", "((((12))))", "1+2+3+(40+5)+6"].map(encode);
    assert_verdicts(&grammar, is_valid, &held_out, &["1+", "(2", "x"].map(encode));
    let samples = valid_samples(&grammar, is_valid);
    let numbers = BTreeSet::from_iter(samples.iter().map(|input| fields(input).0));
    assert!(numbers.len() >= 100, "the number before the text is fixed in\n{grammar}");
}

#[test]
fn indented_blocks_are_learned() {
    let seeds = [
        "box:\n  width=3\n  height=40\n",
        "top=1\nouter:\n  inner:\n    depth=2\n  after=5\nlast=9\n",
        "first:\n  a=1\nsecond:\n  b=22\n",
        "size=7\ncount=12\n",
    ];
    let target = format!("{}{CALLS_PARSE}", include_str!("../fixtures/formats/outline.rs"));
    let grammar = learn("indented_outline", &target, &seeds);

    let is_valid = |input: &[u8]| outline::parse(input).is_ok();
    let held_out = [
        "a:\n  b:\n    c:\n      d:\n        e=1\nf=2\n",
        "wide:\n    x=1\n    y:\n        z=300\n    w=4\n",
        "p=1\nq=2\nr:\n  s=3\n  t=4\n  u=5\n",
    ];
    assert_verdicts(
        &grammar,
        is_valid,
        &held_out,
        &["a=1\n  b=2\n", "a:\n  b=1\n    c=2\n", "a:\n  b=\n"],
    );
    let nests_deeply = |input: &Vec<u8>| input.windows(7).any(|part| part == b"\n      ");
    assert!(valid_samples(&grammar, is_valid).iter().any(nests_deeply), "{grammar}");
}
