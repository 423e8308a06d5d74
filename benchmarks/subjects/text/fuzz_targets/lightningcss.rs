#![no_main]

use libfuzzer_sys::fuzz_target;
use lightningcss::stylesheet::{ParserOptions, StyleSheet};

fuzz_target!(|text: &str| {
    let options = ParserOptions { error_recovery: true, ..ParserOptions::default() };
    let _ = StyleSheet::parse(text, options);
});
