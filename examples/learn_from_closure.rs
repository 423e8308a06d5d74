//! Learns JSON from three examples and `serde_json`, then generates from the grammar.

use arvada_fuzz::{Generator, LearnError, Learner};

fn main() -> Result<(), LearnError> {
    let seeds = [r#"{"a": [1, true]}"#, r#"{"b": -2.5, "c": null}"#, "[]"];
    let oracle = |input: &[u8]| serde_json::from_slice::<serde_json::Value>(input);
    let grammar = Learner::new().learn(seeds, oracle)?.grammar;
    println!("{grammar}");
    for input in Generator::new(&grammar, 0).corpus(10, 60) {
        println!("{}", input.escape_ascii());
    }
    Ok(())
}
