//! Small campaigns, in which a loop like libFuzzer's drives the mutator.

use std::cell::RefCell;
use std::collections::HashSet;

use arbitrary::{Arbitrary, Unstructured};
use rand::RngExt;

use super::*;

const MAX_LEN: usize = 4096;

thread_local! {
    /// The edges of the latest run, and those that have been counted.
    static EDGES: RefCell<(Vec<u32>, HashSet<u32>)> = RefCell::default();
}

fn new_edges() -> Vec<u32> {
    EDGES.with_borrow_mut(|(latest, seen)| {
        latest.iter().copied().filter(|&edge| seen.insert(edge)).collect()
    })
}

fn was_taken(edge: u32) -> bool {
    EDGES.with_borrow(|(latest, _)| latest.contains(&edge))
}

/// Gives the edges that an input takes, and notes what it compares.
type Target = fn(&[u8], &mut Vec<Comparison>) -> Vec<u32>;

struct Fuzzer {
    mutator: Mutator,
    target: Target,
    chain_len: usize,
    corpus: Vec<Vec<u8>>,
    edges: HashSet<u32>,
    /// Every input that was run.
    runs: Vec<Vec<u8>>,
    /// The size and the limit that each mutation of bytes was given.
    byte_mutations: Vec<[usize; 2]>,
    random: Random,
}

impl Fuzzer {
    fn new(target: Target, seeds: &[&[u8]], chain_len: usize) -> Self {
        EDGES.take();
        let mut fuzzer = Self {
            mutator: Mutator::for_campaign(Campaign {
                coverage: Coverage { new_edges, was_taken },
                is_timed: false,
                chain_len,
                stretches: || true,
            }),
            target,
            chain_len,
            corpus: Vec::new(),
            edges: HashSet::new(),
            runs: Vec::new(),
            byte_mutations: Vec::new(),
            random: Random::seed_from_u64(0),
        };
        seeds.iter().for_each(|seed| _ = fuzzer.run(seed));
        fuzzer
    }

    fn with_grammar(mut self, lines: &str) -> Self {
        let grammar = Grammar::from_text(format!("arvada-fuzz grammar 2\n{lines}"));
        self.mutator.set_grammar(grammar.unwrap());
        self
    }

    /// Returns whether the input joined the corpus.
    fn run(&mut self, input: &[u8]) -> bool {
        let mut comparisons = Vec::new();
        let edges = (self.target)(input, &mut comparisons);
        let is_new = edges.iter().filter(|&&edge| self.edges.insert(edge)).count() > 0;
        EDGES.with_borrow_mut(|(latest, _)| *latest = edges);
        if self.mutator.wants_comparisons() {
            self.mutator.note_comparisons(comparisons);
        }
        self.mutator.note_run(input, Standing::Valid);
        self.corpus.extend(is_new.then(|| input.to_vec()));
        self.runs.push(input.to_vec());
        is_new
    }

    /// The mutation of bytes changes one bit.
    fn fuzz(&mut self, chains: usize) {
        let mut data = [0; MAX_LEN];
        for _ in 0..chains {
            let entry = &self.corpus[self.random.below(self.corpus.len())];
            let mut size = entry.len();
            data[..size].copy_from_slice(entry);
            for _ in 0..self.chain_len {
                let seed = self.random.random();
                size = self.mutator.mutate(
                    &mut data,
                    size,
                    MAX_LEN,
                    seed,
                    &mut |data, size, limit| {
                        self.byte_mutations.push([size, limit]);
                        data[self.random.below(size.max(1))] ^= 1 << self.random.below(8);
                        size.max(1)
                    },
                );
                if self.run(&data[..size]) {
                    break;
                }
            }
        }
    }

    fn frontier(&mut self) -> HashSet<Vec<u8>> {
        let frontier = self.mutator.schedule.frontier();
        (0..5000).filter_map(|_| frontier.any(&mut self.random)).map(Vec::from).collect()
    }
}

fn first_byte(input: &[u8], _: &mut Vec<Comparison>) -> Vec<u32> {
    vec![input[0].into()]
}

