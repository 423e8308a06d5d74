use std::collections::BTreeSet;

use rand::SeedableRng;

use super::*;
use crate::Grammar;
use crate::grammar::generate::{Dice, Random};

fn bnf(rules: &str) -> Option<Bnf> {
    Some(Bnf::new(&Grammar::from_text(format!("arvada-fuzz grammar 1\n{rules}")).ok()?))
}

/// All the texts of the start rule that have at most `max_len` bytes.
fn language(bnf: &Bnf, max_len: usize) -> BTreeSet<Vec<u8>> {
    let mut texts = bnf.solve(|rule, texts: &[BTreeSet<Vec<u8>>]| {
        let append = |starts: BTreeSet<Vec<u8>>, term: &Term| {
            let ends = match term {
                Term::Bytes(bytes) => &BTreeSet::from([bytes.clone()]),
                Term::Set(set) => &set.iter().map(|byte| vec![byte]).collect(),
                Term::Rule(used) => &texts[*used],
            };
            let pairs =
                starts.iter().flat_map(|start| ends.iter().map(move |end| [&start[..], end]));
            let short = pairs.filter(|[start, end]| start.len() + end.len() <= max_len);
            short.map(|pair| pair.concat()).collect()
        };
        let alternatives = bnf.rules[rule].alternatives.iter();
        alternatives.flat_map(|terms| terms.iter().fold([Vec::new()].into(), append)).collect()
    });
    texts.swap_remove(0)
}

fn has_left_recursion(bnf: &Bnf) -> bool {
    let may_be_empty = bnf.solve(|rule, so_far: &[bool]| {
        let is_empty = |term: &Term| term.rule().is_some_and(|used| so_far[used]);
        bnf.rules[rule].alternatives.iter().any(|terms| terms.iter().all(is_empty))
    });
    let first_rules = bnf.solve(|rule, so_far: &[BTreeSet<usize>]| {
        let mut first = BTreeSet::new();
        for terms in &bnf.rules[rule].alternatives {
            for used in terms.iter().map_while(Term::rule) {
                first.extend(so_far[used].iter().chain([&used]));
                if !may_be_empty[used] {
                    break;
                }
            }
        }
        first
    });
    first_rules.iter().enumerate().any(|(rule, first)| first.contains(&rule))
}

#[test]
fn random_grammars_lose_their_left_recursion_and_keep_their_language() {
    const ITEMS: [&str; 9] = ["a", "b", "c", "d", "b?", "\"x\"", "\"y\"", "\"z\"", "\"\""];
    let (mut random, mut recursive) = (Random::seed_from_u64(0), 0);
    for _ in 0..150 {
        let mut alternative = |_| {
            let items = (0..=random.below(3)).map(|_| ITEMS[random.below(ITEMS.len())]);
            Vec::from_iter(items).join(" ")
        };
        let rule = |name| format!("{name} = {}", [0; 3].map(&mut alternative).join(" | "));
        let rules = ["a", "b", "c", "d"].map(rule).join("\n");
        let Some(mut bnf) = bnf(&rules) else { continue };
        recursive += usize::from(has_left_recursion(&bnf));
        let before = language(&bnf, 4);
        left_recursion::remove(&mut bnf, &mut Vec::new()).unwrap();
        assert!(!has_left_recursion(&bnf), "{rules}");
        assert_eq!(language(&bnf, 4), before, "{rules}");
    }
    assert!(recursive > 80, "{recursive}");
}

/// Like a learned language: many kinds of expression, which begin with one another.
#[test]
fn a_large_language_keeps_few_rules_and_small_pools() {
    const KINDS: usize = 40;
    let mut rules = String::new();
    for kind in 0..KINDS {
        let (next, other) = ((kind + 1) % KINDS, (kind + 7) % KINDS);
        rules += &format!("value{kind} = name | sum{next} | call{kind}\n");
        rules += &format!("sum{kind} = value{kind} [*+/-] value{other}\n");
        rules += &format!("call{kind} = name \"(\" value{other} \")\"\n");
    }
    let mut bnf = bnf(&(rules + "name = [a-h]+")).unwrap();
    let (rules, before) = (bnf.rules.len(), language(&bnf, 3));
    left_recursion::remove(&mut bnf, &mut Vec::new()).unwrap();
    assert!(bnf.rules.len() < 5 * rules, "{rules} rules became {}", bnf.rules.len());
    let ways_to_begin = bnf.solve(|rule, ways: &[u64]| {
        let first_terms = bnf.rules[rule].alternatives.iter().filter_map(|terms| terms.first());
        first_terms.map(|term| term.rule().map_or(1, |first| ways[first])).sum()
    });
    assert!(ways_to_begin[0] < 1000, "{ways_to_begin:?}");
    spell_out(&mut bnf, b"");
    let size = |bnf: &Bnf| pools::pool_sizes(bnf).iter().sum::<f64>();
    let large = size(&bnf);
    pools::shrink(&mut bnf, &mut Vec::new());
    assert!(size(&bnf) < large / 4.0, "{large} bytes became {}", size(&bnf));
    assert!(!has_left_recursion(&bnf) && language(&bnf, 3) == before);
}
