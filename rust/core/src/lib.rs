//! The searches behind the `guesswork` Python package: slices in, plain structs out.
//!
//! Every search takes a [`Control`], and gives the same result on any number of threads.

pub mod kernels;
pub mod operator;
pub mod qap;
pub mod qubit;
pub mod search;

pub use search::control::Control;
