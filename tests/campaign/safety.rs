//! What is read, published and written by default.