/// The first seed takes so many edges that it is not shortened.
fn same_edges(_: &[u8], _: &mut Vec<Comparison>) -> Vec<u32> {
    (0..100).collect()
}

#[test]
fn every_seed_and_find_reaches_the_frontier_whatever_the_length_of_chains() {
    for chain_len in [1, 5, 9] {
        let target: Target = |input, _| vec![u32::from(input[0] % 32)];
        let mut fuzzer = Fuzzer::new(target, &[b"\0\0\0\0", b"\x01\0\0\0"], chain_len);
        fuzzer.fuzz(3000);
        let (corpus, frontier) = (HashSet::from_iter(fuzzer.corpus.clone()), fuzzer.frontier());
        assert_eq!((corpus.len(), frontier.len()), (32, 32));
        // If the fuzzer happens to pick its newest entry next, a later input may stand in for it.
        assert!(corpus.intersection(&frontier).count() >= 26, "{chain_len}");
    }
}

#[test]
fn an_input_that_the_target_rejects_stays_out_of_the_frontier() {
    let mut fuzzer = Fuzzer::new(first_byte, &[b"a"], 5);
    EDGES.with_borrow_mut(|(latest, _)| *latest = vec![999]);
    fuzzer.mutator.note_run(b"rejected", Standing::Rejected);
    assert_eq!(fuzzer.frontier(), [b"a".to_vec()].into());
}

#[test]
fn the_first_input_of_a_fault_is_mutated_although_the_corpus_lacks_it() {
    let mut fuzzer = Fuzzer::new(same_edges, &[b"a"], 5);
    fuzzer.mutator.note_run(b"1 divided_by 0", Standing::NewFault);
    fuzzer.fuzz(50);
    assert!(fuzzer.runs.iter().any(|input| input.ends_with(b"divided_by 0")));
}

