//! Changes to plain BNF that keep its language, or say what they lose.

pub mod left_recursion;
pub mod pools;
#[cfg(test)]
mod tests;
pub mod text;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::grammar::ByteSet;
use crate::grammar::bnf::{Bnf, Term};

/// Drops duplicate alternatives, and whatever derives nothing or cannot be reached. Says whether
/// the start rule still derives anything.
pub fn prune(bnf: &mut Bnf) -> bool {
    let derives =
        |terms: &[Term], ends: &[bool]| terms.iter().filter_map(Term::rule).all(|rule| ends[rule]);
    let ends = bnf
        .solve(|rule, ends| bnf.rules[rule].alternatives.iter().any(|terms| derives(terms, ends)));
    let mut old = std::mem::take(&mut bnf.rules);
    let mut order = vec![0];
    let mut places = FxHashMap::from_iter([(0, 0)]);
    while let Some(&next) = order.get(bnf.rules.len()) {
        let mut rule = std::mem::take(&mut old[next]);
        let mut seen = FxHashSet::default();
        rule.alternatives.retain(|terms| derives(terms, &ends) && seen.insert(terms.clone()));
        for term in rule.alternatives.iter_mut().flatten() {
            if let Term::Rule(used) = term {
                *used = *places.entry(*used).or_insert_with(|| {
                    order.push(*used);
                    order.len() - 1
                });
            }
        }
        bnf.rules.push(rule);
    }
    ends[0]
}

/// Drops the rules that derive only the empty input. Says whether the start rule derives more.
pub fn drop_empty_rules(bnf: &mut Bnf) -> bool {
    let is_text = |term: &Term, has_text: &[bool]| term.rule().is_none_or(|rule| has_text[rule]);
    let has_text = bnf.solve(|rule, has_text| {
        bnf.rules[rule].alternatives.iter().flatten().any(|term| is_text(term, has_text))
    });
    for terms in bnf.rules.iter_mut().flat_map(|rule| &mut rule.alternatives) {
        terms.retain(|term| is_text(term, &has_text));
    }
    has_text[0] && prune(bnf)
}

/// Replaces each set with a rule that lists its bytes, and each of the `awkward` bytes with a rule
/// that is only that byte.
pub fn spell_out(bnf: &mut Bnf, awkward: &[u8]) {
    let mut made: FxHashMap<ByteSet, usize> = FxHashMap::default();
    for index in 0..bnf.rules.len() {
        let alternatives = std::mem::take(&mut bnf.rules[index].alternatives);
        let mut rule_for = |set: ByteSet| {
            let listed = || set.iter().map(|byte| vec![Term::Bytes(vec![byte])]).collect();
            Term::Rule(*made.entry(set).or_insert_with(|| bnf.add("byte", listed())))
        };
        let mut spell = |term: &Term| -> Vec<Term> {
            let bytes = match term {
                Term::Rule(_) => return vec![term.clone()],
                Term::Set(set) if set.len() > 1 => return vec![rule_for(*set)],
                Term::Set(set) => set.iter().collect(),
                Term::Bytes(bytes) => bytes.clone(),
            };
            let pieces = bytes.chunk_by(|a, b| !awkward.contains(a) && !awkward.contains(b));
            let piece = |piece: &[u8]| match awkward.contains(&piece[0]) {
                true => rule_for(ByteSet::single(piece[0])),
                false => Term::Bytes(piece.to_vec()),
            };
            pieces.map(piece).collect()
        };
        let spelled =
            alternatives.iter().map(|terms| terms.iter().flat_map(&mut spell).collect()).collect();
        bnf.rules[index].alternatives = spelled;
    }
}

/// A distinct name for each rule, from what `spell` makes of its own. None is `reserved`.
pub fn names(bnf: &Bnf, reserved: &str, spell: impl Fn(&str) -> String) -> Vec<String> {
    let mut taken = FxHashSet::from_iter([reserved.to_owned()]);
    let name = |(index, own): (usize, &str)| {
        let own = own.trim_start_matches('_');
        let mut own =
            if own.starts_with(char::is_alphabetic) { own.into() } else { format!("rule{own}") };
        while !taken.insert(spell(&own)) {
            own = format!("{own}_{index}");
        }
        spell(&own)
    };
    bnf.rules.iter().map(|rule| &*rule.name).enumerate().map(name).collect()
}
