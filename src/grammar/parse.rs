//! An Earley parser with one byte of lookahead and a work budget.
//!
//! Ambiguity, left recursion and empty rules are all allowed. The lookahead keeps unambiguous
//! lists linear, whichever side they recurse on; the budget bounds the cubic worst case.

use std::fmt;

use rustc_hash::FxHashSet;

use super::automaton::{Automaton, StateId, Step};
use super::text::write::SetText;
use super::tree::{Role, Span};
use super::{ByteSet, Grammar, RuleId, Tree};

/// Why an input has no tree.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParseError {
    /// The input is not in the language.
    #[non_exhaustive]
    Mismatch {
        /// The length of the longest prefix that some input of the language begins with.
        offset: usize,
        /// The bytes that could come next, ascending.
        expected: Vec<u8>,
        /// Whether the input could also end there.
        could_end: bool,
    },
    /// The work budget ran out, so it is unknown whether the input is in the language.
    OverBudget,
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Mismatch { offset, expected, could_end } = self else {
            return f.write_str("the input is too long or too ambiguous for the parser's work budget");
        };
        let set = SetText(expected.iter().copied().collect());
        write!(f, "parsing stopped at byte {offset}: expected ")?;
        match (expected.is_empty(), could_end) {
            (true, _) => f.write_str("the end of the input"),
            (false, true) => write!(f, "{set} or the end of the input"),
            (false, false) => write!(f, "{set}"),
        }
    }
}

impl std::error::Error for ParseError {}

impl Grammar {
    /// Parses `input`. An ambiguous input gets one of its trees.
    ///
    /// The work budget is 100 million steps and 200 more for each byte.
    pub fn parse(&self, input: &[u8]) -> Result<Tree<'_>, ParseError> {
        let mut parser = Parser::default();
        let mut spans = Vec::new();
        match parser.parse(self, input, default_budget(input), &mut spans) {
            Outcome::Match => Ok(Tree { grammar: self, spans }),
            Outcome::Mismatch(offset) => Err(parser.explain(self, &input[..offset])),
            Outcome::OverBudget => Err(ParseError::OverBudget),
        }
    }

    /// Whether [`parse`](Self::parse) would succeed. Faster, as it builds no tree.
    pub fn accepts(&self, input: &[u8]) -> bool {
        Parser::default().recognise(self, input, default_budget(input)) == Outcome::Match
    }
}

fn default_budget(input: &[u8]) -> usize {
    100_000_000 + 200 * input.len()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Match,
    Mismatch(usize),
    OverBudget,
}

const NONE: u32 = u32::MAX;

/// Bounds the chart, and so memory, whatever the budget.
const MAX_CHART_ENTRIES: usize = 16 << 20;

/// An Earley item: a state, the call that it belongs to, and its last finished child.
#[derive(Clone, Copy)]
struct Thread {
    state: StateId,
    call: u32,
    child: u32,
}

/// A rule started at one offset, shared by all threads that wait for it there.
#[derive(Clone, Copy)]
struct Call {
    start: u32,
    last_waiter: u32,
    /// The latest return, as its offset and thread. One for each offset is enough.
    returned: Option<(u32, Thread)>,
}

/// A finished child, linked to the sibling before it.
#[derive(Clone, Copy)]
struct Child {
    previous: u32,
    caller: StateId,
    returned: Thread,
    end: u32,
}

/// Parsing memory, reused from one input to the next.
#[derive(Default)]
pub(crate) struct Parser {
    calls: Vec<Call>,
    /// Threads that wait for a call, each with the index of the call's previous waiter.
    waiters: Vec<(Thread, u32)>,
    children: Vec<Child>,
    pending: Vec<Thread>,
    scanning: Vec<Thread>,
    scanned: Vec<Thread>,
    /// Counts offsets over all inputs, so that the two tables below never need clearing.
    clock: u64,
    /// For each rule, when it was last called and which call that was.
    rule_calls: Vec<(u64, u32)>,
    /// For each state, when it last got a thread and the first such thread's call.
    state_calls: Vec<(u64, u32)>,
    /// Further threads at this offset, for states that have several.
    crowded: FxHashSet<(StateId, u32)>,
    offset: u32,
    next_byte: Option<u8>,
    inside_word: bool,
    /// Whether only alternatives of one item are tried.
    shallow: bool,
    /// Whether a rule may end before a byte that cannot follow it.
    fragment: bool,
    keep_children: bool,
    work: usize,
    /// The latest return from a call that nothing is waiting for, or that began the input.
    best: Option<(u32, Thread)>,
}

