mod layouts;

use arvada_fuzz::Grammar;

use crate::grammar;

/// A file of each released format version, which must open unchanged for ever.
const VERSION_1: &str = include_str!("../fixtures/version-1.grammar");

#[test]
fn a_version_1_file_opens_whole() {
    let grammar = Grammar::from_text(VERSION_1).unwrap();
    assert_eq!(grammar.to_string(), VERSION_1);
    assert!(grammar.accepts(b"<ab k=\"\xff\x00\">SeLeCt 123;</ab>"));
    assert!(!grammar.accepts(b"<ab>select 12345;</ab>"));
    assert!(!grammar.accepts(b"<ab>select123;</ab>"));
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let text = format!("{VERSION_1}\n# é\nextra = \"é\"\n");
    let expected = Grammar::from_text(&text).unwrap().to_string();
    for ends in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", text.replace('\n', ends));
            let utf16 = |bytes: fn(u16) -> [u8; 2]| {
                text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
            };
            for saved in
                [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
            {
                assert_eq!(Grammar::from_text(saved).unwrap().to_string(), expected);
            }
        }
    }
}

#[test]
fn errors_point_at_line_and_column() {
    for (rules, line, column, message) in [
        ("a = b", 2, 5, "no rule named `b`"),
        ("a = \"x\"\na = \"y\"", 3, 1, "defined twice"),
        ("a = \"é\" \"x", 2, 9, "no closing"),
        ("a = [z-a]", 2, 6, "backwards"),
        ("a = [é]", 2, 6, "single bytes"),
        ("a = \"\\q\"", 2, 6, "escapes are"),
        ("a = (\"x\"\nb = \"y\"", 2, 5, "never closed"),
        ("a = \"x\")", 2, 8, "closes nothing"),
        ("a = \"x\" | | \"y\"", 2, 11, "alternative is missing"),
        ("a = \"x\"**", 2, 9, "must follow"),
        ("a = \"x\"{3,2}", 2, 8, "counts are"),
        ("a = \"x\" @1 \"y\"", 2, 12, "last thing"),
        ("a = \"x\" | b\nb = \"(\" b", 3, 1, "never ends"),
        ("a = same:b\nb = \"x\"", 2, 5, "earlier"),
        ("\"x\"", 2, 1, "expected a rule"),
        ("", 2, 1, "no rules"),
    ] {
        let error = Grammar::from_text(format!("arvada-fuzz grammar 1\n{rules}")).unwrap_err();
        assert_eq!((error.line(), error.column()), (line, column), "{rules}: {error}");
        assert!(error.message().contains(message), "{rules}: {error}");
    }
}

#[test]
fn other_versions_and_encodings_are_named() {
    let message = |text: &[u8]| Grammar::from_text(text).unwrap_err().to_string();
    assert!(message(b"arvada-fuzz grammar 3\n").contains("format 3"));
    assert!(message(b"a = \"x\"").contains("begins with"));
    assert!(
        message(b"arvada-fuzz grammar 1\na = \"\xe9\"")
            .starts_with("line 2, column 6: this is not UTF-8")
    );
}

#[test]
fn nesting_is_refused_only_past_the_limit() {
    let nested = |depth| format!("a = {}\"x\"{}", "(".repeat(depth), ")".repeat(depth));
    assert!(grammar(&nested(256)).accepts(b"x"));
    let error =
        Grammar::from_text(format!("arvada-fuzz grammar 1\n{}", nested(1_000_000))).unwrap_err();
    assert!(error.message().contains("limit of 256"));
}
