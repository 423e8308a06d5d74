//! Loads a Nautilus grammar as LibAFL does, and writes samples of it into a folder.

use libafl::generators::{NautilusContext, NautilusGenerator};
use libafl::inputs::NautilusInput;
use libafl_bolts::rands::StdRand;

fn main() {
    let [_, grammar, folder, count] = &std::env::args().collect::<Vec<_>>()[..] else {
        panic!("expected a grammar, a folder and a count");
    };
    let context = NautilusContext::from_file(200, grammar).unwrap();
    let (generator, mut random) = (NautilusGenerator::new(&context), StdRand::with_seed(1));
    let start = generator.nonterminal("START");
    for index in 0..count.parse().unwrap() {
        let (mut input, mut bytes) = (NautilusInput::empty(), Vec::new());
        let size = context.ctx.get_min_len_for_nt(start) + index % 60;
        generator.generate_from_nonterminal(&mut random, &mut input, start, size);
        input.unparse(&context, &mut bytes);
        std::fs::write(format!("{folder}/{index}"), bytes).unwrap();
    }
}
