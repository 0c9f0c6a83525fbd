//! The quadratic assignment problem: minimise `sum_ij a[i][j] b[p[i]][p[j]]` over permutations.
//!
//! Matrices are square and row-major. Row `i` of `a` is a *facility*, and `p[i]` its *location*.

mod assignment;
pub mod exact;
pub mod heuristics;
mod swaps;

use std::fmt::Display;
use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

/// A signed integer type that objectives are computed in.
trait Integer:
    Copy
    + Ord
    + Send
    + Sync
    + Display
    + From<i64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + AddAssign
    + SubAssign
{
    const MAX: Self;
    const ZERO: Self;
}

macro_rules! integer {
    ($($type:ty = $zero:expr),*) => {$(
        impl Integer for $type {
            const MAX: Self = <$type>::MAX;
            const ZERO: Self = $zero;
        }
    )*};
}
integer!(i64 = 0, i128 = 0, ethnum::I256 = ethnum::I256::ZERO);
