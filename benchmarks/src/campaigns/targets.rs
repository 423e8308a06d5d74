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

pub fn for_coverage() -> Vec<Target> {
    let parsers = PARSERS
        .map(|(language, parse, _)| (language, language, format!("black_box({parse}).is_ok()")));
    let deeper = DEEPER.map(|(name, language, check)| (name, language, check.into()));
    let target =
        |(name, language, check): (&str, _, _)| Target { name: name.into(), language, check };
    parsers.into_iter().chain(deeper).map(target).collect()
}

impl Target {
    /// The name and source of each binary. A panic costs only that input.
    pub fn binaries(&self) -> [(String, String); 3] {
        let Self { name, check, .. } = self;
        let init = "std::panic::set_hook(Box::new(|_| {}))";
        let shared = format!(
            "#![no_main]\n#![allow(dead_code, unused_imports)]\nuse std::hint::black_box;\n{}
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
