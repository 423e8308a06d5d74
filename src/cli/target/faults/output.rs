//! What a dying process has printed: the report of a sanitizer or of libFuzzer, or a panic's message.
//!
//! This is read for one input's run, mostly in a fresh process, and never to learn that a fault has
//! happened.

/// One error that a sanitizer or libFuzzer has reported. LeakSanitizer's report has several.
#[derive(Debug, PartialEq)]
pub struct Report {
    /// Such as "AddressSanitizer: heap-buffer-overflow".
    pub message: String,
    /// The addresses in the binary, innermost first.
    pub stack: Vec<u64>,
}

/// How a report of leaks begins.
pub const LEAKS: &str = "LeakSanitizer: detected memory leaks";

/// The errors in the first report. `binary` is the name of the target's file.
pub fn reports(output: &str, binary: &str) -> Vec<Report> {
    let lines = Vec::from_iter(output.lines());
    let Some((start, message)) =
        lines.iter().enumerate().find_map(|(at, line)| Some((at, heading(line)?)))
    else {
        return Vec::new();
    };
    let report = |message: String, at: usize| {
        let is_frame = |line: &&&str| line.trim_start().starts_with('#');
        let frames = lines[at..].iter().skip_while(|line| !is_frame(line)).take_while(is_frame);
        Report { message, stack: frames.filter_map(|line| address(line, binary)).collect() }
    };
    let leaks = |kind: &str| {
        let headings = lines.iter().enumerate().filter(|(_, line)| line.starts_with(kind));
        Vec::from_iter(
            headings.map(|(at, _)| report(format!("LeakSanitizer: {}", kind.to_lowercase()), at)),
        )
    };
    // What only a leaked block points to is a leak of its own in a cycle alone.
    let leaks = [leaks("Direct leak"), leaks("Indirect leak")].into_iter();
    let leaks = leaks.filter(|_| message == LEAKS).find(|leaks| !leaks.is_empty());
    leaks.unwrap_or_else(|| vec![report(message, start)])
}

/// The message of a line such as `==7==ERROR: AddressSanitizer: SEGV on unknown address 0x8 (pc …`.
fn heading(line: &str) -> Option<String> {
    let (_, text) =
        ["ERROR: ", "WARNING: ", "SUMMARY: "].iter().find_map(|it| line.split_once(it))?;
    let (tool, _) = text.split_once(": ")?;
    let is_report = tool.ends_with("Sanitizer") || tool == "libFuzzer";
    let ends = [" on address", " on unknown address", " on 0x", " (pc ", " (pid=", ": 0x"];
    let end = ends.iter().filter_map(|end| text.find(end)).min().unwrap_or(text.len());
    is_report.then(|| text[..end].trim().into())
}

/// The offset in a line such as `#1 0x5555d3c1 (/path/to/binary+0x13c1)`.
fn address(line: &str, binary: &str) -> Option<u64> {
    let (_, rest) = line.split_once(&format!("{binary}+0x"))?;
    u64::from_str_radix(rest.split(')').next()?, 16).ok()
}

/// The place and the message of a panic that Rust's own hook has printed.
pub fn panic(output: &str) -> Option<(String, String)> {
    let (place, rest) = output.split_once(" panicked at ")?.1.split_once(":\n")?;
    let message = rest.lines().take_while(|line| !line.starts_with("note: ") && !line.is_empty());
    Some((place.into(), Vec::from_iter(message).join("\n")))
}

/// The target's last words, such as the text of a failed `assert` in C.
pub fn last_line(output: &str) -> Option<&str> {
    output.lines().map(str::trim).rfind(|line| !line.is_empty() && !line.starts_with("note: "))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(output: &str) -> Vec<(String, Vec<u64>)> {
        reports(output, "parse").into_iter().map(|it| (it.message, it.stack)).collect()
    }

    #[test]
    fn a_report_gives_its_error_and_the_stack_where_that_happened() {
        let output = "ERROR: the target's own: words\n\
            ==7==ERROR: AddressSanitizer: heap-use-after-free on address 0x50 at pc 0x5\n\
            READ of size 1\n    #0 0x55 (/a b/parse+0x1f) (BuildId: 9)\n    #1 0x7f (/libc.so+0x2)\n\
            #2 0x56 (/a b/parse+0x2a)\n\nfreed by thread T0 here:\n    #0 0x57 (/a b/parse+0x3)\n";
        let message = "AddressSanitizer: heap-use-after-free".to_owned();
        assert_eq!(summary(output), [(message, vec![0x1f, 0x2a])]);
    }

    #[test]
    fn each_direct_leak_is_an_error() {
        let output = format!(
            "==7==ERROR: {LEAKS}\n\nDirect leak of 9 byte(s) allocated from:\n #0 0x5 (parse+0x1)\n\n\
             Direct leak of 3 byte(s) allocated from:\n #0 0x6 (parse+0x2)\n\n\
             Indirect leak of 1 byte(s) allocated from:\n #0 0x7 (parse+0x3)\n"
        );
        let leak = |address| ("LeakSanitizer: direct leak".to_owned(), vec![address]);
        assert_eq!(summary(&output), [leak(1), leak(2)]);
    }

    #[test]
    fn a_printed_panic_gives_its_place_and_message() {
        let output = "\nthread 'main' (7) panicked at src/a.rs:1:2:\nleft\nright\nnote: run with";
        assert_eq!(panic(output), Some(("src/a.rs:1:2".into(), "left\nright".into())));
    }
}
