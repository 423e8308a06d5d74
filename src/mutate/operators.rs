//! The edits that a mutation chooses from.

use super::layout;
use crate::grammar::Grammar;

/// An edit of the parse tree, which keeps a valid input valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TreeEdit {
    /// Derive a subtree afresh.
    Regenerate,
    /// Derive a subtree by any other alternative, however rare.
    Alternative,
    /// Derive a subtree that is one thin path of constructs that have seldom been tried in each other.
    Descend,
    /// Replace a subtree with the shortest of its rule.
    Shorten,
    /// Replace a subtree with one of the same rule from the corpus.
    Splice,
    /// Add fresh items to a list.
    Insert,
    /// Drop a list item or an optional part.
    Delete,
    /// Copy a list item a few times.
    Repeat,
    /// Swap two items of a list.
    Shuffle,
    /// Wrap a subtree a few more times in the text between it and an ancestor of the same rule.
    Nest,
    /// Put a subtree inside a fresh tree of the same rule.
    Enclose,
    /// Replace a subtree with a descendant of the same rule.
    Hoist,
    /// Put a name that the input has, or a word of the target's, in place of a name.
    Rename,
    /// Mutate the bytes of one subtree, which is usually a token.
    Bytes,
}

/// An edit of whole tokens that needs no tree, and so reaches syntax that the grammar lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenEdit {
    /// Put a word of the dictionary in place of a token.
    ReplaceWithWord,
    InsertWord,
    /// Put a word in place of the rest of the input.
    EndWithWord,
    /// Put the text of any rule in place of a few tokens, or none.
    Phrase,
    /// Put a few tokens from the corpus in place of a few, or none.
    Transplant,
    /// Drop a few tokens.
    Drop,
    /// Drop many tokens, or all from some place to the start or to the end.
    Cut,
    /// Put a value at the edge of some range in place of a number or word.
    Boundary,
}

/// An edit of one value in a binary input. With a layout, the fields around it are repaired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ValueEdit {
    /// Write a number at the edge of some range, in one place or in all that have the same bytes.
    Number,
    /// Put a word of the dictionary in place of a name.
    Name,
    /// Take a few bytes from another input, at the same distance from its start or its end.
    Borrow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Tree(TreeEdit),
    Token(TokenEdit),
    Value(ValueEdit),
    /// Nest a subtree, or repeat a list item or a character, up to thousands of times.
    Stretch,
    /// An edit that repairs lengths and checksums.
    Layout(layout::Edit),
    /// The fuzzer's own mutation of the whole text.
    Bytes,
    /// The fuzzer's own mutation of the fields beside the text.
    Fields,
}

impl Operator {
    /// The operator that is credited with what a crossover finds, as it makes the same edit.
    pub const CROSSOVER: Self = Tree(TreeEdit::Splice);
}

/// What all the mutations of one chain do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    /// Operators are applied, often to an input of the frontier.
    Edited,
    /// The chain is just what libFuzzer would make of it without a custom mutator.
    Plain,
    /// Values that the target compared are put in.
    Compared,
    /// Boundary values are put into a find. That seldom takes a new edge, so its share is fixed.
    Boundaries,
}

/// Each strategy with its weight before anything is known about the target.
pub(super) fn strategies(grammar: Option<&Grammar>) -> [(Strategy, f32); 3] {
    let [edited, plain, compared] = match grammar {
        None => [55.0, 25.0, 20.0],
        // A layout leaves the values in most payloads open, and the target's comparisons show them.
        Some(grammar) if grammar.has_layout() => [68.0, 12.0, 20.0],
        Some(_) => [87.0, 5.0, 8.0],
    };
    [(Strategy::Edited, edited), (Strategy::Plain, plain), (Strategy::Compared, compared)]
}

use Operator::{Bytes, Fields, Token, Tree, Value};

/// Each operator with its weight before anything is known about the target.
pub(super) const FUZZING: [(Operator, f32); 26] = [
    (Bytes, 30.0),
    (Fields, 4.0),
    (Tree(TreeEdit::Regenerate), 6.0),
    (Tree(TreeEdit::Alternative), 4.0),
    (Tree(TreeEdit::Descend), 7.0),
    (Tree(TreeEdit::Splice), 6.0),
    (Tree(TreeEdit::Insert), 3.0),
    (Tree(TreeEdit::Delete), 1.0),
    (Tree(TreeEdit::Repeat), 1.0),
    (Tree(TreeEdit::Shuffle), 1.0),
    (Tree(TreeEdit::Nest), 1.0),
    (Tree(TreeEdit::Enclose), 4.0),
    (Tree(TreeEdit::Hoist), 1.0),
    (Tree(TreeEdit::Rename), 4.0),
    (Tree(TreeEdit::Bytes), 3.0),
    (Operator::Stretch, 1.0),
    (Token(TokenEdit::ReplaceWithWord), 7.0),
    (Token(TokenEdit::InsertWord), 7.0),
    (Token(TokenEdit::EndWithWord), 4.0),
    (Token(TokenEdit::Phrase), 5.0),
    (Token(TokenEdit::Transplant), 7.0),
    (Token(TokenEdit::Drop), 2.0),
    (Token(TokenEdit::Boundary), 2.0),
    (Value(ValueEdit::Number), 16.0),
    (Value(ValueEdit::Name), 6.0),
    (Value(ValueEdit::Borrow), 5.0),
];

/// Drawn with equal chances while the fuzzer minimises an input.
pub(super) const SHRINKING: [Operator; 8] = [
    Tree(TreeEdit::Shorten),
    Tree(TreeEdit::Shorten),
    Tree(TreeEdit::Delete),
    Tree(TreeEdit::Delete),
    Tree(TreeEdit::Hoist),
    Tree(TreeEdit::Hoist),
    Tree(TreeEdit::Hoist),
    Bytes,
];

/// Drawn with equal chances while an entry of the frontier is shortened. Many of those do not parse.
pub(super) const SHORTENING: [Operator; 5] = [
    Tree(TreeEdit::Shorten),
    Tree(TreeEdit::Delete),
    Tree(TreeEdit::Hoist),
    Token(TokenEdit::Cut),
    Token(TokenEdit::Cut),
];
