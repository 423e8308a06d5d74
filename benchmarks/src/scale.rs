//! Time and memory for ten times the seeds, by number and then by size.

use anyhow::{Result, ensure};
use arvada_fuzz::{Generator, Grammar, Learner};

use crate::languages::recogniser;

const JSON: &str = r#"arvada-fuzz grammar 1
    value = "{" (member (", " member)*)? "}" @2 | "[" (value (", " value)*)? "]" @2
          | string | "-"? [1-9] [0-9]{0,5} ("." [0-9]+)? | "true" | "false" | "null"
    member = string ": " value
    string = "\"" ([a-z ] @20 | "\\n")* "\"""#;

const SQL: &str = r#"arvada-fuzz grammar 1
    query = "SELECT " sum (", " sum)* " FROM " name (" WHERE " test)? (" ORDER BY " name)? ";\n"
    test = sum (" = " | " < ") sum (" AND " test)?
    sum = term (" + " term)*
    term = name @3 | [0-9]{1,3} | "'" [a-z ]* "'" | "max(" sum ")"
    name = "c_" [a-z]+"#;

pub fn measure() -> Result<()> {
    println!(
        "| language | seeds | bytes | seconds | queries | peak MB so far |\n|---|--:|--:|--:|--:|--:|"
    );
    for (language, rules, [open, separator, close]) in
        [("real/json", JSON, ["[", ",\n", "]"]), ("real/sql", SQL, [""; 3])]
    {
        let inputs = Generator::new(&Grammar::from_text(rules)?, 0).corpus(50_000, 400);
        let one_file = |size: usize| {
            let mut total = 0;
            let fitting = inputs.iter().take_while(|input| {
                total += input.len();
                total <= size
            });
            let items = fitting.map(Vec::as_slice).collect::<Vec<_>>().join(separator.as_bytes());
            vec![[open.as_bytes(), &items, close.as_bytes()].concat()]
        };
        for seeds in [
            inputs[..500].to_vec(),
            inputs[..5000].to_vec(),
            one_file(100_000),
            one_file(1_000_000),
        ] {
            let started = std::time::Instant::now();
            let learned = Learner::new().learn(&seeds, recogniser(language)?)?;
            let (seconds, bytes) =
                (started.elapsed().as_secs_f64(), seeds.iter().map(Vec::len).sum::<usize>());
            let listed = if learned.grammar.rule_names().any(|name| name == "unexplained_seed") {
                " (some kept as literals)"
            } else {
                ""
            };
            println!(
                "| {language} | {}{listed} | {bytes} | {seconds:.2} | {} | {} |",
                seeds.len(),
                learned.report.queries,
                peak_megabytes()
            );
            ensure!(
                seeds.iter().all(|seed| learned.grammar.accepts(seed)),
                "a seed does not parse"
            );
        }
    }
    Ok(())
}

fn peak_megabytes() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok()
    });
    kibibytes.map_or("unknown".into(), |kibibytes| (kibibytes * 1024 / 1_000_000).to_string())
}
