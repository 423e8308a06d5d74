//! Each test records a table from a small target that notes its calls, and chooses from it.

use std::time::Duration;

use super::*;
use crate::infer::testing::Traced;
use CallOutcome::{Failed, Held, HeldError, Passed};

type Note<'n> = &'n mut dyn FnMut(u32);

const SEEDS: [&str; 4] = ["(ab+1)", "ab+(cd+(2))", "(1+2)+(ab+(cd+3))", "((cd))+45"];

/// Notes that `call` passed or failed, and hands that on.
fn note(call: u32, passed: bool, edge: Note) -> bool {
    edge(if passed { Passed } else { Failed }.edge(call));
    passed
}

fn sum(text: &[u8]) -> Option<&[u8]> {
    let word = text.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    let rest = match text {
        [b'(', rest @ ..] => sum(rest)?.strip_prefix(b")")?,
        _ => text.get(word..).filter(|_| word > 0)?,
    };
    rest.strip_prefix(b"+").map_or(Some(rest), sum)
}

fn parses(text: &[u8]) -> bool {
    sum(text) == Some(b"")
}

fn knows_names(text: &[u8]) -> bool {
    !text.contains(&b'z')
}

fn choice(
    files: &[&str],
    are_chosen: bool,
    target: fn(&[u8], Note) -> Option<()>,
) -> Option<Choice> {
    let files = Vec::from_iter(files.iter().map(|file| file.as_bytes()));
    let (chosen, others) = if are_chosen { (files, Vec::new()) } else { (Vec::new(), files) };
    let files = Files { chosen, others, variants: Vec::new() };
    let deadline = Instant::now() + Duration::from_secs(3600);
    choose(&record(&files, are_chosen, None, &mut Traced(target), deadline).unwrap())
}

fn passing(calls: &[u32]) -> EdgeVerdict {
    EdgeVerdict {
        success: calls.iter().map(|call| Passed.edge(*call)).collect(),
        failure: Vec::new(),
    }
}

#[test]
fn a_check_of_the_encoding_and_a_logger_are_passed_over() {
    let choice = choice(&SEEDS, true, |text, edge| {
        note(0, false, edge);
        let _ =
            note(1, text.is_ascii(), edge) && note(2, parses(text), edge) && note(3, true, edge);
        Some(())
    });
    assert_eq!(
        choice.map(|it| (it.is_sure(), it.edges, it.finish)),
        Some((true, passing(&[2]), None))
    );
}

#[test]
fn a_parser_is_chosen_over_its_lexer_and_over_the_stage_after_it() {
    let choice = choice(&SEEDS, true, |text, edge| {
        let lexes = text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"()+".contains(byte));
        let _ = note(0, lexes, edge)
            && note(1, parses(text), edge)
            && note(2, knows_names(text) && text.len() > 4, edge);
        Some(())
    });
    assert_eq!(choice.map(|it| (it.edges, it.finish)), Some((passing(&[1]), Some(passing(&[2])))));
}

#[test]
fn a_function_that_runs_both_stages_is_not_the_parser() {
    let choice = choice(&SEEDS, true, |text, edge| {
        let both = note(0, parses(text), edge) && knows_names(text);
        note(1, both, edge);
        Some(())
    });
    assert_eq!(choice.map(|it| (it.edges, it.finish)), Some((passing(&[0]), Some(passing(&[1])))));
}

#[test]
fn a_check_for_leftovers_is_part_of_the_syntax() {
    let choice = choice(&SEEDS, true, |text, edge| {
        let _ = note(0, sum(text).is_some(), edge) && note(1, parses(text), edge);
        Some(())
    });
    assert_eq!(choice.unwrap().edges, passing(&[1]));
}

#[test]
fn a_filter_is_no_verdict_but_a_returned_result_is() {
    let filtered = choice(&SEEDS, true, |text, edge| {
        (!text.contains(&b'[')).then(|| _ = note(0, parses(text), edge))
    });
    assert_eq!(filtered.unwrap().edges, passing(&[0]));
    let returned = choice(&SEEDS, true, |text, edge| {
        note(0, parses(text), edge).then(|| _ = note(1, text.len() % 2 == 0, edge))
    });
    assert_eq!(returned, None);
}

