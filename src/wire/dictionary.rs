//! Reads libFuzzer's dictionaries, which is how words reach the mutator.

/// The entries, in order. A line that libFuzzer would refuse is passed over.
pub fn read_dictionary(text: &[u8]) -> Vec<Vec<u8>> {
    text.split(|&byte| byte == b'\n').filter_map(entry).filter(|entry| !entry.is_empty()).collect()
}

fn entry(line: &[u8]) -> Option<Vec<u8>> {
    let line =
        Some(line.trim_ascii()).filter(|line| !line.starts_with(b"#"))?.strip_suffix(b"\"")?;
    let mut rest = &line[line.iter().position(|&byte| byte == b'"')? + 1..];
    let mut entry = Vec::new();
    loop {
        let (byte, len) = match rest {
            [] => return Some(entry),
            [b'\\', byte @ (b'\\' | b'"'), ..] => (*byte, 2),
            [b'\\', b'x', high, low, ..] => {
                (u8::from_str_radix(str::from_utf8(&[*high, *low]).ok()?, 16).ok()?, 4)
            }
            [b'\\', ..] => return None,
            [byte, ..] => (*byte, 1),
        };
        entry.push(byte);
        rest = &rest[len..];
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_comments_escapes_and_line_ends_are_understood() {
        let text = b"# \"no\"\r\nkw@1=\"a\\\"\\\\\\xFf\"\r\n\"\"\nbroken\n\"\\q\"\n  \"b c\"";
        assert_eq!(super::read_dictionary(text), [&b"a\"\\\xff"[..], b"b c"]);
    }
}
