#![no_main]

use jaq_core::load::{Arena, File, Loader};
use jaq_core::{Compiler, Ctx, Vars, data};
use jaq_json::Val;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|code: &str| {
    let arena = Arena::default();
    let loader = Loader::new(jaq_core::defs());
    let Ok(modules) = loader.load(&arena, File { code, path: () }) else { return };
    let funs = jaq_core::funs().chain(jaq_std::base_funs()).chain(jaq_json::funs());
    let Ok(filter) = Compiler::default().with_funs(funs).compile(modules) else { return };
    let input = jaq_json::read::parse_single(br#"[{"a":1,"foo":[2,"x"]},{"b":null}]"#).unwrap();
    let context = Ctx::<data::JustLut<Val>>::new(&filter.lut, Vars::new([]));
    filter.id.run((context, input)).take(16).for_each(drop);
});
