//! The forms of the `fuzz_target!` macro. Each hands its parts to `__with_body!`.

/// Defines a fuzz target. It takes every form that `libfuzzer_sys::fuzz_target!` takes.
///
/// The body may also return a verdict for the learner: `true`, `Some` or `Ok` for a valid input.
/// libFuzzer keeps invalid inputs all the same, unless the body returns `Corpus::Reject`.
///
/// ```text
/// fuzz_target!(|data: &[u8]| serde_json::from_slice::<serde_json::Value>(data).is_ok());
/// ```
#[macro_export]
macro_rules! fuzz_target {
    ($(init: $init:expr,)? |$data:ident| $body:expr) => {
        $crate::__with_body!([$($init)?] [] [&[u8]] $data $body);
    };
    ($(init: $init:expr,)? |$data:ident: &[u8]| -> $answer:ty $body:block) => {
        $crate::__with_body!([$($init)?] [$answer] [&[u8]] $data $body);
    };
    ($(init: $init:expr,)? |$data:ident: &[u8]| $body:expr) => {
        $crate::__with_body!([$($init)?] [] [&[u8]] $data $body);
    };
    ($(init: $init:expr,)? |$data:ident: $input:ty| -> $answer:ty $body:block) => {
        $crate::__with_body!([$($init)?] [$answer] [$input] $data $body);
    };
    ($(init: $init:expr,)? |$data:ident: $input:ty| $body:expr) => {
        $crate::__with_body!([$($init)?] [] [$input] $data $body);
    };
}
