//! A fault that was met is listed once, and nothing else is.
