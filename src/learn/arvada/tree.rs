//! A valid input with a guess at its structure.

use std::ops::Range;

use crate::learn::template::Template;

/// What a node is taken to be.
pub(super) type Label = u32;

/// An index into a tree's nodes.
pub(super) type NodeId = usize;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub label: Label,
    pub range: Range<usize>,
    pub children: Vec<NodeId>,
}

/// Text, and an arena of nodes that cover parts of it.
#[derive(Clone, Debug, Default)]
pub(super) struct Tree {
    pub text: Vec<u8>,
    pub nodes: Vec<Node>,
}

/// What [`Tree::unwrap`] needs to take back a [`Tree::wrap`].
pub(super) struct Wrapped {
    parent: NodeId,
    place: usize,
}

impl Tree {
    pub const ROOT: NodeId = 0;

    pub fn text_of(&self, id: NodeId) -> &[u8] {
        &self.text[self.nodes[id].range.clone()]
    }

    /// Adds a childless node after the children that `parent` has.
    pub fn push(&mut self, parent: Option<NodeId>, label: Label, range: Range<usize>) -> NodeId {
        let id = self.nodes.len();
        self.nodes.push(Node { label, range, children: Vec::new() });
        if let Some(parent) = parent {
            self.nodes[parent].children.push(id);
        }
        id
    }

    /// Moves the children of `parent` at `places` under a new node.
    pub fn wrap(&mut self, parent: NodeId, places: Range<usize>, label: Label) -> Wrapped {
        let (id, place) = (self.nodes.len(), places.start);
        let children: Vec<NodeId> = self.nodes[parent].children.splice(places, [id]).collect();
        let range =
            self.nodes[children[0]].range.start..self.nodes[children[children.len() - 1]].range.end;
        self.nodes.push(Node { label, range, children });
        Wrapped { parent, place }
    }

    /// Takes back the latest `wrap` that is still in force.
    pub fn unwrap(&mut self, Wrapped { parent, place }: Wrapped) {
        let node = self.nodes.pop().expect("a wrap added a node");
        self.nodes[parent].children.splice(place..=place, node.children);
    }

    /// The text with holes for `nodes`, which are disjoint and in order.
    pub fn template(&self, nodes: impl IntoIterator<Item = NodeId>) -> Template {
        Template::new(&self.text, nodes.into_iter().map(|id| self.nodes[id].range.clone()))
    }
}
