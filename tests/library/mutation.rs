use std::collections::HashSet;

use arvada_fuzz::Mutator;

use crate::{LISTS, grammar};

/// The results of one mutation of `input` for each of many seeds, without byte mutations.
fn neighbours(rules: &str, input: &str, max_size: usize) -> HashSet<String> {
    let mut mutator = Mutator::new(grammar(rules));
    let mutate = |seed| {
        let mut buffer = input.as_bytes().to_vec();
        buffer.resize(max_size.max(input.len()), 0);
        let size = mutator.mutate(&mut buffer, input.len(), max_size, seed, &mut |_, size, _| size);
        String::from_utf8_lossy(&buffer[..size]).into_owned()
    };
    (0..3000).map(mutate).collect()
}

#[test]
fn subtrees_are_deleted_repeated_nested_hoisted_spliced_and_swapped() {
    let results = neighbours(LISTS, "[1111,[2222],3333]", 100);
    for expected in [
        "[1111,3333]",
        "[1111,[2222],3333,3333]",
        "[1111,[[[2222]]],3333]",
        "[2222]",
        "[3333,[2222],3333]",
        "[1111,3333,[2222]]",
    ] {
        assert!(results.contains(expected), "{expected}");
    }
    let grammar = grammar(LISTS);
    assert!(results.iter().all(|result| grammar.accepts(result.as_bytes())));
}

#[test]
fn subtrees_are_enclosed_in_new_ones() {
    let rules = r#"value = [0-9]+ | "[" value "]" | "<" value ">""#;
    assert!(neighbours(rules, "[12345]", 100).contains("<[12345]>"));
}

#[test]
fn rare_constructs_are_put_inside_each_other() {
    let rules = r#"value = [0-9]+ @1000 | "[" (value ",")* "]" | "<" value ">" | "nil""#;
    assert!(neighbours(rules, "1", 100).contains("<[<nil>,]>"));
}

#[test]
fn a_list_can_gain_many_different_items_at_once() {
    let distinct = |list: &String| list.split(',').collect::<HashSet<_>>().len();
    let results = neighbours(r#"list = [a-z]{2} ("," [a-z]{2})*"#, "aa,bb", 200);
    assert!(results.iter().filter(|list| distinct(list) > 12).count() > 5);
}

#[test]
fn the_parts_of_an_invalid_input_that_parse_are_mutated() {
    assert!(neighbours(LISTS, "?[1111,2222]!", 100).contains("?[1111]!"));
}

#[test]
fn constraints_survive_mutation() {
    let rules = r#"tag = name ":" (unique:name ",")* same:name   name = letter+   letter = [a-z]"#;
    for result in neighbours(rules, "ab:x,y,ab", 200) {
        let names: Vec<&str> = result.split([':', ',']).collect();
        let [open, keys @ .., close] = &names[..] else { panic!() };
        assert_eq!(open, close);
        assert_eq!(keys.iter().collect::<HashSet<_>>().len(), keys.len(), "{result}");
    }
}

#[test]
fn byte_mutations_stay_in_the_mix() {
    let mut mutator = Mutator::new(grammar(LISTS));
    let spoiled = (0..1000).filter(|&seed| {
        let mut buffer = *b"[1,2]___________";
        let size = mutator.mutate(&mut buffer, 5, 16, seed, &mut |bytes, size, _| {
            bytes[0] = b'!';
            size
        });
        buffer[..size].contains(&b'!')
    });
    assert!((250..750).contains(&spoiled.count()));
}

#[test]
fn even_the_rarest_alternative_is_tried() {
    assert!(
        neighbours(r#"a = "x" | "y" @0.000001 | "z" @0"#, "x", 9)
            == ["x", "y"].map(String::from).into()
    );
}

#[test]
fn words_and_boundary_values_go_where_tokens_are() {
    let mut mutator = Mutator::new(grammar(LISTS)).with_words(vec![b"null".to_vec()]);
    let mutate = |seed| {
        let mut buffer = format!("[12,34]{:93}", "").into_bytes();
        let size = mutator.mutate(&mut buffer, 7, 100, seed, &mut |_, size, _| size);
        String::from_utf8_lossy(&buffer[..size]).into_owned()
    };
    let results: HashSet<String> = (0..30_000).map(mutate).collect();
    for expected in ["[null,34]", "[12,null 34]", "[12,null", "[12,4294967296]", "[12 34]"] {
        assert!(results.contains(expected), "{expected}");
    }
}

#[test]
fn inputs_grow_slowly_however_much_room_there_is() {
    let mut mutator = Mutator::new(grammar(LISTS));
    let (mut buffer, mut size) = (vec![b'1'; 1 << 20], 1);
    for seed in 0..30 {
        size = mutator.mutate(&mut buffer, size, 1 << 20, seed, &mut |_, _, max_size| max_size);
    }
    assert!((128..1000).contains(&size), "{size}");
}

#[test]
fn crossover_swaps_subtrees_of_one_rule() {
    let mut mutator = Mutator::new(grammar(LISTS));
    let mut cross = |seed| {
        let mut out = [0; 32];
        let size = mutator.crossover(b"[1,2]", b"[[9]]", &mut out, seed);
        String::from_utf8_lossy(&out[..size]).into_owned()
    };
    let results: HashSet<String> = (0..500).map(&mut cross).collect();
    assert!(results.contains("[1,[9]]") && results.contains("[9,2]"));
}

#[test]
fn the_trees_of_huge_and_hopeless_inputs_are_still_edited() {
    let deep = format!("{}1{}", "[".repeat(10_000), "]".repeat(10_000));
    let long = format!("[{}]", vec!["1"; 40_000].join(","));
    let near_valid = format!("{}!", "a+".repeat(2048));
    for (rules, input) in
        [(LISTS, deep), (LISTS, long), (r#"e = e e | e "+" e | "a" | """#, near_valid)]
    {
        let mut mutator = Mutator::new(grammar(rules));
        // The mutation of bytes changes nothing, so every change is an edit of the tree.
        let edited = (0..20).filter(|&seed| {
            let mut buffer = format!("{input}{:100}", "").into_bytes();
            let (size, max_size) = (input.len(), buffer.len());
            let size = mutator.mutate(&mut buffer, size, max_size, seed, &mut |_, size, _| size);
            // A whole new input would need no tree, and would be short.
            buffer[..size] != *input.as_bytes() && size > input.len() / 10
        });
        assert!(edited.count() >= 10, "{}", &input[..10]);
    }
}
