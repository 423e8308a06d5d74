//! A grammar in other tools' terms.

pub(crate) mod dictionary;
pub(crate) mod json;