#[test]
fn a_target_that_returns_its_verdict_is_not_run_for_long() {
    let files = Files { chosen: SEEDS.map(str::as_bytes).into(), others: vec![], variants: vec![] };
    let mut target = Traced(|text, edge| note(0, parses(text), edge).then_some(()));
    let deadline = Instant::now() + Duration::from_secs(3600);
    let table = record(&files, true, None, &mut target, deadline).unwrap();
    assert!(table.rows.len() <= SEEDS.len() + FIRST_DRAWS);
}

#[test]
fn a_value_for_input_that_ends_too_soon_is_a_failure() {
    let choice = choice(&["key=value;", "another=1;"], true, |text, edge| {
        if note(
            0,
            text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"=;".contains(byte)),
            edge,
        ) {
            edge(Held(u32::from(!text.ends_with(b";"))).edge(0));
        }
        Some(())
    });
    assert_eq!(choice.unwrap().edges.failure, [Held(1).edge(0)]);
}

const WORDS: [&str; 2] = ["one two three four five six seven eight", "a b c d e f g h i j k l"];

fn items(text: &[u8]) -> impl Iterator<Item = bool> {
    text.split(|byte| *byte == b' ').map(|word| word.iter().all(u8::is_ascii_lowercase))
}

#[test]
fn any_item_of_a_loop_may_fail() {
    let each = choice(&WORDS, true, |text, edge| {
        items(text).for_each(|is_good| _ = note(0, is_good, edge));
        Some(())
    });
    assert_eq!(each.unwrap().edges.failure, [Failed.edge(0)]);
    // Here the call gives `Some(Err(_))` for a bad item, and `None` at the end.
    let until_none = choice(&WORDS, true, |text, edge| {
        for is_good in items(text) {
            note(0, true, edge);
            edge(if is_good { Held(0) } else { HeldError }.edge(0));
        }
        note(0, false, edge);
        Some(())
    });
    assert_eq!(until_none.unwrap().edges.failure, [HeldError.edge(0)]);
}

#[test]
fn a_loop_that_always_ends_with_an_error_gives_no_verdict() {
    let choice = choice(&WORDS, true, |text, edge| {
        let _ = items(text).chain([false]).all(|is_good| note(0, is_good, edge));
        Some(())
    });
    assert_eq!(choice, None);
}

#[test]
fn an_input_is_valid_if_any_of_several_parsers_takes_it() {
    let choice = choice(&["(1+2)", "(3)+4", "(5)", "1.2.3", "40.5"], true, |text, edge| {
        note(0, parses(text), edge);
        let is_number = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
        note(1, text.split(|byte| *byte == b'.').all(is_number), edge);
        Some(())
    });
    assert_eq!(choice.unwrap().edges, passing(&[0, 1]));
}

#[test]
fn the_one_valid_file_among_a_fuzzers_is_enough_but_none_is_not() {
    let target = |text: &[u8], edge: Note| {
        let _ = note(0, text.is_ascii(), edge) && note(1, parses(text), edge);
        Some(())
    };
    let files = ["(", "1+", "))", "é", "(1", "++", "a(", "(1+2)+3"];
    assert_eq!(choice(&files, false, target).unwrap().edges, passing(&[1]));
    assert_eq!(choice(&files[..7], false, target), None);
}

#[test]
fn a_binary_format_is_judged_by_the_last_stage_that_all_its_seeds_pass() {
    let choice = choice(&["\0\x01\x02(1+2)+(3)", "\0\x01\x02((4))+5"], true, |data, edge| {
        // The last call looks for a part that only one seed has.
        let _ = note(0, data.starts_with(b"\0\x01\x02"), edge)
            && note(1, data.len() > 9, edge)
            && note(2, data.ends_with(b"(1+2)+(3)"), edge);
        Some(())
    });
    assert_eq!(choice.unwrap().edges, passing(&[1]));
}
