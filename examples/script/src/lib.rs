//! A syntax checker for a small scripting language, with one planted bug.
//!
//! The bug needs a number that is inside a function, an `if`, a `while`, a call, a list and
//! parentheses all at once. Coverage gives no hint on the way there.

/// Where and why checking stopped.
#[derive(Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub offset: usize,
    pub expected: &'static str,
}

type Checked = Result<(), SyntaxError>;

// The kinds of construct that can enclose a number, one bit each.
const FUNCTION: usize = 1;
const IF: usize = 2;
const WHILE: usize = 4;
const CALL: usize = 8;
const LIST: usize = 16;
const PARENTHESES: usize = 32;

const MAX_DEPTH: usize = 40;
const KEYWORDS: [&str; 5] = ["fn", "if", "let", "return", "while"];

/// Checks a program, and returns how many different kinds of place hold a number.
pub fn check(source: &[u8]) -> Result<usize, SyntaxError> {
    let mut checker = Checker { source, offset: 0, depth: 0, numbers_by_place: [0; 63] };
    while !checker.rest().is_empty() {
        checker.statement(0)?;
    }
    Ok(checker.numbers_by_place.iter().map(|&count| count.min(1)).sum())
}

struct Checker<'s> {
    source: &'s [u8],
    offset: usize,
    depth: usize,
    /// The bug: six bits make 64 places, not 63.
    numbers_by_place: [usize; 63],
}

impl<'s> Checker<'s> {
    fn statement(&mut self, place: usize) -> Checked {
        if self.keyword("fn") {
            self.name()?;
            self.expect("(")?;
            self.list(")", Self::name)?;
            return self.block(place | FUNCTION);
        }
        for (keyword, kind) in [("if", IF), ("while", WHILE)] {
            if self.keyword(keyword) {
                self.expression(place)?;
                return self.block(place | kind);
            }
        }
        if self.keyword("let") {
            self.name()?;
            self.expect("=")?;
        } else if !self.keyword("return") {
            return self.fail("a statement");
        }
        self.expression(place)?;
        self.expect(";")
    }

    fn block(&mut self, place: usize) -> Checked {
        self.expect("{")?;
        while !self.eat("}") {
            self.nested(|checker| checker.statement(place))?;
        }
        Ok(())
    }

    fn expression(&mut self, place: usize) -> Checked {
        loop {
            self.nested(|checker| checker.operand(place))?;
            if !(self.eat("+") || self.eat("<")) {
                return Ok(());
            }
        }
    }

    fn operand(&mut self, place: usize) -> Checked {
        let digits = self.run(u8::is_ascii_digit).len();
        if digits > 0 {
            self.offset += digits;
            self.numbers_by_place[place] += 1;
            Ok(())
        } else if self.eat("[") {
            self.list("]", |checker| checker.expression(place | LIST))
        } else if self.eat("(") {
            self.expression(place | PARENTHESES)?;
            self.expect(")")
        } else {
            self.name()?;
            if self.eat("(") {
                self.list(")", |checker| checker.expression(place | CALL))
            } else {
                Ok(())
            }
        }
    }

    fn list(&mut self, close: &'static str, item: impl Fn(&mut Self) -> Checked) -> Checked {
        if self.eat(close) {
            return Ok(());
        }
        item(self)?;
        while self.eat(",") {
            item(self)?;
        }
        self.expect(close)
    }

    fn nested(&mut self, inner: impl FnOnce(&mut Self) -> Checked) -> Checked {
        self.depth += 1;
        let checked = if self.depth > MAX_DEPTH { self.fail("less nesting") } else { inner(self) };
        self.depth -= 1;
        checked
    }

    fn name(&mut self) -> Checked {
        let word = self.run(u8::is_ascii_lowercase);
        if word.is_empty() || KEYWORDS.iter().any(|keyword| keyword.as_bytes() == word) {
            return self.fail("a name");
        }
        self.offset += word.len();
        Ok(())
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        self.run(u8::is_ascii_lowercase) == keyword.as_bytes() && self.eat(keyword)
    }

    fn expect(&mut self, text: &'static str) -> Checked {
        if self.eat(text) { Ok(()) } else { self.fail(text) }
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text.as_bytes());
        self.offset += if found { text.len() } else { 0 };
        found
    }

    /// The bytes that come next and pass `test`.
    fn run(&mut self, test: fn(&u8) -> bool) -> &'s [u8] {
        let rest = self.rest();
        &rest[..rest.iter().take_while(|byte| test(byte)).count()]
    }

    /// Skips whitespace, and returns what follows it.
    fn rest(&mut self) -> &'s [u8] {
        let rest = self.source[self.offset..].trim_ascii_start();
        self.offset = self.source.len() - rest.len();
        rest
    }

    fn fail(&self, expected: &'static str) -> Checked {
        Err(SyntaxError { offset: self.offset, expected })
    }
}
