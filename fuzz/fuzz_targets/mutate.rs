//! Chains of mutations keep to their size limit, for any grammar.

#![no_main]

use arvada_fuzz::fuzz_target;
use library::{Grammar, Mutator};

fuzz_target!(|data: &[u8]| {
    let mut mutator = Mutator::new(Grammar::from_text(data).ok()?);
    let (mut buffer, mut size) = ([0; 48], 0);
    // The grammar's own text serves as the stream of choices.
    for (step, &choice) in data.iter().rev().take(24).enumerate() {
        let (max_size, seed) =
            (1 + usize::from(choice) % buffer.len(), (step as u32) << 8 | u32::from(choice));
        size = mutator.mutate(&mut buffer, size, max_size, seed, &mut |bytes, size, max_size| {
            bytes[size.min(max_size) / 2] ^= choice;
            (size + 1).min(max_size)
        });
        assert!(size <= max_size);
        assert!(mutator.crossover(&buffer[..size], &buffer[size / 2..], &mut [0; 32], seed) <= 32);
    }
    Some(())
});
