//! A structured input with a field that is drawn from a grammar.
//!
//! `fuzz_target!(|request: Request| ...)` takes such a type, and so do property tests that are
//! built on `arbitrary`.

use std::sync::LazyLock;

use arbitrary::{Arbitrary, Unstructured};
use arvada_fuzz::Grammar;

// In a project, `include_str!` would name a file in fuzz/grammars.
static SUMS: LazyLock<Grammar> = LazyLock::new(|| {
    let text = r#"arvada-fuzz grammar 1
        sum = term ("+" term)*
        term = [0-9]+ | "(" sum ")""#;
    Grammar::from_text(text).expect("the grammar is valid")
});

#[derive(Arbitrary, Debug, PartialEq)]
struct Request {
    precision: u8,
    #[arbitrary(with = |data: &mut Unstructured| SUMS.arbitrary(data, 64))]
    formula: Vec<u8>,
}

fn main() -> arbitrary::Result<()> {
    let bytes: Vec<u8> = (0..=u8::MAX).map(|byte| byte.wrapping_mul(167)).collect();
    let request = Request::arbitrary(&mut Unstructured::new(&bytes))?;
    assert!(SUMS.accepts(&request.formula));
    assert_eq!(request, Request::arbitrary(&mut Unstructured::new(&bytes))?);
    println!("{} to {} digits", request.formula.escape_ascii(), request.precision);
    Ok(())
}
