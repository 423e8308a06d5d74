//! Finds the 100 most promising bubbles (section III-B of the paper).
//!
//! Scoring every pair of runs is quadratic. Similarity depends only on which of the eight
//! neighbours agree, so this goes through the patterns of agreement from the best down, groups
//! runs by the neighbours in the pattern, and stops once it has enough.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::forest::Forest;
use super::tree::Label;
use crate::oracle::judge::{Judge, Stop};

/// How many bubbles are tried for each ranking: the paper's n.
const BEST: usize = 100;

/// How many siblings on each side make a context: the paper's k.
const NEIGHBOURS: usize = 4;

/// The most frequent runs of a group hold more than `2 * BEST` pairs, so no others can rank.
const PAIRED: usize = 24;

/// Bounds time and memory on seeds far larger than the algorithm can learn from anyway.
const MAX_OCCURRENCES: usize = 1 << 20;

/// One run of sibling labels, or two with the longer first.
#[derive(Debug, PartialEq)]
pub(super) enum Bubble {
    One(Vec<Label>),
    Two(Vec<Label>, Vec<Label>),
}

/// The left neighbours, then the right ones, each from the nearest outwards.
type Context = [Label; 2 * NEIGHBOURS];

/// The runs of siblings in the trees, most frequent first, and the contexts that each is seen in.
struct Runs {
    runs: Vec<(Vec<Label>, usize)>,
    contexts: Vec<(usize, Context)>,
}

pub(super) fn rank(
    forest: &Forest,
    max_len: usize,
    judge: &mut Judge,
) -> Result<Vec<Bubble>, Stop> {
    let Runs { runs, contexts } = collect_runs(forest, max_len);
    let mut patterns: BTreeMap<Reverse<u32>, Vec<u8>> = BTreeMap::new();
    (0..=u8::MAX).for_each(|pattern| {
        patterns.entry(Reverse(similarity(pattern))).or_default().push(pattern)
    });

    // A 1-bubble is written as a run paired with itself.
    let mut best: Vec<(usize, usize)> = Vec::new();
    let mut seen = FxHashSet::default();
    for equally_similar in patterns.values() {
        let mut found = Vec::new();
        for &pattern in equally_similar {
            judge.check_budget()?;
            for group in groups(&contexts, pattern) {
                let long: Vec<usize> =
                    group.iter().copied().filter(|&run| runs[run].0.len() > 1).collect();
                if long.len() < group.len() {
                    found.extend(long.iter().take(2 * BEST).map(|&run| (run, run)));
                }
                for (index, &first) in long.iter().enumerate().take(PAIRED) {
                    found.extend(
                        long.iter().take(PAIRED).skip(index + 1).map(|&second| (first, second)),
                    );
                }
            }
        }
        found.retain(|&pair| seen.insert(pair));
        found.sort_unstable_by_key(|&(a, b)| (Reverse(runs[a].1 + runs[b].1), a.max(b), a != b, a));
        let usable = |&(a, b): &(usize, usize)| {
            a == b || !overlap(&runs[a].0, &runs[b].0, runs[a].1.min(runs[b].1))
        };
        best.extend(found.into_iter().filter(usable).take(BEST - best.len()));
        if best.len() == BEST {
            break;
        }
    }
    let bubble = |(a, b): (usize, usize)| match (runs[a].0.clone(), runs[b].0.clone()) {
        (run, _) if a == b => Bubble::One(run),
        (first, second) if first.len() >= second.len() => Bubble::Two(first, second),
        (first, second) => Bubble::Two(second, first),
    };
    Ok(best.into_iter().map(bubble).collect())
}

/// Whether two runs cross wherever the rarer is seen, as far as their labels and counts tell.
fn overlap(a: &[Label], b: &[Label], rarer_count: usize) -> bool {
    let crosses = |a: &[Label], b: &[Label]| {
        (2..a.len().min(b.len())).any(|shared| a.ends_with(&b[..shared]))
    };
    let nested = |a: &[Label], b: &[Label]| a.windows(b.len()).any(|window| window == b);
    rarer_count == 1 && !nested(a, b) && !nested(b, a) && (crosses(a, b) || crosses(b, a))
}

/// In 32nds: a side that agrees wholly scores 1/2; otherwise its i-th neighbour adds 1/2^(i+2).
fn similarity(pattern: u8) -> u32 {
    let side = |bits: u8| match bits {
        0b1111 => 16,
        _ => (0..NEIGHBOURS).filter(|place| bits >> place & 1 != 0).map(|place| 8 >> place).sum(),
    };
    side(pattern & 0b1111) + side(pattern >> NEIGHBOURS)
}

/// The sets of two or more runs that agree on the neighbours in `pattern`, each in order.
fn groups(contexts: &[(usize, Context)], pattern: u8) -> impl Iterator<Item = Vec<usize>> {
    let mut groups: FxHashMap<Context, Vec<usize>> = FxHashMap::default();
    for (run, context) in contexts {
        let key =
            std::array::from_fn(|place| if pattern >> place & 1 != 0 { context[place] } else { 0 });
        let group = groups.entry(key).or_default();
        if group.last() != Some(run) {
            group.push(*run);
        }
    }
    groups.into_values().filter(|group| group.len() > 1)
}

fn collect_runs(forest: &Forest, max_len: usize) -> Runs {
    const TEXT_EDGE: Label = Label::MAX;
    const NODE_EDGE: Label = Label::MAX - 1;
    let siblings: Vec<_> = forest.sites().map(|site| (site, forest.child_labels(site))).collect();
    let mut seen: FxHashMap<&[Label], (bool, Vec<Context>)> = FxHashMap::default();
    let mut occurrences = 0;
    for (site, labels) in &siblings {
        let range = &forest.node(*site).range;
        let left_edge = if range.start == 0 { TEXT_EDGE } else { NODE_EDGE };
        let right_edge =
            if range.end == forest.trees[site.tree].text.len() { TEXT_EDGE } else { NODE_EDGE };
        for start in 0..labels.len() {
            for end in (start + 1..=labels.len()).take(max_len.min(MAX_OCCURRENCES - occurrences)) {
                let context = std::array::from_fn(|place| match place.checked_sub(NEIGHBOURS) {
                    None => start.checked_sub(place + 1).map_or(left_edge, |index| labels[index]),
                    Some(place) => labels.get(end + place).copied().unwrap_or(right_edge),
                });
                let (proper, contexts) = seen.entry(&labels[start..end]).or_default();
                *proper |= end - start < labels.len() || end - start == 1;
                contexts.push(context);
                occurrences += 1;
            }
        }
    }
    let mut ranked: Vec<_> = seen.into_iter().filter(|(_, (proper, _))| *proper).collect();
    ranked.sort_unstable_by_key(|(run, (_, contexts))| (Reverse(contexts.len()), run.len(), *run));
    let mut all = Runs { runs: Vec::new(), contexts: Vec::new() };
    for (index, (run, (_, mut contexts))) in ranked.into_iter().enumerate() {
        all.runs.push((run.to_vec(), contexts.len()));
        contexts.sort_unstable();
        contexts.dedup();
        all.contexts.extend(contexts.into_iter().map(|context| (index, context)));
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearer_neighbours_weigh_more_and_a_whole_side_scores_half() {
        assert_eq!(similarity(0b1111_1111), 32);
        assert_eq!(similarity(0b0000_1111), 16);
        assert_eq!(similarity(0b0001_0001), 16);
        assert_eq!(similarity(0b0000_1110), 7);
    }
}
