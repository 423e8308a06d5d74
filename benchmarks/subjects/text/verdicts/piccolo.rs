#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|data: &[u8]| -> Corpus {
    let is_valid =
        piccolo::Lua::empty().enter(|context| piccolo::Closure::load(context, None, data).is_ok());
    if is_valid { Corpus::Keep } else { Corpus::Reject }
});