impl Parser {
    pub fn recognise(&mut self, grammar: &Grammar, input: &[u8], budget: usize) -> Outcome {
        (self.fragment, self.keep_children) = (false, false);
        self.run_to_end(grammar.automaton(), input, budget)
    }

    /// Parses `input` and, on a match, appends its tree to `spans`.
    pub fn parse(&mut self, grammar: &Grammar, input: &[u8], budget: usize, spans: &mut Vec<Span>) -> Outcome {
        (self.fragment, self.keep_children) = (false, true);
        let outcome = self.run_to_end(grammar.automaton(), input, budget);
        if outcome == Outcome::Match {
            self.append_tree(grammar.automaton(), 0, spans);
        }
        outcome
    }

    /// Appends trees for the parts of `input` that some rule matches, longest first from the left.
    pub fn parse_fragments(&mut self, grammar: &Grammar, input: &[u8], mut budget: usize, spans: &mut Vec<Span>) {
        (self.fragment, self.keep_children) = (true, true);
        let mut start = 0;
        while start < input.len() && budget > 0 {
            self.run(grammar.automaton(), &input[start..], budget);
            budget = budget.saturating_sub(self.work);
            let length = self.best.map_or(0, |(end, _)| end as usize);
            if length > 0 {
                self.append_tree(grammar.automaton(), start as u32, spans);
            }
            start += length.max(1);
        }
    }

    /// Says what could follow `prefix`.
    fn explain(&mut self, grammar: &Grammar, prefix: &[u8]) -> ParseError {
        let could_end = match self.recognise(grammar, prefix, default_budget(prefix)) {
            Outcome::OverBudget => return ParseError::OverBudget,
            outcome => outcome == Outcome::Match,
        };
        let automaton = grammar.automaton();
        let mut expected = ByteSet::EMPTY;
        for thread in &self.scanning {
            if let Step::Byte(set) = automaton.states[thread.state as usize].step {
                expected |= automaton.sets[set as usize];
            }
        }
        ParseError::Mismatch { offset: prefix.len(), expected: expected.iter().collect(), could_end }
    }

    /// An input that a grammar lists as a literal parses even if the other rules exhaust the budget.
    fn run_to_end(&mut self, automaton: &Automaton, input: &[u8], budget: usize) -> Outcome {
        let outcome = self.run(automaton, input, budget);
        self.shallow = true;
        let is_listed = outcome == Outcome::OverBudget && self.run(automaton, input, budget) == Outcome::Match;
        self.shallow = false;
        if is_listed { Outcome::Match } else { outcome }
    }

    fn run(&mut self, automaton: &Automaton, input: &[u8], budget: usize) -> Outcome {
        self.calls.clear();
        self.waiters.clear();
        self.children.clear();
        self.pending.clear();
        self.rule_calls.resize(automaton.entries.len(), (0, 0));
        self.state_calls.resize(automaton.states.len(), (0, 0));
        (self.work, self.best) = (0, None);
        if input.len() >= NONE as usize {
            return Outcome::OverBudget;
        }
        self.enter_offset(0, input);
        let roots = if self.fragment { automaton.entries.len() } else { 1 };
        for rule in 0..roots {
            self.call(automaton, RuleId::new(rule));
        }
        for offset in 0..=input.len() {
            self.scanning.clear();
            while let Some(thread) = self.pending.pop() {
                self.step(automaton, thread, roots);
                if self.work > budget || self.waiters.len() + self.children.len() > MAX_CHART_ENTRIES {
                    return Outcome::OverBudget;
                }
            }
            if offset == input.len() || self.scanning.is_empty() {
                let ended = self.best.is_some_and(|(end, _)| end as usize == input.len());
                return if ended { Outcome::Match } else { Outcome::Mismatch(offset) };
            }
            self.enter_offset(offset + 1, input);
            std::mem::swap(&mut self.scanning, &mut self.scanned);
            for index in 0..self.scanned.len() {
                let thread = self.scanned[index];
                let state = automaton.states[thread.state as usize].next;
                self.add(automaton, Thread { state, ..thread });
            }
        }
        unreachable!("the loop returns at the last offset")
    }

    fn enter_offset(&mut self, offset: usize, input: &[u8]) {
        self.clock += 1;
        self.offset = offset as u32;
        self.next_byte = input.get(offset).copied();
        self.inside_word = super::is_inside_word(input, offset);
        if !self.crowded.is_empty() {
            // Clearing costs as much as the capacity, so one crowded offset must not tax the rest.
            let wanted = 4 * self.crowded.len();
            self.crowded.clear();
            self.crowded.shrink_to(wanted.max(64));
        }
    }

