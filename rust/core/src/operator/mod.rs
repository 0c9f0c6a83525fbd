//! Families of Hermitian matrices `A(n) = base + sum_t w[t] states[n[t]]`, one for each numbering.
//!
//! With `base = -Y` and the costs as weights, `A(n) = R(n) - Y`, and `Y` is a proof of a lower
//! bound on the guesswork exactly when no `A(n)` has a negative eigenvalue.

pub mod cells;
mod chart;
pub mod descent;
pub mod master;
mod pivots;
#[cfg(test)]
mod poisoned;
pub mod tangent;
pub mod tree;
pub mod walls;

pub use chart::MOST_COORDINATES;
pub use num_complex::Complex;
use pulp::Simd;

use crate::kernels::lanes::Lanes;
use crate::search::memory::{collected, gathered};

/// With entries and weights below this, no sum or product in a search overflows.
const LARGEST_ENTRY: f64 = 1e50;

/// A numbering, with an eigenvalue or norm of its matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Scored {
    pub score: f64,
    pub numbering: Vec<usize>,
}

/// How a Hermitian matrix is stored as real numbers: the real parts of the lower triangle row by
/// row, then, unless the whole family is real, the imaginary parts below the diagonal.
#[derive(Clone, Copy)]
struct Packing {
    dim: usize,
    complex: bool,
}

impl Packing {
    #[inline(always)]
    fn len(self) -> usize {
        if self.complex { self.dim * self.dim } else { self.real(self.dim, 0) }
    }

    /// The real parameters of a pure state.
    #[inline(always)]
    fn coordinates(self) -> usize {
        (self.dim - 1) * (1 + self.complex as usize)
    }

    #[inline(always)]
    fn real(self, row: usize, column: usize) -> usize {
        row * (row + 1) / 2 + column
    }

    #[inline(always)]
    fn imaginary(self, row: usize, column: usize) -> usize {
        self.real(self.dim, 0) + self.real(row, column) - row
    }

    fn pack(self, matrix: &[Complex<f64>]) -> impl Iterator<Item = f64> {
        let rows = move || matrix.chunks_exact(self.dim).enumerate();
        let real = rows().flat_map(|(i, row)| row[..=i].iter().map(|z| z.re));
        let imaginary = rows().flat_map(|(i, row)| row[..i].iter().map(|z| z.im));
        real.chain(imaginary).take(self.len())
    }

    /// The entry of a packed matrix in each row and column.
    fn unpack(self, packed: impl Fn(usize) -> f64) -> impl Fn(usize, usize) -> Complex<f64> {
        move |i, j| {
            let (row, column) = (i.max(j), i.min(j));
            let has_imaginary = self.complex && i != j;
            let imaginary = if has_imaginary { packed(self.imaginary(row, column)) } else { 0.0 };
            Complex::new(packed(self.real(row, column)), if i > j { imaginary } else { -imaginary })
        }
    }

    /// A packed `M` as the factors that turn a packed `Q` into `Tr[Q M]`.
    fn doubled(self, mut packed: Vec<f64>) -> Vec<f64> {
        packed.iter_mut().for_each(|entry| *entry *= 2.0);
        (0..self.dim).for_each(|i| packed[self.real(i, i)] *= 0.5);
        packed
    }

    /// The Frobenius norm of a packed matrix.
    fn norm(self, packed: &[f64]) -> f64 {
        let all: f64 = packed.iter().map(|entry| entry * entry).sum();
        let diagonal: f64 = (0..self.dim).map(|i| packed[self.real(i, i)].powi(2)).sum();
        (2.0 * all - diagonal).sqrt()
    }

    /// For the vector `z = re + i im` in each lane, the factors that turn a packed matrix `M`
    /// into `<z|M|z>`.
    #[inline(always)]
    fn expectation<S: Simd>(self, simd: S, re: &[Lanes], im: &[Lanes], factors: &mut [Lanes]) {
        for i in 0..self.dim {
            let (x, y) = (re[i].on(simd), im[i].on(simd));
            factors[self.real(i, i)] = (x * x + y * y).lanes;
            for j in 0..i {
                factors[self.real(i, j)] = ((x * re[j] + y * im[j]) * 2.0).lanes;
                if self.complex {
                    factors[self.imaginary(i, j)] = ((y * re[j] - x * im[j]) * 2.0).lanes;
                }
            }
        }
    }
}

pub struct Family {
    packing: Packing,
    base: Vec<f64>,
    states: Vec<f64>,
    weights: Vec<f64>,
}

impl Family {
    /// Matrices are `dim` by `dim` and row-major; only their lower triangles are read. The
    /// `states` may be left out for a tree that is given their kets.
    ///
    /// `None` if a number is NaN or above 1e50. Vector minima and maxima drop a NaN, so the
    /// searches rely on never meeting one.
    ///
    /// # Panics
    /// If the lengths do not fit together.
    pub fn new(
        dim: usize,
        base: &[Complex<f64>],
        states: &[Complex<f64>],
        weights: &[f64],
    ) -> Option<Self> {
        assert!(dim > 0 && base.len() == dim * dim && states.len().is_multiple_of(base.len()));
        assert!(states.is_empty() || weights.len() == states.len() / base.len());
        let complex = states.is_empty() || base.iter().chain(states).any(|z| z.im != 0.0);
        let packing = Packing { dim, complex };
        let packed = states.chunks_exact(base.len()).flat_map(|state| packing.pack(state));
        let family = Self {
            packing,
            base: packing.pack(base).collect(),
            states: gathered(states.len() / base.len() * packing.len(), packed),
            weights: collected(weights.iter().copied()),
        };
        let mut numbers = family.base.iter().chain(&family.states).chain(&family.weights);
        numbers.all(|number| number.abs() <= LARGEST_ENTRY).then_some(family)
    }

    fn count(&self) -> usize {
        self.weights.len()
    }

    #[inline(always)]
    fn state(&self, index: usize) -> &[f64] {
        &self.states[index * self.base.len()..][..self.base.len()]
    }

    /// Adds each weight times its state to the packed matrix `sum`.
    #[inline(always)]
    fn accumulate(&self, sum: &mut [f64], terms: impl Iterator<Item = (usize, f64)>) {
        for (state, weight) in terms {
            for (entry, value) in sum.iter_mut().zip(self.state(state)) {
                *entry += weight * value;
            }
        }
    }
}
