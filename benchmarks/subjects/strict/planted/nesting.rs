//! Five levels of JSON nesting in one order.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(value) = serde_json::from_str::<serde_json::Value>(text) else { return };
    let mut pending = vec![(&value, 0_u64)];
    while let Some((value, path)) = pending.pop() {
        // An object in a list, twice over, in one more object, around `false`.
        assert!((path << 2 | u64::from(value == false)) & 0xfff != 0b11_10_11_10_11_01, "planted");
        let (items, members) = (value.as_array().into_iter(), value.as_object().into_iter());
        pending.extend(items.flatten().map(|item| (item, path << 2 | 2)));
        pending.extend(members.flatten().map(|(_, item)| (item, path << 2 | 3)));
    }
});
