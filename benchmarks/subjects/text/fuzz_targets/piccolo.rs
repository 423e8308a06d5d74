#![no_main]

use libfuzzer_sys::fuzz_target;
use piccolo::{Closure, Executor, Fuel, Lua};

fuzz_target!(|data: &[u8]| {
    Lua::core().enter(|context| {
        if let Ok(closure) = Closure::load(context, None, data) {
            Executor::start(context, closure.into(), ()).step(context, &mut Fuel::with(2000));
        }
    });
});
