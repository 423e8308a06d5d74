#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|data: &[u8]| -> Corpus {
    if script::check(data).is_ok() { Corpus::Keep } else { Corpus::Reject }
});
