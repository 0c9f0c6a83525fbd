//! The quadratic assignment problem: minimise `sum_ij a[i][j] b[p[i]][p[j]]` over permutations.
//!
//! Matrices are square and row-major. Row `i` of `a` is a *facility*, and `p[i]` its *location*.

pub mod exact;
pub mod heuristics;
pub mod tridiagonal;
