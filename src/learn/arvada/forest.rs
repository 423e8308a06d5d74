//! The trees of all seeds, and the grammar that they induce.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Label, Node, NodeId, Tree, Wrapped};
use crate::grammar::{ByteSet, Item, Rule, RuleId};

/// The label of every root.
pub(super) const START: Label = 0;

pub(super) const WHITESPACE: ByteSet = ByteSet::range(b'\t', b'\r').union(ByteSet::single(b' '));

/// Runs of one of these are tokens; any other byte is a token by itself.
pub(super) const TOKEN_CLASSES: [ByteSet; 4] =
    [ByteSet::LOWER, ByteSet::UPPER, ByteSet::DIGITS, WHITESPACE];

/// A node in one of the trees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Site {
    pub tree: usize,
    pub node: NodeId,
}

/// The wraps of one bubble, oldest first, each with its tree.
pub(super) type UndoLog = Vec<(usize, Wrapped)>;

pub(super) struct Forest {
    pub trees: Vec<Tree>,
    next_label: Label,
}

impl Forest {
    /// One root for each seed, over a leaf for each token. Equal tokens share a label.
    pub fn flat(seeds: &[&[u8]]) -> Self {
        let same_token =
            |a: &u8, b: &u8| TOKEN_CLASSES.iter().any(|set| set.contains(*a) && set.contains(*b));
        let mut labels: FxHashMap<&[u8], Label> = FxHashMap::default();
        let mut trees = Vec::new();
        for seed in seeds {
            let mut tree = Tree { text: seed.to_vec(), nodes: Vec::new() };
            tree.push(None, START, 0..seed.len());
            let mut start = 0;
            for token in seed.chunk_by(same_token) {
                let fresh = labels.len() as Label + 1;
                tree.push(
                    Some(Tree::ROOT),
                    *labels.entry(token).or_insert(fresh),
                    start..start + token.len(),
                );
                start += token.len();
            }
            trees.push(tree);
        }
        Self { trees, next_label: labels.len() as Label + 1 }
    }

    pub fn node(&self, site: Site) -> &Node {
        &self.trees[site.tree].nodes[site.node]
    }

    pub fn text(&self, site: Site) -> &[u8] {
        self.trees[site.tree].text_of(site.node)
    }

    pub fn sites(&self) -> impl Iterator<Item = Site> {
        let nodes = |(tree, each): (usize, &Tree)| {
            (0..each.nodes.len()).map(move |node| Site { tree, node })
        };
        self.trees.iter().enumerate().flat_map(nodes)
    }

    pub fn children(&self, site: Site) -> impl Iterator<Item = Site> {
        self.node(site).children.iter().map(move |&node| Site { node, ..site })
    }

    pub fn child_labels(&self, site: Site) -> Vec<Label> {
        self.children(site).map(|child| self.node(child).label).collect()
    }

    /// The nodes of each label, in the order of their trees.
    pub fn by_label(&self) -> BTreeMap<Label, Vec<Site>> {
        let mut sites: BTreeMap<Label, Vec<Site>> = BTreeMap::new();
        self.sites().for_each(|site| sites.entry(self.node(site).label).or_default().push(site));
        sites
    }

    pub fn relabel(&mut self, sites: &[Site], label: Label) {
        sites.iter().for_each(|site| self.trees[site.tree].nodes[site.node].label = label);
    }

    /// Wraps every proper run of siblings with the labels `run`, and returns the new label.
    pub fn apply(&mut self, run: &[Label], log: &mut UndoLog) -> Label {
        let label = self.next_label;
        self.next_label += 1;
        for (index, tree) in self.trees.iter_mut().enumerate() {
            for parent in 0..tree.nodes.len() {
                let mut place = 0;
                while let children = &tree.nodes[parent].children
                    && children.len() > run.len()
                    && let Some(window) = children.get(place..place + run.len())
                {
                    if window.iter().map(|&child| &tree.nodes[child].label).eq(run) {
                        log.push((index, tree.wrap(parent, place..place + run.len(), label)));
                    }
                    place += 1;
                }
            }
        }
        label
    }

    pub fn undo(&mut self, log: UndoLog) {
        log.into_iter().rev().for_each(|(tree, wrapped)| self.trees[tree].unwrap(wrapped));
    }

    /// One rule for each label, in the order of [`by_label`](Self::by_label).
    pub fn induced_rules(&self) -> Vec<Rule> {
        let by_label = self.by_label();
        let ids: FxHashMap<Label, RuleId> =
            by_label.keys().zip(0..).map(|(&l, id)| (l, RuleId::new(id))).collect();
        let body = |&site: &Site| -> Vec<Item> {
            match (&self.node(site).children[..], self.text(site)) {
                ([], token @ [_, ..]) => vec![Item::literal(token)],
                _ => self.children(site).map(|child| ids[&self.node(child).label].into()).collect(),
            }
        };
        let rule = |sites: &Vec<Site>| {
            let mut seen = FxHashSet::default();
            let bodies = sites.iter().map(body).filter(|items| seen.insert(items.clone()));
            Rule { name: None, alternatives: bodies.map(Into::into).collect() }
        };
        by_label.values().map(rule).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn undoing_nested_bubbles_restores_the_trees() {
        let mut forest = Forest::flat(&[b"(ab+12)*(ab+12)", b"ab+12"]);
        let before = forest.induced_rules();
        let tokens = forest.child_labels(Site { tree: 0, node: Tree::ROOT });
        assert_eq!(tokens.len(), 11);

        let mut log = UndoLog::new();
        let outer = forest.apply(&tokens[..5], &mut log);
        let inner = forest.apply(&tokens[1..4], &mut log);
        let sites = forest.by_label();
        assert_eq!(forest.text(sites[&outer][1]), b"(ab+12)");
        assert_eq!(sites[&inner].len(), 2, "a whole seed is not a proper run");

        forest.undo(log);
        assert_eq!(forest.induced_rules(), before);
    }
}
