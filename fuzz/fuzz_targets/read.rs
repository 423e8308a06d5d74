//! Any text is a grammar that round-trips, or an error.

#![no_main]

use arvada_fuzz::fuzz_target;
use library::Grammar;

fuzz_target!(|data: &[u8]| {
    let text = Grammar::from_text(data).ok()?.to_string();
    assert_eq!(Grammar::from_text(&text).expect("written text reads").to_string(), text);
    Some(())
});
