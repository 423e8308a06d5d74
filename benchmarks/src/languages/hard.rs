//! Small languages that no context-free grammar describes.

use arvada_fuzz::{Generator, Grammar};

use super::cursor::Cursor;

/// Fields, a star, and the XOR of the fields' bytes in hexadecimal.
pub fn checksum(input: &[u8]) -> bool {
    let [fields @ .., b'*', _, _] = input else { return false };
    fields.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b',')
        && with_checksum(fields) == input
}

fn with_checksum(fields: &[u8]) -> Vec<u8> {
    [fields, format!("*{:02X}", fields.iter().fold(0, |sum, byte| sum ^ byte)).as_bytes()].concat()
}

/// Netstrings: one or more of a length, a colon, that many letters and a comma.
pub fn length(c: &mut Cursor) -> bool {
    let item = |c: &mut Cursor| {
        let digits = c.run(u8::is_ascii_digit);
        c.eat(":")
            && c.run(u8::is_ascii_lowercase).len().to_string().as_bytes() == digits
            && c.eat(",")
    };
    c.list(item, |c| !c.rest.is_empty())
}

/// Lines of one word. A line that ends in a colon has lines below it, two spaces further in.
pub fn indentation(text: &str) -> bool {
    let (mut depth, mut opened) = (0, false);
    let lines_fit = text.split_terminator('\n').all(|line| {
        let word = line.trim_start_matches(' ');
        let indent = line.len() - word.len();
        let fits = if opened { indent == depth + 2 } else { indent <= depth && indent % 2 == 0 };
        (depth, opened) = (indent, word.ends_with(':'));
        let word = word.strip_suffix(':').unwrap_or(word);
        fits && !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase())
    });
    lines_fit && !opened && text.ends_with('\n')
}

/// Turns a generated input into a valid one.
type Finish = fn(&[u8]) -> Vec<u8>;

/// 530 valid inputs, if the language is one of these.
pub fn examples(language: &str) -> Option<Vec<Vec<u8>>> {
    let (rules, finish): (&str, Finish) = match language {
        "hard/checksum" => (r#"a = [0-9A-Z]+ ("," [0-9A-Z]*)*"#, with_checksum),
        "hard/length" => (r#"a = ([a-z]* ",")+"#, with_lengths),
        "hard/indentation" => (r#"a = ([a-z]+ (":{" a "}" | ";"))+"#, indented),
        _ => return None,
    };
    let grammar = Grammar::from_text(format!("arvada-fuzz grammar 1\n{rules}")).ok()?;
    Some(Generator::new(&grammar, 0).corpus(530, 60).iter().map(|plan| finish(plan)).collect())
}

fn with_lengths(plan: &[u8]) -> Vec<u8> {
    let item = |item: &[u8]| [format!("{}:", item.len() - 1).as_bytes(), item].concat();
    plan.split_inclusive(|&byte| byte == b',').flat_map(item).collect()
}

fn indented(plan: &[u8]) -> Vec<u8> {
    let (mut text, mut depth) = (Vec::new(), 0);
    for &byte in plan {
        if byte.is_ascii_lowercase() && text.last() == Some(&b'\n') {
            text.extend(b"  ".repeat(depth));
        }
        depth = depth + usize::from(byte == b'{') - usize::from(byte == b'}');
        text.extend((byte != b'}').then_some(if b"{;".contains(&byte) { b'\n' } else { byte }));
    }
    text
}
