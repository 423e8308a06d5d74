//! Panics at a text. Only hashes are compared, so tracing comparisons gives a fuzzer no lead.

pub const fn hash(bytes: &[u8]) -> u64 {
    let (mut hash, mut index) = (0_u64, 0);
    while index < bytes.len() {
        hash = (hash ^ bytes[index] as u64).wrapping_mul(0x100_0000_01b3);
        index += 1;
    }
    hash
}

/// Panics if the first argument holds the second, which must be a literal.
#[macro_export]
macro_rules! trap {
    ($text:expr, $needle:literal) => {{
        let needle = const { trap::hash($needle.as_bytes()) };
        let is_needle = |window| trap::hash(window) == needle;
        assert!(!$text.as_bytes().windows($needle.len()).any(is_needle), "planted");
    }};
}
