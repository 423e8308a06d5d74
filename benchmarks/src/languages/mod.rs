//! The oracles of the benchmark languages.

mod curl;
mod cursor;
pub mod hard;
mod paper;
mod real;

use anyhow::{Result, bail};

/// Says whether an input is in a language.
pub type Recogniser = Box<dyn Fn(&[u8]) -> bool>;

/// Every language, as its folder in the benchmark data. The `hard` ones bring their own inputs.
pub const ALL: [&str; 20] = [
    "paper/arith",
    "paper/curl",
    "paper/fol",
    "paper/json",
    "paper/lisp",
    "paper/mathexpr",
    "paper/tinyc",
    "paper/turtle",
    "paper/while",
    "paper/xml",
    "real/js",
    "real/json",
    "real/lua",
    "real/regex",
    "real/sql",
    "real/toml",
    "real/xml",
    "hard/checksum",
    "hard/indentation",
    "hard/length",
];

pub fn recogniser(language: &str) -> Result<Recogniser> {
    let whole = |rule: cursor::Rule| -> Recogniser {
        Box::new(move |input| cursor::Cursor::matches(input, rule))
    };
    let text = |parses: fn(&str) -> bool| -> Recogniser {
        Box::new(move |input| str::from_utf8(input).is_ok_and(parses))
    };
    Ok(match language {
        "paper/arith" => whole(paper::arith),
        "paper/curl" => curl::load()?,
        "paper/fol" => whole(paper::fol),
        "paper/json" => whole(paper::json),
        "paper/lisp" => whole(paper::lisp),
        "paper/mathexpr" => whole(paper::mathexpr),
        "paper/tinyc" => whole(paper::tinyc),
        "paper/turtle" => whole(paper::turtle),
        "paper/while" => whole(paper::while_program),
        "paper/xml" => whole(paper::xml),
        "real/js" => text(real::js),
        "real/json" => text(real::json),
        "real/lua" => text(real::lua),
        "real/regex" => text(real::regex),
        "real/sql" => text(real::sql),
        "real/toml" => text(real::toml),
        "real/xml" => text(real::xml),
        "hard/checksum" => Box::new(hard::checksum),
        "hard/indentation" => text(hard::indentation),
        "hard/length" => whole(hard::length),
        _ => bail!("there is no language {language:?}"),
    })
}
