//! Recognisers for the languages of the Arvada paper's evaluation, written from their descriptions.

use super::cursor::Cursor;

fn natural(c: &mut Cursor) -> bool {
    c.eat("0") || c.many(u8::is_ascii_digit)
}

fn fraction(c: &mut Cursor) -> bool {
    !c.eat(".") || c.many(u8::is_ascii_digit)
}

fn comma_space(c: &mut Cursor) -> bool {
    c.eat(", ")
}

pub fn arith(c: &mut Cursor) -> bool {
    c.list(
        |c| if c.eat("(") { arith(c) && c.eat(")") } else { natural(c) },
        |c| c.eat_any(&["+", "-", "*", "/"]),
    )
}

pub fn fol(c: &mut Cursor) -> bool {
    fn name(c: &mut Cursor) -> bool {
        c.many(u8::is_ascii_alphanumeric)
    }
    fn application(c: &mut Cursor) -> bool {
        name(c) && c.eat("(") && c.list(term, comma_space) && c.eat(")")
    }
    fn term(c: &mut Cursor) -> bool {
        if c.eat(".") { application(c) } else { c.eat_any(&["#", "?"]) && name(c) }
    }
    fn operand(c: &mut Cursor) -> bool {
        while c.eat("!")
            || c.attempt(|c| c.eat_any(&["Forall(?", "Exists(?"]) && name(c) && c.eat(") "))
        {
        }
        if c.eat("_") { application(c) } else { term(c) && c.eat(" = ") && term(c) }
    }
    c.list(operand, |c| c.eat_any(&[" \\/ ", " ^ ", " -> ", " <-> "]))
}

pub fn json(c: &mut Cursor) -> bool {
    fn string(c: &mut Cursor) -> bool {
        c.eat("\"") && c.many(u8::is_ascii_alphanumeric) && c.eat("\"")
    }
    let rest = c.rest;
    match rest {
        [b'"', ..] => string(c),
        [b'-', b'0', ..] => false,
        _ if c.eat_any(&["true", "false", "null", "[]", "{}"]) => true,
        _ if c.eat("[") => c.list(json, |c| c.eat(",")) && c.eat("]"),
        _ if c.eat("{") => {
            c.list(|c| string(c) && c.eat(":") && json(c), |c| c.eat(",")) && c.eat("}")
        }
        _ => c.eat_any(&["-", ""]) && natural(c) && fraction(c),
    }
}

pub fn lisp(c: &mut Cursor) -> bool {
    if !c.eat("(") {
        let in_atom = |byte: &u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
        return c.run(in_atom).first().is_some_and(u8::is_ascii_lowercase);
    }
    lisp(c)
        && if c.eat(" . ") { lisp(c) } else { !c.eat(" ") || c.list(lisp, |c| c.eat(" ")) }
        && c.eat(")")
}

