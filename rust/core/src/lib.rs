//! The searches behind the `guesswork` Python package: slices in, plain structs out.
//!
//! Every search takes a [`Control`], and gives the same result on any number of threads.

pub mod control;
pub mod enumeration;
pub mod lanes;
pub mod memory;
pub mod operator;
pub mod pairing;
pub mod qap;
pub mod qubit;
mod spectrum;
mod sum;
mod tree;

pub use control::Control;
