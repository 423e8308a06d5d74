#![no_main]

use std::hint::black_box;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut tera = tera::Tera::default();
    if tera.add_raw_template("template", text).is_ok() {
        let mut context = tera::Context::new();
        context.insert("a", &[3, 1, 2]);
        context.insert("x", &5);
        context.insert("foo", "some text");
        // A full buffer ends a loop that would write without end.
        let _ = black_box(tera.render_to("template", &context, &mut [0; 4096][..]));
    }
});
