//! A Lua function in a table after `until`.

#![no_main]

mod trap;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if full_moon::parse(text).is_ok() {
        trap!(text.split_whitespace().collect::<String>(), "until{function()");
    }
});
