//! What the body of a fuzz target says about an input.
//!
//! The crate that includes this file defines `__define_target!`, which makes the target itself.

/// Makes a function of the body, and hands that to `__define_target!`.
#[doc(hidden)]
#[macro_export]
macro_rules! __with_body {
    ($init:tt [$($answer:ty)?] [$($input:tt)*] $data:ident $body:expr) => {
        const _: () = {
            // Never inlined, so that crash reports have a frame named after this target.
            #[inline(never)]
            #[allow(clippy::redundant_closure_call, unreachable_code, unused_braces)]
            fn __arvada_fuzz_run($data: $($input)*) -> $crate::__private::Answer {
                $crate::__private::IntoAnswer::into_answer((move || $(-> $answer)? { $body })())
            }

            $crate::__define_target!($init [$($answer)?] [$($input)*] __arvada_fuzz_run);
        };
    };
}

/// A body's return value, as far as the learner and libFuzzer care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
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
        if self {
            Answer::Valid
        } else {
            Answer::Invalid
        }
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
