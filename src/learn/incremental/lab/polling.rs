//! Saves queries by letting two members of a group answer for all of it.
//!
//! If `a + b` and `a % b` both fit a slot, the operators between them in the group probably do too.

use super::Lab;
use crate::oracle::judge::Stop;

/// Who is asked when the members of a group are expected to agree.
#[derive(Clone, Copy, PartialEq)]
pub enum Polling {
    /// The first and the last. The others are asked only if those two disagree.
    FirstAndLast,
    Everyone,
}

impl Lab<'_, '_> {
    /// The members of `group` that pass `test`.
    pub fn poll<T: Copy>(
        &mut self,
        polling: Polling,
        group: &[T],
        mut test: impl FnMut(&mut Self, T) -> Result<bool, Stop>,
    ) -> Result<Vec<T>, Stop> {
        if let [first, _, .., last] = *group
            && polling == Polling::FirstAndLast
            && let verdict = test(self, first)?
            && verdict == test(self, last)?
        {
            return Ok(if verdict { group.to_vec() } else { Vec::new() });
        }
        let mut passing = Vec::new();
        for &member in group {
            passing.extend(test(self, member)?.then_some(member));
        }
        Ok(passing)
    }
}
