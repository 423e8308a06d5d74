//! A grammar compiled for parsing: each alternative is a chain of states with one byte of lookahead.

use super::tree::Role;
use super::{ByteSet, Constraint, Item, Lengths, Rule, RuleId, Symbol};

pub(super) type StateId = u32;

/// What a state needs in order to move on.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    /// A byte of the set with this index.
    Byte(u32),
    Call(RuleId, Role),
    /// The end of a rule's alternative.
    Return(RuleId, u32),
}

#[derive(Clone, Debug)]
pub(super) struct State {
    pub step: Step,
    pub next: StateId,
    /// Where to go if an optional or repeated item is left out here.
    pub skip: Option<StateId>,
    /// Whether the alternative can end from here without another byte.
    pub can_return: bool,
    /// The bytes that can come next, in this alternative or after it.
    pub lookahead: ByteSet,
}

#[derive(Clone, Debug)]
pub(super) struct Automaton {
    pub states: Vec<State>,
    /// The first state of each alternative of each rule.
    pub entries: Vec<Vec<StateId>>,
    pub sets: Vec<ByteSet>,
}

impl Automaton {
    pub fn new(rules: &[Rule]) -> Self {
        let mut automaton = Self {
            states: Vec::new(),
            entries: vec![Vec::new(); rules.len()],
            sets: (0..=u8::MAX).map(ByteSet::single).collect(),
        };
        for (id, rule) in rules.iter().enumerate() {
            for (index, alternative) in rule.alternatives.iter().enumerate() {
                let entry = automaton.end();
                automaton.entries[id].push(entry);
                let linked = alternative.items.iter().any(|it| it.constraint == Constraint::Same);
                for (place, item) in alternative.items.iter().enumerate() {
                    let has_copies = linked && alternative.copies_of(place) > 0;
                    automaton.push_item(item, Role::of(item, has_copies));
                }
                automaton.push(Step::Return(RuleId::new(id), index as u32));
            }
        }
        automaton
            .add_lookahead(&Lengths::new(rules, false).expect("the rules are those of a grammar"));
        automaton
    }

    fn end(&self) -> StateId {
        self.states.len() as StateId
    }

    fn push(&mut self, step: Step) {
        let next = self.end() + 1;
        let lookahead = ByteSet::EMPTY;
        self.states.push(State { step, next, skip: None, can_return: false, lookahead });
    }

    fn push_set(&mut self, set: ByteSet) {
        self.push(Step::Byte(self.sets.len() as u32));
        self.sets.push(set);
    }

    fn push_symbol(&mut self, symbol: &Symbol, role: Role) {
        match symbol {
            Symbol::Literal(bytes) => bytes.iter().for_each(|&b| self.push(Step::Byte(b.into()))),
            Symbol::Caseless(bytes) => {
                bytes.iter().for_each(|&b| self.push_set(ByteSet::caseless(b)))
            }
            Symbol::Set(set) => self.push_set(*set),
            Symbol::Rule(id) => self.push(Step::Call(*id, role)),
        }
    }

    fn push_item(&mut self, item: &Item, role: Role) {
        for _ in 0..item.repeat.min {
            self.push_symbol(&item.symbol, role);
        }
        let mut optional = Vec::new();
        for _ in 0..item.repeat.max.map_or(1, |max| max - item.repeat.min) {
            optional.push(self.end());
            self.push_symbol(&item.symbol, role);
        }
        let end = self.end();
        if item.repeat.max.is_none() {
            self.states[end as usize - 1].next = optional[0];
        }
        for first in optional {
            self.states[first as usize].skip = Some(end);
        }
    }

    /// Computes FIRST for every state, then lets what follows each rule flow into its ends.
    fn add_lookahead(&mut self, lengths: &Lengths) {
        // The flow graph has a node for each state, then FIRST and FOLLOW nodes for each rule.
        let (states, rules) = (self.states.len(), self.entries.len());
        let first = |rule: usize| (states + rule) as u32;
        let follow = |rule: usize| (states + rules + rule) as u32;
        let mut sets = vec![ByteSet::EMPTY; states + 2 * rules];
        let (mut within, mut into_first, mut after) = (Vec::new(), Vec::new(), Vec::new());
        for id in (0..states).rev() {
            let State { step, next, skip, .. } = self.states[id];
            let mut can_return = skip.is_some_and(|skip| self.states[skip as usize].can_return);
            within.extend(skip.map(|skip| (skip, id as u32)));
            match step {
                Step::Byte(set) => sets[id] = self.sets[set as usize],
                Step::Call(rule, _) => {
                    within.push((first(rule.index()), id as u32));
                    after.push((next, follow(rule.index())));
                    if lengths.of_rule(rule) == 0 {
                        within.push((next, id as u32));
                        can_return |= self.states[next as usize].can_return;
                    }
                }
                Step::Return(rule, _) => {
                    after.push((follow(rule.index()), id as u32));
                    can_return = true;
                }
            }
            self.states[id].can_return = can_return;
        }
        for (rule, entries) in self.entries.iter().enumerate() {
            into_first.extend(entries.iter().map(|&entry| (entry, first(rule))));
        }
        propagate(&mut sets, [&within[..], &into_first].concat());
        propagate(&mut sets, [within, after].concat());
        for (state, set) in self.states.iter_mut().zip(sets) {
            state.lookahead = set;
        }
    }
}

/// Grows `sets` until each `(from, to)` edge has `from`'s members in `to`.
pub(crate) fn propagate(sets: &mut [ByteSet], mut edges: Vec<(u32, u32)>) {
    edges.sort_unstable();
    let mut pending: Vec<u32> = edges.iter().map(|edge| edge.0).collect();
    pending.dedup();
    while let Some(from) = pending.pop() {
        let start = edges.partition_point(|edge| edge.0 < from);
        for &(_, to) in edges[start..].iter().take_while(|edge| edge.0 == from) {
            let grown = sets[to as usize] | sets[from as usize];
            if grown != sets[to as usize] {
                sets[to as usize] = grown;
                pending.push(to);
            }
        }
    }
}
