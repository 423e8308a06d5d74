//! Learns the layout of a binary format: its tags, lengths, counts and checksums.
