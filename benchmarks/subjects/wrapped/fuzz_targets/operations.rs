//! A list of operations, which has no text to learn.

#![no_main]

#[derive(Debug, arbitrary::Arbitrary)]
enum Operation {
    Insert(u8, i64),
    Remove(u8),
    Nest(u8),
    Print,
}

libfuzzer_sys::fuzz_target!(|operations: Vec<Operation>| {
    let mut table = toml::Table::new();
    for operation in operations.into_iter().take(64) {
        match operation {
            Operation::Insert(key, value) => drop(table.insert(key.to_string(), value.into())),
            Operation::Remove(key) => drop(table.remove(&key.to_string())),
            Operation::Nest(key) => table = [(key.to_string(), table.into())].into_iter().collect(),
            Operation::Print => drop(table.to_string()),
        }
    }
});
