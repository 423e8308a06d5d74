//! A rule as a railroad diagram. The `railroad` crate escapes the labels.

use railroad::{
    Choice, Comment, Diagram, Empty, Link, Node, NonTerminal, Optional, Sequence, SimpleEnd,
    SimpleStart, Terminal,
};

use crate::grammar::text::write::SetText;
use crate::grammar::{Alternative, Constraint, Grammar, Item, Repeat, Rule, Symbol};

/// A diagram has at most this many boxes. The rule's text beside it is always whole.
const MAX_BOXES: usize = 400;

const MAX_LABEL_LEN: usize = 48;

pub fn svg(grammar: &Grammar, rule: &Rule) -> String {
    let track = Drawer { grammar, boxes_left: MAX_BOXES }.choice(rule);
    let ends: Vec<Box<dyn Node>> = vec![Box::new(SimpleStart), track, Box::new(SimpleEnd)];
    let diagram = Diagram::new(Sequence::new(ends));
    // Without a size of its own, a small diagram would be blown up to the width of the page.
    let sized = format!("<div style=\"width:{}px\">{diagram}</div>", diagram.width());
    // Labels keep their spaces, so they would keep these line ends too.
    sized.replace(">\n", ">")
}

struct Drawer<'g> {
    grammar: &'g Grammar,
    boxes_left: usize,
}

impl Drawer<'_> {
    /// Draws as many of `parts` as there are boxes left for.
    fn each<T>(
        &mut self,
        parts: &[T],
        draw: fn(&mut Self, &T) -> Box<dyn Node>,
    ) -> Vec<Box<dyn Node>> {
        let mut nodes = Vec::new();
        for part in parts {
            let Some(left) = self.boxes_left.checked_sub(1) else {
                nodes.push(Box::new(Comment::new(format!("{} more", parts.len() - nodes.len())))
                    as Box<dyn Node>);
                break;
            };
            self.boxes_left = left;
            nodes.push(draw(self, part));
        }
        nodes
    }

    fn choice(&mut self, rule: &Rule) -> Box<dyn Node> {
        match &rule.alternatives[..] {
            [only] => self.sequence(only),
            several => Box::new(Choice::new(self.each(several, Self::sequence))),
        }
    }

    fn sequence(&mut self, alternative: &Alternative) -> Box<dyn Node> {
        match &alternative.items[..] {
            [] => Box::new(Empty),
            items => Box::new(Sequence::new(self.each(items, Self::item))),
        }
    }

    fn item(&mut self, item: &Item) -> Box<dyn Node> {
        let mut node = self.symbol(item);
        let Repeat { min, max } = item.repeat;
        if max != Some(1) {
            let count = match max {
                None if min <= 1 => String::new(),
                None => format!("{min} or more"),
                Some(max) if min == max => format!("{min} times"),
                Some(max) => format!("{min} to {max} times"),
            };
            let back: Box<dyn Node> =
                if count.is_empty() { Box::new(Empty) } else { Box::new(Comment::new(count)) };
            node = Box::new(railroad::Repeat::new(node, back));
        }
        if min == 0 { Box::new(Optional::new(node)) } else { node }
    }

    fn symbol(&mut self, item: &Item) -> Box<dyn Node> {
        let literal = |bytes: &[u8]| crate::export::excerpt(bytes, MAX_LABEL_LEN);
        let rule = match &item.symbol {
            Symbol::Literal(bytes) => return Box::new(Terminal::new(literal(bytes))),
            Symbol::Caseless(bytes) => return Box::new(Terminal::new(literal(bytes) + "i")),
            Symbol::Set(set) => return Box::new(Terminal::new(SetText(*set).to_string())),
            Symbol::Rule(id) => self.grammar.rule(*id),
        };
        let Some(name) = &rule.name else { return self.choice(rule) };
        let constraint = match item.constraint {
            Constraint::None => "",
            Constraint::Same => "same:",
            Constraint::Unique => "unique:",
            Constraint::Apart => "apart:",
        };
        Box::new(Link::new(
            NonTerminal::new(format!("{constraint}{name}")),
            format!("#rule-{name}"),
        ))
    }
}
