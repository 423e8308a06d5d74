//! Finds how a target holds its text: inside a structured type, or with indented blocks.