#[test]
fn a_find_soon_gets_boundary_values_that_no_edge_leads_to() {
    let target: Target = |input, _| vec![u32::from(input == b"add(1,2)")];
    let mut fuzzer = Fuzzer::new(target, &[b"sub(1,2)"], 5)
        .with_grammar(r#"s = ("add" | "sub") "(" [0-9] "," [0-9] ")""#);
    fuzzer.fuzz(300);
    for text in ["add(9223372036854775807,2)", "add(1,-9223372036854775808)", "add(1,0)"] {
        assert!(fuzzer.runs.contains(&text.into()), "{text}");
    }
}

#[test]
fn a_seed_gets_boundary_values_too() {
    let mut fuzzer = Fuzzer::new(same_edges, &[b"a(1) b(2) c(3) d(4) e(5) f(6)"], 5);
    fuzzer.fuzz(400);
    for text in ["a(4294967295) b(2) c(3) d(4) e(5) f(6)", "a(1) b(2) c(3) d(4) e(5) f()"] {
        assert!(fuzzer.runs.contains(&text.into()), "{text}");
    }
}

#[test]
fn an_entry_of_the_frontier_is_shortened_as_far_as_it_keeps_its_edges() {
    let target: Target = |input, _| vec![input.windows(6).any(|text| text == b"needle").into()];
    let mut fuzzer = Fuzzer::new(target, &[b"one; two; three; needle; four; five; six;"], 5)
        .with_grammar(r#"s = (" "? [a-z]+ ";")+"#);
    fuzzer.fuzz(100);
    let frontier = Vec::from_iter(fuzzer.frontier().into_iter().map(String::from_utf8));
    let kept = frontier.iter().flatten().find(|text| text.contains("needle"));
    assert!(kept.is_some_and(|text| text.len() <= 8), "{frontier:?}");
}

#[test]
fn a_valid_entry_does_not_give_way_to_an_invalid_one() {
    let mut frontier = frontier::Frontier::default();
    frontier.add(b"f(1); g(2)", true, vec![7]);
    let (id, _) = frontier.draw(&mut Random::seed_from_u64(0)).unwrap();
    assert!(!frontier.offer(id, b"g(2", false, |edge| edge == 7));
    assert!(frontier.offer(id, b"g(2)", true, |edge| edge == 7));
}

#[test]
fn a_new_grammar_and_new_words_are_used_and_the_frontier_is_kept() {
    let mut fuzzer = Fuzzer::new(first_byte, &[b"(x)"], 5);
    fuzzer.fuzz(200);
    let before = fuzzer.frontier();
    let mut fuzzer = fuzzer.with_grammar(r#"s = "(" s ")" | "x" | "grammar""#);
    fuzzer.mutator.set_words(vec![b"word".to_vec()]);
    assert!(before.len() > 5 && fuzzer.frontier() == before);
    fuzzer.fuzz(2000);
    for word in ["grammar", "word"] {
        assert!(fuzzer.runs.iter().any(|input| String::from_utf8_lossy(input).contains(word)));
    }
}

#[test]
fn without_a_grammar_tokens_move_between_texts() {
    let target: Target = |input, _| (0..if input[0] == b'l' { 100 } else { 200 }).collect();
    let mut fuzzer = Fuzzer::new(target, &[b"let alpha;", b"print(beta)"], 1);
    fuzzer.fuzz(10_000);
    assert!(fuzzer.runs.contains(&b"print(alpha)".to_vec()));
}

#[test]
fn a_binary_input_also_gets_the_fuzzers_own_stacking_and_its_limit() {
    let seed = [0x90; 20];
    let mut fuzzer = Fuzzer::new(same_edges, &[&seed], 5);
    fuzzer.fuzz(70);
    let flips = |input: &Vec<u8>| input.iter().map(|byte| (byte ^ 0x90).count_ones()).sum::<u32>();
    assert!(fuzzer.runs.iter().all(|input| input.len() == 20));
    assert!(fuzzer.runs.iter().filter(|input| flips(input) == 5).count() > 10);
    let least_limit =
        |fuzzer: &mut Fuzzer| fuzzer.byte_mutations.drain(..).map(|[_, limit]| limit).min();
    assert_eq!(least_limit(&mut fuzzer), Some(20));
    // libFuzzer adds 4 bytes after 400 runs without a find.
    fuzzer.fuzz(12);
    least_limit(&mut fuzzer);
    fuzzer.fuzz(50);
    assert_eq!(least_limit(&mut fuzzer), Some(24));
}

#[test]
fn a_binary_input_gets_extreme_numbers_in_all_copies_and_bytes_of_its_peers() {
    let seeds: [&[u8]; 2] =
        [b"\x01\x02\x81\x82\x03\x04\x81\x82", b"\x05\x06\x07\x08\x91\x92\x93\x94"];
    let mut fuzzer = Fuzzer::new(|input, _| vec![(input[0] == 1).into()], &seeds, 1);
    fuzzer.fuzz(40_000);
    let expected: [&[u8]; 3] = [
        b"\x01\x02\x81\x82\x7f\xff\xff\xff",
        b"\x01\x02\xff\xff\x03\x04\xff\xff",
        b"\x01\x02\x81\x82\x91\x92\x93\x94",
    ];
    for input in expected {
        assert!(fuzzer.runs.contains(&input.into()), "{input:x?}");
    }
}

const SIZED: &str =
    "s = \"\\x01\" <u16le length body> body:(r+)\nr = \"\\x02\" . <u8 length data> data:.*";

#[test]
fn a_word_replaces_the_name_whose_length_was_compared_with_its_own() {
    let target: Target = |input, comparisons| {
        let len = input.get(5).copied().unwrap_or(0).into();
        comparisons.push(Comparison::Integers { width: 8, values: [6, len], is_constant: true });
        vec![u32::from(input == b"\x01\x09\0\x02\0\x06wanted")]
    };
    let mut fuzzer = Fuzzer::new(target, &[b"\x01\x06\0\x02\0\x03old"], 5).with_grammar(SIZED);
    let others = (0..5000).map(|number| format!("word{number:04}").into_bytes());
    fuzzer.mutator.set_words(others.chain([b"wanted".to_vec()]).collect());
    fuzzer.fuzz(50);
    assert!(fuzzer.edges.contains(&1));
}

#[test]
fn a_payload_gets_the_size_that_its_length_was_compared_with() {
    let target: Target = |input, comparisons| {
        let len = input.get(5).copied().unwrap_or(0).into();
        comparisons.push(Comparison::Integers { width: 1, values: [77, len], is_constant: true });
        vec![u32::from(len == 77 && input.len() == 6 + 77 && input[1] == 3 + 77)]
    };
    let mut fuzzer = Fuzzer::new(target, &[b"\x01\x06\0\x02\0\x03old"], 5).with_grammar(SIZED);
    fuzzer.fuzz(100);
    assert!(fuzzer.edges.contains(&1));
}

#[test]
fn the_copies_of_a_record_may_differ_in_one_byte() {
    let mut fuzzer = Fuzzer::new(same_edges, &[b"\x01\x03\0\x02\x10\0"], 1).with_grammar(SIZED);
    fuzzer.fuzz(10_000);
    let records = (0x10..=0x18).flat_map(|key| [2, key, 0]);
    assert!(fuzzer.runs.contains(&[1, 27, 0].into_iter().chain(records).collect()));
}

#[test]
fn compared_values_are_put_in_however_the_input_stores_them() {
    let target: Target = |input, comparisons| {
        let Some((&[a, b, c, d, e, f], rest)) = input.split_first_chunk() else { return vec![0] };
        let text = String::from_utf8_lossy(rest);
        let (number, word) = text.split_once(' ').unwrap_or_default();
        let integers = [
            [0xdead_beef, u32::from_be_bytes([a, b, c, d]).into()],
            [-12_345_i64 as u64, i16::from_le_bytes([e, f]) as u64],
            [987_654, number.parse().unwrap_or(0)],
        ];
        let compare = |values| Comparison::Integers { width: 8, values, is_constant: true };
        comparisons.extend(integers.map(compare));
        comparisons.push(Comparison::Bytes([word.to_uppercase().into(), b"BETWEEN".into()]));
        let passed = integers.iter().take_while(|[wanted, found]| wanted == found).count();
        vec![passed as u32 + u32::from(passed == 3 && word == "BETWEEN")]
    };
    let mut fuzzer = Fuzzer::new(target, &[b"\x01\x02\x03\x04\x05\x0642 and"], 5);
    fuzzer.fuzz(200);
    assert!(fuzzer.edges.contains(&4), "{:?}", fuzzer.edges);
}

#[test]
fn the_text_and_the_fields_beside_it_are_mutated_apart() {
    let mut fuzzer = Fuzzer::new(same_edges, &[b"\x07((x))\x09\x05"], 1)
        .with_grammar("%fields ?? text:sized ??\ns = \"(\" s \")\" | \"x\" | \"[\" s* \"]\"");
    fuzzer.fuzz(3000);
    let decode = |input| <(u8, &[u8], u8)>::arbitrary_take_rest(Unstructured::new(input)).unwrap();
    let decoded: Vec<_> = fuzzer.runs.iter().map(|input| decode(input)).collect();
    let texts: HashSet<&[u8]> =
        decoded.iter().filter(|(a, _, b)| (*a, *b) == (7, 9)).map(|(_, text, _)| *text).collect();
    assert!(
        ["x", "((((x))))", "(([]))", "((y))"].iter().all(|text| texts.contains(text.as_bytes()))
    );
    assert!(decoded.contains(&(6, b"((x))", 9)) && decoded.contains(&(7, b"((x))", 8)));
    assert!(decoded.iter().filter(|(a, _, b)| (*a, *b) == (7, 9)).count() > 2500);
}

#[test]
fn a_block_is_indented_wherever_it_is_moved() {
    let rules =
        "%indent 2 spaces\ns = line (\"\\n\" line)*\nline = \"b\" | \"a:\\n\\x0e\" s \"\\x0f\"";
    let mut fuzzer = Fuzzer::new(same_edges, &[b"a:\n    b\n    b\n"], 1).with_grammar(rules);
    fuzzer.fuzz(5000);
    for expected in ["b\nb\n", "a:\n  a:\n    a:\n      b\n      b\n", "a:\n  b\n  b\nb\n"] {
        assert!(fuzzer.runs.contains(&expected.into()), "{expected}");
    }
}

#[test]
fn names_come_from_the_input_and_from_the_targets_words() {
    let rules = r#"s = ("let " name ";" | "use " name ";")+
                   name = [a-z]+"#;
    let mut fuzzer = Fuzzer::new(same_edges, &[b"let defined;use other;"], 1).with_grammar(rules);
    fuzzer.mutator.set_words(vec![b"builtin".to_vec()]);
    fuzzer.fuzz(4000);
    let count = |text: &str| fuzzer.runs.iter().filter(|input| *input == text.as_bytes()).count();
    let counts = ["let defined;use defined;", "let defined;use builtin;"].map(count);
    assert!(counts.iter().all(|count| *count >= 10), "{counts:?}");
}

#[test]
fn every_path_of_three_constructs_is_tried_although_no_edge_leads_there() {
    let forms = Vec::from_iter(('a'..='j').map(|letter| format!(r#""{letter}(" s ")""#)));
    let rules = format!(r#"s = "x" @1000 | {}"#, forms.join(" | "));
    let mut fuzzer = Fuzzer::new(same_edges, &[b"a(x)"], 1).with_grammar(&rules);
    fuzzer.fuzz(8000);
    let is_path = |text: &&[u8]| {
        text.chunks(2).all(|pair| (b'a'..=b'j').contains(&pair[0]) && pair[1] == b'(')
    };
    let paths = fuzzer.runs.iter().flat_map(|input| input.windows(6)).filter(is_path);
    assert_eq!(paths.collect::<HashSet<_>>().len(), 1000);
}

#[test]
fn paths_grow_longer_once_the_short_ones_have_been_tried() {
    let forms = Vec::from_iter(('a'..='j').map(|letter| format!(r#""{letter}(" s ")""#)));
    let rules = format!(r#"s = "x" @1000 | {}"#, forms.join(" | "));
    let mut fuzzer = Fuzzer::new(same_edges, &[b"a(x)"], 1).with_grammar(&rules);
    fuzzer.fuzz(20_000);
    let nests_nine_kinds = |text: &&[u8]| {
        let openings = text.chunks(2).filter(|pair| pair[1] == b'(');
        openings.collect::<HashSet<_>>().len() == 9
    };
    let paths = fuzzer.runs.iter().flat_map(|input| input.windows(18)).filter(nests_nine_kinds);
    assert!(paths.count() > 5);
}

#[test]
fn a_few_inputs_are_stretched_far_past_the_limit_of_the_others() {
    let mut fuzzer = Fuzzer::new(same_edges, &[b"((x))"], 1).with_grammar(r#"s = "(" s ")" | "x""#);
    fuzzer.fuzz(20_000);
    let long = Vec::from_iter(fuzzer.runs.iter().filter(|input| input.len() > 2000));
    assert!((1..20).contains(&long.len()), "{}", long.len());
    assert!(long.iter().any(|input| input.starts_with(&[b'('; 1000]) && input.ends_with(b")")));
}

#[test]
fn valid_inputs_are_drawn_from_the_frontier_more_often_than_invalid_ones() {
    let (mut frontier, mut random) = (frontier::Frontier::default(), Random::seed_from_u64(0));
    for index in 0..64 {
        frontier.add(&[index % 2], index % 2 == 1, Vec::new());
    }
    let valid = (0..1000).filter(|_| frontier.draw(&mut random).unwrap().1 == [1]).count();
    assert!((800..950).contains(&valid), "{valid}");
}

#[test]
fn a_campaign_takes_subtrees_only_from_texts_that_it_has_parsed_anyway() {
    let rules = r#"s = "(" s ")" | [a-z]"#;
    let mut fuzzer = Fuzzer::new(same_edges, &[b"((x))"], 1).with_grammar(rules);
    fuzzer.fuzz(100);
    let mut crossovers = |second: &[u8]| {
        let sizes =
            (0..2000).map(|seed| fuzzer.mutator.crossover(b"(y)", second, &mut [0; 64], seed));
        sizes.filter(|&size| size > 0).count()
    };
    assert!(crossovers(b"((x))") > 0);
    assert_eq!(crossovers(b"(((z)))"), 0);
}
