//! What reports the results of a fuzz package's calls, in our own builds.
//!
//! The command line compiles a copy of the package's sources in which `parse(data)` has become
//! `arvada_calls::see!(7, parse(data))`. With `cfg(unwatched)` the macros report nothing, which a
//! target needs if it cannot be compiled with those that its package's library exports.
//!
//! The project's own compiler builds this, so it keeps to the 2021 edition.

#![allow(unexpected_cfgs)]

use std::hash::{Hash, Hasher};

/// Makes the call with this number, and reports its value if that is a `Result` or an `Option`.
/// Unlike a `let`, the `match` keeps the call's temporary values as long as they were kept before.
#[cfg(not(unwatched))]
#[macro_export]
macro_rules! see {
    ($number:literal, $call:expr) => {
        match $call {
            __arvada_value => {
                $crate::look!($number, __arvada_value);
                __arvada_value
            }
        }
    };
}

#[cfg(unwatched)]
#[macro_export]
macro_rules! see {
    ($number:literal, $call:expr) => {
        $call
    };
}

/// Reports the value of a variable, such as the item of a loop.
///
/// The compiler tries `Watched` before `Ignored`, which takes one more reference. If it does not yet
/// know the value's type, it picks `Watched`, and may later report an error at this place.
#[cfg(not(unwatched))]
#[macro_export]
macro_rules! look {
    ($number:literal, $value:ident) => {{
        use $crate::{Ignored as _, Watched as _};
        $crate::Seen(&$value).report($number);
    }};
}

#[cfg(unwatched)]
#[macro_export]
macro_rules! look {
    ($number:literal, $value:ident) => {};
}

/// Reports a call of `is_empty`, as in a check that no errors or no input are left.
#[macro_export]
macro_rules! check {
    ($number:literal, $call:expr) => {
        $crate::checked($number, $call)
    };
}

/// Puts the name of each call in a section of the binary, from which the command line reads them.
#[macro_export]
macro_rules! names {
    ($len:literal, $text:literal) => {
        #[used]
        #[no_mangle]
        #[cfg_attr(target_vendor = "apple", link_section = "__DATA,__arvada_calls")]
        #[cfg_attr(not(target_vendor = "apple"), link_section = "__arvada_calls")]
        static arvada_fuzz_call_names: [u8; $len] = *$text;
    };
}

// These are the numbers of the outcomes in `src/oracle/edges.rs`.
const FAILED: u32 = 0;
const FIRST_VARIANT: u32 = 3;

#[inline(always)]
fn note(number: u32, outcome: u32) {
    extern "C" {
        fn arvada_fuzz_note_call(number: u32, outcome: u32);
    }
    // SAFETY: the engine defines the function with this signature, and it takes any numbers.
    unsafe { arvada_fuzz_note_call(number, outcome) }
}

#[inline(always)]
pub fn checked(number: u32, is_true: bool) -> bool {
    note(number, if is_true { FIRST_VARIANT } else { FAILED });
    is_true
}

/// The types whose values say whether a call succeeded.
pub trait Fallible {
    fn outcome(&self) -> u32;
}

impl<T, E> Fallible for Result<T, E> {
    #[inline(always)]
    fn outcome(&self) -> u32 {
        self.as_ref().map_or(FAILED, held)
    }
}

impl<T> Fallible for Option<T> {
    #[inline(always)]
    fn outcome(&self) -> u32 {
        self.as_ref().map_or(FAILED, held)
    }
}

/// The outcome of a call that passed with this value, which may be `Partial`, `None` or an `Err`.
/// For most types the compiler makes a constant of it. It compares nothing, as each comparison would
/// be instrumented.
#[inline(always)]
fn held<T>(value: &T) -> u32 {
    let mut variant = SmallNumber(0);
    std::mem::discriminant(value).hash(&mut variant);
    // A trait cannot tell this, as the compiler may not know `T` yet where the call is made.
    let of_result = std::any::type_name::<Result<(), ()>>();
    let start = &of_result.as_bytes()[..of_result.len() - "(), ()>".len()];
    match std::any::type_name::<T>().as_bytes().starts_with(start) {
        // `Err` is variant 1, and its outcome comes just before that of the first variant.
        true => FIRST_VARIANT - u32::from(variant.0),
        false => FIRST_VARIANT + u32::from(variant.0),
    }
}

/// Reads the number of a variant, which the standard library shows only to a hasher.
struct SmallNumber(u8);

impl Hasher for SmallNumber {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) {
        self.0 = if cfg!(target_endian = "little") { bytes[0] } else { bytes[bytes.len() - 1] };
    }

    fn finish(&self) -> u64 {
        self.0.into()
    }
}

pub struct Seen<'v, T>(pub &'v T);

pub trait Watched {
    fn report(self, number: u32);
}

impl<T: Fallible> Watched for Seen<'_, T> {
    #[inline(always)]
    fn report(self, number: u32) {
        note(number, self.0.outcome());
    }
}

pub trait Ignored: Sized {
    #[inline(always)]
    fn report(self, _number: u32) {}
}

impl<T> Ignored for &Seen<'_, T> {}