    /// Queues a thread unless it is a duplicate or the next byte rules it out.
    #[inline]
    fn add(&mut self, automaton: &Automaton, thread: Thread) -> bool {
        self.work += 1;
        let state = &automaton.states[thread.state as usize];
        let viable = self.next_byte.is_none_or(|byte| state.lookahead.contains(byte));
        if !(viable || self.fragment && state.can_return) {
            return false;
        }
        let seen = &mut self.state_calls[thread.state as usize];
        if seen.0 != self.clock {
            *seen = (self.clock, thread.call);
        } else if seen.1 == thread.call || !self.crowded.insert((thread.state, thread.call)) {
            return false;
        }
        self.pending.push(thread);
        true
    }

    fn call(&mut self, automaton: &Automaton, rule: RuleId) -> u32 {
        if self.rule_calls[rule.index()].0 != self.clock {
            let call = self.calls.len() as u32;
            self.rule_calls[rule.index()] = (self.clock, call);
            self.calls.push(Call { start: self.offset, last_waiter: NONE, returned: None });
            let entries = if self.shallow { &automaton.shallow_entries } else { &automaton.entries };
            for &state in entries[rule.index()].iter().rev() {
                self.add(automaton, Thread { state, call, child: NONE });
            }
        }
        self.rule_calls[rule.index()].1
    }

    fn step(&mut self, automaton: &Automaton, thread: Thread, roots: usize) {
        let state = &automaton.states[thread.state as usize];
        if let Some(state) = state.skip {
            self.add(automaton, Thread { state, ..thread });
        }
        match state.step {
            Step::Byte(set) => {
                if self.next_byte.is_none_or(|byte| automaton.sets[set as usize].contains(byte)) {
                    self.scanning.push(thread);
                }
            }
            Step::Call(rule, _) => {
                let call = self.call(automaton, rule) as usize;
                self.waiters.push((thread, self.calls[call].last_waiter));
                self.calls[call].last_waiter = self.waiters.len() as u32 - 1;
                if let Some((_, returned)) = self.calls[call].returned {
                    self.resume(automaton, thread, returned);
                }
            }
            Step::Return(..) => {
                let call = &mut self.calls[thread.call as usize];
                if call.returned.is_some_and(|(offset, _)| offset == self.offset) {
                    return;
                }
                call.returned = Some((self.offset, thread));
                let mut waiter = call.last_waiter;
                if (thread.call as usize) < roots {
                    self.best = Some((self.offset, thread));
                }
                while waiter != NONE {
                    let (waiting, previous) = self.waiters[waiter as usize];
                    self.resume(automaton, waiting, thread);
                    waiter = previous;
                }
            }
        }
    }

    fn resume(&mut self, automaton: &Automaton, waiting: Thread, returned: Thread) {
        let caller = &automaton.states[waiting.state as usize];
        if self.inside_word && matches!(caller.step, Step::Call(_, role) if role.apart) && self.calls[returned.call as usize].start == self.offset {
            return;
        }
        let state = caller.next;
        let child = self.children.len() as u32;
        if self.add(automaton, Thread { state, call: waiting.call, child }) && self.keep_children {
            let (previous, caller) = (waiting.child, waiting.state);
            self.children.push(Child { previous, caller, returned, end: self.offset });
        }
    }

    /// Appends the tree of the best return, with offsets moved up by `shift`.
    fn append_tree(&self, automaton: &Automaton, shift: u32, spans: &mut Vec<Span>) {
        enum Task {
            Open(Thread, u32, Role),
            Close(usize),
        }
        let mut tasks = Vec::from_iter(self.best.map(|(end, root)| Task::Open(root, end, Role::default())));
        while let Some(task) = tasks.pop() {
            let (returned, end, role) = match task {
                Task::Open(returned, end, role) => (returned, end, role),
                Task::Close(index) => {
                    spans[index].descendants = (spans.len() - index - 1) as u32;
                    continue;
                }
            };
            let Step::Return(rule, alternative) = automaton.states[returned.state as usize].step else {
                unreachable!("a returned thread is at the end of its alternative");
            };
            let start = self.calls[returned.call as usize].start;
            tasks.push(Task::Close(spans.len()));
            spans.push(Span { rule, alternative, start: start + shift, end: end + shift, descendants: 0, role });
            // Empty subtrees are shared in the chart and could unfold exponentially.
            let mut next = if start < end { returned.child } else { NONE };
            while next != NONE {
                let child = self.children[next as usize];
                if let Step::Call(_, role) = automaton.states[child.caller as usize].step {
                    tasks.push(Task::Open(child.returned, child.end, role));
                }
                next = child.previous;
            }
        }
    }
}