pub fn mathexpr(c: &mut Cursor) -> bool {
    const FUNCTIONS: &str = "abs acos asin atan atan2 ceil cos cosh degrees exp fabs floor fmod frexp \
                             hypot ldexp log log10 modf pow radians sin sinh sqrt tan tanh";
    fn operand(c: &mut Cursor) -> bool {
        if c.eat("(") {
            return mathexpr(c) && c.eat(")");
        }
        if !c.rest.first().is_some_and(u8::is_ascii_lowercase) {
            let negative_zero = c.rest.starts_with(b"-0") && !c.rest.starts_with(b"-0.");
            return !negative_zero && c.eat_any(&["-", ""]) && natural(c) && fraction(c);
        }
        let word = c.run(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        if FUNCTIONS.split(' ').any(|function| function.as_bytes() == word) {
            c.eat("(") && c.list(mathexpr, comma_space) && c.eat(")")
        } else {
            word.last().is_some_and(u8::is_ascii_lowercase)
        }
    }
    c.list(operand, |c| c.eat_any(&[" + ", " - ", " * ", " / "]))
}

pub fn tinyc(c: &mut Cursor) -> bool {
    fn blanks(c: &mut Cursor) -> bool {
        c.run(|byte| matches!(byte, b' ' | b'\n'));
        true
    }
    fn mark(c: &mut Cursor, text: &str) -> bool {
        blanks(c) && c.eat(text)
    }
    /// Consumes the next word if it passes `test`. Words are as long as possible, as in C.
    fn word(c: &mut Cursor, test: impl Fn(&[u8]) -> bool) -> bool {
        blanks(c) && c.attempt(|c| test(c.run(u8::is_ascii_lowercase)))
    }
    fn keyword(c: &mut Cursor, text: &str) -> bool {
        word(c, |word| word == text.as_bytes())
    }
    fn variable(c: &mut Cursor) -> bool {
        word(c, |word| word.len() == 1)
    }
    fn parenthesised(c: &mut Cursor) -> bool {
        mark(c, "(") && expression(c) && mark(c, ")")
    }
    fn sum(c: &mut Cursor) -> bool {
        c.list(
            |c| variable(c) || c.many(u8::is_ascii_digit) || parenthesised(c),
            |c| mark(c, "+") || mark(c, "-"),
        )
    }
    fn expression(c: &mut Cursor) -> bool {
        while c.attempt(|c| variable(c) && mark(c, "=")) {}
        sum(c) && (!mark(c, "<") || sum(c))
    }
    fn statement(c: &mut Cursor) -> bool {
        match () {
            _ if keyword(c, "if") => {
                parenthesised(c) && statement(c) && (!keyword(c, "else") || statement(c))
            }
            _ if keyword(c, "while") => parenthesised(c) && statement(c),
            _ if keyword(c, "do") => {
                statement(c) && keyword(c, "while") && parenthesised(c) && mark(c, ";")
            }
            _ if mark(c, "{") => mark(c, "}") || c.list(statement, |c| !mark(c, "}")),
            _ => mark(c, ";") || expression(c) && mark(c, ";"),
        }
    }
    statement(c) && blanks(c)
}

pub fn turtle(c: &mut Cursor) -> bool {
    fn colour(c: &mut Cursor) -> bool {
        c.eat(" ") && c.one(u8::is_ascii_uppercase) && c.many(u8::is_ascii_lowercase)
    }
    fn block(c: &mut Cursor) -> bool {
        c.eat(" {") && c.list(|c| instruction(c) && c.eat(" "), |c| !c.eat("}"))
    }
    fn instruction(c: &mut Cursor) -> bool {
        match () {
            _ if c.eat("fill") => block(c),
            _ if c.eat("repeat ") => c.one(u8::is_ascii_digit) && block(c),
            _ if c.eat("c") => colour(c) && (c.attempt(colour) || c.eat("")),
            _ => c.eat_any(&["f", "b", "l", "r"]) && c.one(u8::is_ascii_digit),
        }
    }
    c.list(instruction, |c| c.eat(" "))
}

pub fn while_program(c: &mut Cursor) -> bool {
    fn number(c: &mut Cursor) -> bool {
        c.eat_any(&["L", "n"]) || c.eat("(") && number(c) && c.eat("+") && number(c) && c.eat(")")
    }
    fn comparison(c: &mut Cursor) -> bool {
        c.run(|byte| *byte == b'~');
        c.eat_any(&["true", "false"]) || number(c) && c.eat(" == ") && number(c)
    }
    fn condition(c: &mut Cursor) -> bool {
        c.list(comparison, |c| c.eat(" & "))
    }
    fn statement(c: &mut Cursor) -> bool {
        match () {
            _ if c.eat("while ") => condition(c) && c.eat(" do ") && statement(c),
            _ if c.eat("if ") => {
                condition(c)
                    && c.eat(" then ")
                    && while_program(c)
                    && c.eat(" else ")
                    && statement(c)
            }
            _ => c.eat("skip") || c.eat("L = ") && number(c),
        }
    }
    c.list(statement, |c| c.eat(" ; "))
}

pub fn xml(c: &mut Cursor) -> bool {
    let [b'<', tag @ b'a'..=b'e', ..] = *c.rest else { return false };
    c.rest = &c.rest[2..];
    if c.eat("/>") {
        return true;
    }
    let letters = |c: &mut Cursor| c.many(u8::is_ascii_alphabetic);
    while c.attempt(|c| c.eat(" ") && letters(c) && c.eat("=\"") && letters(c) && c.eat("\"")) {}
    c.eat(">") && (letters(c) || xml(c)) && c.eat("</") && c.one(|byte| *byte == tag) && c.eat(">")
}
