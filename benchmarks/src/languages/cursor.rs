//! A small kit for recursive-descent recognisers.

/// Consumes a phrase and says whether it was there.
pub type Rule = fn(&mut Cursor) -> bool;

/// The part of an input that is still to be read.
pub struct Cursor<'i> {
    pub rest: &'i [u8],
}

impl<'i> Cursor<'i> {
    pub fn matches(input: &'i [u8], rule: Rule) -> bool {
        let mut cursor = Self { rest: input };
        rule(&mut cursor) && cursor.rest.is_empty()
    }

    pub fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    pub fn eat_any(&mut self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.eat(text))
    }

    /// Consumes one byte that passes `test`.
    pub fn one(&mut self, test: impl Fn(&u8) -> bool) -> bool {
        self.rest.first().is_some_and(test) && self.rest.split_off_first().is_some()
    }

    /// Consumes and returns all the bytes that pass `test`.
    pub fn run(&mut self, test: impl Fn(&u8) -> bool) -> &'i [u8] {
        let (run, rest) =
            self.rest.split_at(self.rest.iter().take_while(|byte| test(byte)).count());
        self.rest = rest;
        run
    }

    /// Consumes one or more bytes that pass `test`.
    pub fn many(&mut self, test: impl Fn(&u8) -> bool) -> bool {
        !self.run(test).is_empty()
    }

    /// Consumes one or more items, with a separator between each two.
    pub fn list(&mut self, item: Rule, separator: Rule) -> bool {
        while item(self) {
            if !separator(self) {
                return true;
            }
        }
        false
    }

    /// Consumes a phrase if it is all there, and nothing otherwise.
    pub fn attempt(&mut self, rule: impl FnOnce(&mut Self) -> bool) -> bool {
        let before = self.rest;
        rule(self) || {
            self.rest = before;
            false
        }
    }
}
