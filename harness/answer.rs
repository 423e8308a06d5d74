//! What the body of a fuzz target says about an input.

/// A body's return value, as far as the learner and libFuzzer care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Valid, or the body gave no verdict.
    Valid,
    /// Invalid, but still worth keeping in the corpus.
    Invalid,
    /// Invalid, and to be kept out of the corpus.
    Rejected,
}

/// The types that a body may return. `Marker` is inferred, and only keeps the impls apart, so
/// that the macro can add one for `Corpus`.
#[diagnostic::on_unimplemented(
    message = "a fuzz target cannot return `{Self}`",
    note = "return nothing, `bool`, `Option`, `Result` or `libfuzzer_sys::Corpus`"
)]
pub trait IntoAnswer<Marker> {
    /// Reads the verdict.
    fn into_answer(self) -> Answer;
}

impl IntoAnswer<()> for () {
    fn into_answer(self) -> Answer {
        Answer::Valid
    }
}

impl IntoAnswer<()> for bool {
    fn into_answer(self) -> Answer {
        if self { Answer::Valid } else { Answer::Invalid }
    }
}

impl<T> IntoAnswer<()> for Option<T> {
    fn into_answer(self) -> Answer {
        self.is_some().into_answer()
    }
}

impl<T, E> IntoAnswer<()> for Result<T, E> {
    fn into_answer(self) -> Answer {
        self.is_ok().into_answer()
    }
}

/// Names `!`, the type of a body that always panics, which stable Rust cannot write here.
pub trait Returns {
    /// The return type.
    type Output;
}

impl<T> Returns for fn() -> T {
    type Output = T;
}

impl IntoAnswer<fn()> for <fn() -> ! as Returns>::Output {
    fn into_answer(self) -> Answer {
        self
    }
}

/// Whether `input` is text made from only a part of `bytes`. `arbitrary` stops at the first byte
/// that is not UTF-8, which would make any junk after a valid input look valid.
pub fn loses_bytes<T>(_input: &T, bytes: &[u8]) -> bool {
    let name = std::any::type_name::<T>();
    let is_text = name.ends_with("::String") || name.trim_end_matches('>').ends_with("str");
    is_text && str::from_utf8(bytes).is_err()
}
