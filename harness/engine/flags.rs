//! The libFuzzer flags that this process was started with.

use std::env;

/// The value of a flag. As for libFuzzer, the last one counts.
pub fn value(name: &str) -> Option<String> {
    let arguments = env::args_os().filter_map(|argument| argument.into_string().ok());
    let own = arguments.take_while(|argument| argument != "-ignore_remaining_args=1");
    let value_in = |flag: String| {
        flag.strip_prefix('-')?.strip_prefix(name)?.strip_prefix('=').map(String::from)
    };
    own.filter_map(value_in).last()
}

/// Whether a flag has been given a number other than 0.
pub fn is_on(name: &str) -> bool {
    value(name).is_some_and(|value| value.parse() != Ok(0))
}
