//! The least 64-bit integer in a JSON list.

#![no_main]

mod trap;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(value) = serde_json::from_str::<serde_json::Value>(text) {
        trap!(value.to_string(), "[-9223372036854775808");
    }
});
