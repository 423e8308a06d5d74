//! The compilers, linkers and releases of libFuzzer that users have.
