//! A list with typed indices, whose changes can be taken back.
//!
//! While a [`Mark`] is open, the table saves each row before it is first changed. After
//! `let mark = table.mark(); table[id].optional = true; table.push(row);`, the call
//! `table.undo(mark)` restores the one row and drops the new one. The cost grows with the number of
//! rows that changed, and not with the size of the table.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

/// The index of a row in one kind of table.
pub trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Identifies a production. Later ones have larger ids.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProductionId(u16);

/// Identifies a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SlotId(u32);

/// The slot that whole inputs fill.
pub const ROOT: SlotId = SlotId(0);

impl Id for ProductionId {
    fn new(index: usize) -> Self {
        Self(index as u16)
    }

    fn index(self) -> usize {
        self.0.into()
    }
}

impl Id for SlotId {
    fn new(index: usize) -> Self {
        Self(index as u32)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

pub struct Table<I, T> {
    rows: Vec<T>,
    /// Marks are numbered from 1. This is the innermost one that is open, or 0.
    open_mark: u64,
    marks_made: u64,
    /// For each row, the mark that was open when the row was added or last saved.
    saved_under: Vec<u64>,
    /// The index, value and `saved_under` that changed rows had before, oldest first.
    saved: Vec<(usize, T, u64)>,
    id: PhantomData<I>,
}

/// A state of a table to return to. Marks must be closed in the reverse order of their making.
#[must_use]
pub struct Mark {
    rows: usize,
    saved: usize,
    outer: u64,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        let (rows, saved_under, saved) = Default::default();
        Self { rows, open_mark: 0, marks_made: 0, saved_under, saved, id: PhantomData }
    }
}

impl<I: Id, T> Table<I, T> {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn get(&self, id: I) -> Option<&T> {
        self.rows.get(id.index())
    }

    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.rows.iter()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = I> + use<I, T> {
        self.ids_from(0)
    }

    /// The rows that were added since the table had `len` of them.
    pub fn ids_from(&self, len: usize) -> impl DoubleEndedIterator<Item = I> + use<I, T> {
        (len..self.rows.len()).map(I::new)
    }

    pub fn push(&mut self, row: T) -> I {
        self.rows.push(row);
        self.saved_under.push(self.open_mark);
        I::new(self.rows.len() - 1)
    }

    pub fn mark(&mut self) -> Mark {
        self.marks_made += 1;
        let outer = std::mem::replace(&mut self.open_mark, self.marks_made);
        Mark { rows: self.rows.len(), saved: self.saved.len(), outer }
    }

    /// Keeps the changes since `mark`. An outer mark can still take them back.
    pub fn keep(&mut self, mark: Mark) {
        self.open_mark = mark.outer;
        if mark.outer == 0 {
            self.saved.clear();
        }
    }

    /// Takes back the changes since `mark`, and returns the rows that were restored.
    pub fn undo(&mut self, mark: Mark) -> Vec<I> {
        let mut restored = Vec::new();
        for (index, row, saved_under) in self.saved.drain(mark.saved..).rev() {
            (self.rows[index], self.saved_under[index]) = (row, saved_under);
            restored.extend((index < mark.rows).then(|| I::new(index)));
        }
        self.rows.truncate(mark.rows);
        self.saved_under.truncate(mark.rows);
        self.open_mark = mark.outer;
        restored
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        &self.rows[id.index()]
    }
}

impl<I: Id, T: Clone> IndexMut<I> for Table<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        let index = id.index();
        if self.saved_under[index] < self.open_mark {
            let before = std::mem::replace(&mut self.saved_under[index], self.open_mark);
            self.saved.push((index, self.rows[index].clone(), before));
        }
        &mut self.rows[index]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(table: &Table<SlotId, char>) -> String {
        table.iter().collect()
    }

    #[test]
    fn an_outer_mark_takes_back_what_an_inner_one_kept() {
        let mut table = Table::<SlotId, char>::default();
        let [a, b] = ['a', 'b'].map(|row| table.push(row));
        let outer = table.mark();
        table[a] = 'A';
        let inner = table.mark();
        (table[a], table[b]) = ('1', '2');
        let c = table.push('c');
        table.keep(inner);
        (table[b], table[c]) = ('B', 'C');
        assert_eq!(text(&table), "1BC");
        table.undo(outer);
        assert_eq!(text(&table), "ab");
    }

    #[test]
    fn an_inner_mark_takes_back_only_its_own_changes() {
        let mut table = Table::<SlotId, char>::default();
        let a = table.push('a');
        let outer = table.mark();
        let b = table.push('b');
        let inner = table.mark();
        (table[a], table[b]) = ('1', '2');
        assert_eq!(table.undo(inner), [b, a]);
        assert_eq!(text(&table), "ab");
        table[a] = 'A';
        table.undo(outer);
        assert_eq!(text(&table), "a");
    }
}
