#![no_main]

use html5ever::tendril::TendrilSink;
use libfuzzer_sys::fuzz_target;
use markup5ever_rcdom::RcDom;

fuzz_target!(|data: &[u8]| {
    let _ = html5ever::parse_document(RcDom::default(), Default::default()).from_utf8().one(data);
});
