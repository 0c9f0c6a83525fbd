//! The verifier's arithmetic. This crate does not depend on the solver's.
//!
//! A *model* is the problem in coordinates that suit a search. Whoever proposes one is not trusted:
//! [`sphere`], [`states`] and [`tree`] prove a bound for the model, and [`bound`] turns that into one
//! for the stored numbers by measuring how far apart the two are. Every float that comes in is taken as
//! exact. Sorting is done in integers, factorisations have a proven bound on their rounding, and
//! everything else is done in intervals that are rounded outwards.

pub mod bound;
mod candidates;
mod ceiling;
pub mod cell;
pub mod factor;
pub mod interval;
pub mod key;
mod matrix;
pub mod pairing;
mod polygon;
pub mod sphere;
pub mod states;
pub mod symmetry;
pub mod tree;
pub mod walk;

/// Why a step gave no result.
#[derive(Debug, PartialEq)]
pub enum Error {
    /// The input does not meet this condition, on which the argument rests.
    Unmet(&'static str),
    OutOfMemory,
    Stopped,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Receives the work done since it was last called, and returns whether to go on.
pub type Watch<'a> = &'a mut dyn FnMut(u64) -> bool;

fn require(holds: bool, condition: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Unmet(condition)) }
}

fn proceed(watch: Watch, work: u64) -> Result<()> {
    if watch(work) { Ok(()) } else { Err(Error::Stopped) }
}

/// Collects `items` without aborting if memory runs out.
fn vector<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(items.len()).map_err(|_| Error::OutOfMemory)?;
    vector.extend(items);
    Ok(vector)
}

fn is_permutation(indices: &[usize]) -> Result<bool> {
    let mut seen = vector(indices.iter().map(|_| false))?;
    Ok(indices.iter().all(|&i| i < seen.len() && !std::mem::replace(&mut seen[i], true)))
}
