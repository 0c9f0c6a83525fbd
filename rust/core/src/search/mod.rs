//! How any search is run: its limits, its memory, and its work shared out among threads.

pub mod control;
pub mod enumeration;
pub mod memory;
pub(crate) mod tree;
