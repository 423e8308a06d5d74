//! A path of constructs, each inside the one before, with as little as possible beside it.
//!
//! A random tree spends its bytes on breadth and follows the weights, so it seldom has one rare
//! construct right inside another. Here [`Paths`](super::paths::Paths) chooses the constructs, and
//! the input stays short.

use super::constructs::{Construct, Passage};
use super::editor::Editor;
use super::operators::Operator;
use super::paths::Surroundings;
use super::trees::{TreeEditor, edit};
use crate::grammar::RuleId;
use crate::grammar::generate::{Dice, Goal};

/// The most constructs on a path. One that is wrong in the grammar spoils the whole input.
const MAX_PATH_LEN: usize = 7;

/// The same once the short paths have all been tried. A level of nesting often takes three constructs,
/// such as a statement, its block and the list in that, so this allows about ten levels.
const MAX_LONG_PATH_LEN: usize = 32;

/// One path in this many may be that long. The others stay short, as what is beside them still varies.
const LONG_ONE_IN: usize = 2;

/// A construct gets one of these numbers of spare bytes, so that what is beside the path varies.
const SLACKS: [usize; 4] = [0, 2, 4, 24];

/// One path in this many makes a whole new input, which is short and so runs fast.
const WHOLE_ONE_IN: usize = 3;

/// Derives a subtree that is one thin path of constructs that have seldom been tried in each other.
pub(super) static DESCEND: Operator = Operator {
    weight: 7.0,
    applies: Editor::has_trees,
    apply: |editor, request| edit(editor, request, descend),
};

fn descend(tree: &mut TreeEditor) -> Option<()> {
    if tree.random.below(WHOLE_ONE_IN) == 0 {
        tree.derive_path(RuleId::START, tree.max_size)?;
        return tree.put_whole();
    }
    let lengths = tree.grammar.lengths();
    let index = tree.pick(|span| lengths.nests(span.rule))?;
    tree.derive_path(tree.input.spans[index].rule, tree.room(index)?)?;
    tree.put(index)
}

impl TreeEditor<'_> {
    /// Makes the piece a tree of `rule` along a path.
    fn derive_path(&mut self, mut rule: RuleId, room: usize) -> Option<()> {
        let (grammar, mut around, mut end) = (self.grammar, Surroundings::default(), 0);
        let is_long = !self.paths.has_untried() && self.random.below(LONG_ONE_IN) == 0;
        let most = if is_long { MAX_LONG_PATH_LEN } else { MAX_PATH_LEN };
        'path: for left in (0..=self.random.below(most)).rev() {
            let Some(construct) = self.paths.choose(grammar, rule, around, left > 0, self.random)
            else {
                break;
            };
            while let Some(Passage { from, slot }) = self.paths.next_passage() {
                let Some(next) = self.extend_path(end, from, Some(slot), 0, room) else {
                    break 'path;
                };
                end = next;
            }
            let mut slots = construct.slots(grammar);
            let slot =
                slots.nth(self.random.below(slots.clone().count().max(1))).filter(|_| left > 0);
            let slack = SLACKS[self.random.below(SLACKS.len())];
            let Some((next, slot)) = self.extend_path(end, construct, slot, slack, room).zip(slot)
            else {
                break;
            };
            around.enter(construct, slot);
            (end, rule) = (next, self.piece.spans[next].rule);
        }
        (!self.piece.spans.is_empty()).then(|| self.reuse_names())
    }

    /// Derives an alternative in place of the span `end` of the piece, and returns the span in its
    /// `slot` if the path can go on there.
    fn extend_path(
        &mut self,
        end: usize,
        construct: Construct,
        slot: Option<usize>,
        slack: usize,
        room: usize,
    ) -> Option<usize> {
        let (lengths, Construct { rule, alternative, .. }) = (self.grammar.lengths(), construct);
        let item = slot.map(|slot| &construct.body(self.grammar).items[slot]);
        let optional = item.filter(|item| item.repeat.min == 0);
        let least = lengths.of_alternatives(rule)[alternative]
            .saturating_add(optional.map_or(0, |item| lengths.of_symbol(&item.symbol)));
        let limit =
            least + room.checked_sub(self.piece.text.len().saturating_add(least))?.min(slack);
        let goal = Goal { rule, limit, alternative: Some(alternative), item: slot };
        self.spare.clear();
        self.spare.append_derived(self.deriver, self.grammar, goal, self.random);
        if self.piece.spans.is_empty() {
            self.piece.append(self.spare, 0);
        } else {
            self.piece.replace(end, self.spare);
        }
        let used = item?.rule()?;
        let next = self.spare.spans[1..]
            .iter()
            .position(|span| span.rule == used && span.range() == self.deriver.marked)?;
        Some(end + 1 + next).filter(|&next| !self.piece.spans[next].role.linked)
    }
}
