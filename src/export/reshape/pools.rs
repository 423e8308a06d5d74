//! Keeps the C file that Grammar-Mutator makes of a grammar small enough to compile.
//!
//! That file has a *pool* of finished trees for each rule: up to 255 for each alternative that gives
//! the rule's shortest texts. The pool of `name "=" name` takes half a megabyte, and the code for its
//! three tokens about a kilobyte. So a rule with a large pool is written out wherever it is used.
//! It then has no pool of its own, and the language stays the same.

use std::collections::BTreeSet;

use super::prune;
use crate::grammar::bnf::{Bnf, Term};

/// The most trees that the tool stores for one alternative.
const MAX_TREES: f64 = 255.0;

/// The bytes of C for one node of a stored tree.
const BYTES_PER_NODE: f64 = 66.0;

/// A rule is written out if its pool has this many bytes for each token that doing so adds. That is
/// a few times the code for a token, since tokens also slow the tool's parser down.
const BYTES_PER_TOKEN: f64 = 2000.0;

/// Pools of this many bytes in all compile quickly, so their rules stay as they are.
const SMALL: f64 = 8e6;

/// Above this many bytes, the user is told what to expect.
const LARGE: f64 = 100e6;

/// Writing a rule out changes the pools of its users, so they are measured again this often.
const ROUNDS: usize = 3;

/// The grammar has no sets and no left recursion.
pub fn shrink(bnf: &mut Bnf, notes: &mut Vec<String>) {
    let (mut sizes, rules) = (pool_sizes(bnf), bnf.rules.len());
    for _ in 0..ROUNDS {
        if sizes.iter().sum::<f64>() > SMALL {
            write_out_rules(bnf, &sizes);
            sizes = pool_sizes(bnf);
        }
    }
    if bnf.rules.len() < rules {
        notes.push("some rules were written out where they are used, so that Grammar-Mutator's C file stays small; the language is the same".into());
    }
    let total: f64 = sizes.iter().sum();
    if total > LARGE {
        notes.push(format!("Grammar-Mutator's C file will have about {:.0} MB", total / 1e6));
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Pool {
    trees: f64,
    /// In all the trees together.
    nodes: f64,
}

/// The bytes of C for the pool of each rule.
pub(super) fn pool_sizes(bnf: &Bnf) -> Vec<f64> {
    let shortest = |terms: &[Term], lens: &[Option<usize>]| {
        terms.iter().try_fold(0_usize, |sum, term| {
            Some(sum.saturating_add(term.rule().map_or(Some(tokens(term)), |rule| lens[rule])?))
        })
    };
    let lens = bnf.solve(|rule, lens| {
        bnf.rules[rule].alternatives.iter().filter_map(|terms| shortest(terms, lens)).min()
    });
    // Without left recursion, no rule is a part of its own shortest text, so this ends.
    let pools = bnf.solve(|rule, pools: &[Pool]| {
        let mut pool = Pool::default();
        let alternatives = bnf.rules[rule].alternatives.iter();
        for terms in alternatives.filter(|terms| shortest(terms, &lens) == lens[rule]) {
            let (mut trees, mut nodes_in_each) = (1.0, 1.0);
            for term in terms {
                let leaves = Pool { trees: 1.0, nodes: tokens(term) as f64 };
                let part = term.rule().map_or(leaves, |used| pools[used]);
                trees = MAX_TREES.min(trees * part.trees);
                nodes_in_each += part.nodes / part.trees.max(1.0);
            }
            pool.trees += trees;
            pool.nodes += trees * nodes_in_each;
        }
        pool
    });
    pools.iter().map(|pool| pool.nodes * BYTES_PER_NODE).collect()
}

/// Each byte of a literal is a token of its own.
fn tokens(term: &Term) -> usize {
    if let Term::Bytes(bytes) = term { bytes.len() } else { 1 }
}

/// Writes out each rule for which that pays, the one with the largest pool first.
fn write_out_rules(bnf: &mut Bnf, sizes: &[f64]) {
    let mut users = vec![BTreeSet::new(); bnf.rules.len()];
    for (user, rule) in bnf.rules.iter().enumerate() {
        for used in rule.alternatives.iter().flatten().filter_map(Term::rule) {
            users[used].insert(user);
        }
    }
    let mut order = Vec::from_iter(1..bnf.rules.len());
    order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    for rule in order {
        if users[rule].contains(&rule)
            || added_tokens(bnf, rule, &users[rule]) * BYTES_PER_TOKEN >= sizes[rule]
        {
            continue;
        }
        let body = std::mem::take(&mut bnf.rules[rule].alternatives);
        let its_users = std::mem::take(&mut users[rule]);
        for &user in &its_users {
            let old = std::mem::take(&mut bnf.rules[user].alternatives);
            bnf.rules[user].alternatives =
                old.iter().flat_map(|terms| substitute(terms, rule, &body)).collect();
        }
        for used in body.iter().flatten().filter_map(Term::rule) {
            users[used].extend(&its_users);
        }
    }
    prune(bnf);
}

/// How many more tokens the grammar has once `rule` is written out in its `users`.
fn added_tokens(bnf: &Bnf, rule: usize, users: &BTreeSet<usize>) -> f64 {
    let len = |terms: &Vec<Term>| terms.iter().map(tokens).sum::<usize>() as f64;
    let body = &bnf.rules[rule].alternatives;
    let (choices, body_len) = (body.len() as f64, body.iter().map(len).sum::<f64>());
    let added = |terms: &Vec<Term>| {
        let uses = terms.iter().filter(|term| term.rule() == Some(rule)).count() as f64;
        choices.powf(uses) * (len(terms) + uses * (body_len / choices - 1.0)) - len(terms)
    };
    users.iter().flat_map(|&user| &bnf.rules[user].alternatives).map(added).sum::<f64>() - body_len
}

/// Every way to put alternatives of `body` in place of the uses of `rule` in `terms`.
fn substitute(terms: &[Term], rule: usize, body: &[Vec<Term>]) -> Vec<Vec<Term>> {
    let mut ways = vec![Vec::new()];
    for term in terms {
        if term.rule() == Some(rule) {
            let longer = |way: Vec<Term>| body.iter().map(move |each| [&way[..], each].concat());
            ways = ways.into_iter().flat_map(longer).collect();
        } else {
            ways.iter_mut().for_each(|way| way.push(term.clone()));
        }
    }
    ways
}
