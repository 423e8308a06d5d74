#![no_main]

use std::hint::black_box;
use std::sync::LazyLock;

use liquid::{Parser, ParserBuilder};

static PARSER: LazyLock<Parser> = LazyLock::new(|| ParserBuilder::with_stdlib().build().unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(template) = PARSER.parse(text) {
        let globals = liquid::object!({ "a": [3, 1, 2], "x": 5, "foo": "some text" });
        // A full buffer ends a loop that would write without end.
        let _ = black_box(template.render_to(&mut &mut [0; 4096][..], &globals));
    }
});
