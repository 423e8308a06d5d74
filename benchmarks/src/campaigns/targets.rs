//! The fuzz targets of the campaign benchmark. Each is built for us, for libFuzzer and for LibAFL.

use crate::project::PARSERS;

pub struct Target {
    pub name: String,
    /// The folder under `real/` that has its seeds.
    pub language: &'static str,
    /// An expression of `text` that says whether it is valid.
    check: String,
}

/// Targets with logic behind the parser: a name, a language and a check.
const DEEPER: [(&str, &str, &str); 3] = [
    (
        "js_semantic",
        "js",
        "script(&oxc_allocator::Allocator::default(), text).is_ok_and(|program| {
            black_box(oxc_semantic::SemanticBuilder::new().with_check_syntax_error(true).build(&program));
            true
        })",
    ),
    (
        "lua_compiler",
        "lua",
        "{
            let mut names = piccolo::compiler::interning::BasicInterner::default();
            let chunk = piccolo::compiler::parse_chunk(text.as_bytes(), &mut names);
            chunk.map(|chunk| black_box(piccolo::compiler::compile_chunk(&chunk, &mut names).is_ok())).is_ok()
        }",
    ),
    (
        "regex_matcher",
        "regex",
        "regex::RegexBuilder::new(text).size_limit(1 << 16).build().map(|regex| black_box(regex.captures(text).is_some())).is_ok()",
    ),
];

/// Planted bugs: a name, a language, and a check that panics. Hashes keep them from giving
/// libFuzzer's tracing of comparisons a slope to climb.
const BUGS: [(&str, &str, &str); 6] = [
    (
        "nesting",
        "json",
        "PARSE.inspect(|value| {
            let mut pending = vec![(value, 0_u64)];
            while let Some((value, path)) = pending.pop() {
                // An object in a list, twice over, in one more object, around `false`.
                assert!((path << 2 | u64::from(value == false)) & 0xfff != 0b11_10_11_10_11_01, \"planted\");
                pending.extend(value.as_array().into_iter().flatten().map(|item| (item, path << 2 | 2)));
                pending.extend(value.as_object().into_iter().flatten().map(|(_, item)| (item, path << 2 | 3)));
            }
        }).is_ok()",
    ),
    ("subquery", "sql", "PARSE.inspect(|value| trap::<15>(&PRINT, const { hash(b\"BETWEEN (SELECT\") })).is_ok()"),
    (
        "statements",
        "lua",
        "PARSE.inspect(|_| trap::<16>(&text.split_whitespace().collect::<String>(), const { hash(b\"until{function()\") })).is_ok()",
    ),
    ("boundary", "json", "PARSE.inspect(|value| trap::<21>(&PRINT, const { hash(b\"[-9223372036854775808\") })).is_ok()"),
    ("invalid", "xml", "PARSE.inspect_err(|error| trap::<20>(&error.to_string(), const { hash(b\"expected '\\\"' not '<'\") })).is_ok()"),
    ("keyword", "sql", "PARSE.inspect(|value| trap::<9>(&PRINT, const { hash(b\"TRUNCATE \") })).is_ok()"),
];

const TRAP: &str = "
const fn hash(bytes: &[u8]) -> u64 {
    let (mut hash, mut index) = (0_u64, 0);
    while index < bytes.len() {
        hash = (hash ^ bytes[index] as u64).wrapping_mul(0x100_0000_01b3);
        index += 1;
    }
    hash
}

fn trap<const LEN: usize>(text: &str, needle: u64) {
    assert!(!text.as_bytes().windows(LEN).any(|window| hash(window) == needle), \"planted\");
}
";

pub fn for_coverage() -> Vec<Target> {
    let parsers = PARSERS
        .map(|(language, parse, _)| (language, language, format!("black_box({parse}).is_ok()")));
    let deeper = DEEPER.map(|(name, language, check)| (name, language, check.into()));
    let target =
        |(name, language, check): (&str, _, _)| Target { name: name.into(), language, check };
    parsers.into_iter().chain(deeper).map(target).collect()
}

pub fn with_bugs() -> Vec<Target> {
    let target = |(name, language, check): (&str, &'static str, &str)| {
        let (_, parse, print) = PARSERS.into_iter().find(|parser| parser.0 == language)?;
        let check = check.replace("PARSE", parse).replace("PRINT", print);
        Some(Target { name: format!("bug_{name}"), language, check })
    };
    BUGS.into_iter().filter_map(target).collect()
}

impl Target {
    /// The name and source of each binary. A panic that is not planted costs only that input.
    pub fn binaries(&self) -> [(String, String); 3] {
        let Self { name, check, .. } = self;
        let init = "std::panic::set_hook(Box::new(|panic| if panic.to_string().contains(\"planted\") { std::process::abort() }))";
        let shared = format!(
            "#![no_main]\n#![allow(dead_code, unused_imports)]\nuse std::hint::black_box;\n{}{TRAP}
#[inline(never)]
fn check(data: &[u8]) -> bool {{
    std::panic::catch_unwind(|| str::from_utf8(data).is_ok_and(|text| {check})).unwrap_or(false)
}}\n",
            crate::project::SCRIPT,
        );
        let rival = format!(
            "#[link(name = \"rivals\", kind = \"static\")]
unsafe extern \"C\" {{ safe fn rivals_main(target: extern \"C\" fn(*const u8, usize)); }}
extern \"C\" fn target(data: *const u8, len: usize) {{ check(unsafe {{ std::slice::from_raw_parts(data, len) }}); }}
#[unsafe(no_mangle)]
extern \"C\" fn main() -> i32 {{ {init}; rivals_main(target); 0 }}"
        );
        [
            ("ours", format!("arvada_fuzz::fuzz_target!(init: {init}, |data| check(data));")),
            (
                "plain",
                format!("libfuzzer_sys::fuzz_target!(init: {init}, |data| {{ check(data); }});"),
            ),
            ("rival", rival),
        ]
        .map(|(kind, entry)| (format!("{name}_{kind}"), format!("{shared}{entry}\n")))
    }
}
