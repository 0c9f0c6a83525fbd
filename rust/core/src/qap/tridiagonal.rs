//! The positive part of a symmetric tridiagonal matrix, once its trace is fixed.
//!
//! The doubly nonnegative relaxation needs only the top third of the eigenvectors, and only to single
//! precision. In double precision they can then be found one by one, with no care for orthogonality,
//! several times faster than LAPACK finds all. Nothing here is part of a proof.

use std::array::from_fn;

use pulp::Simd;

use crate::kernels::lanes::{Isa, Lanes, WIDTH, Wide, vectorised};

/// So many vectors of eigenvalues are bisected side by side, which hides the wait for each division.
const GROUPS: usize = 4;
const HALVINGS: usize = 42;
/// The matrix is disturbed by this share of its size, so that no two eigenvalues are equal.
const JITTER: f64 = 1e-8;

/// The nearest positive matrix with a given trace is the sum of `f fᵀ` over the `factors` f.
pub struct PositivePart {
    /// What was taken off every eigenvalue.
    pub shift: f64,
    /// One after another.
    pub factors: Vec<f32>,
}

struct Matrix {
    diagonal: Vec<f64>,
    /// Entry i joins the rows i - 1 and i. The first and the last are zero.
    beside: Vec<f64>,
    /// No eigenvalue is further from zero.
    radius: f64,
}

/// `None` if an entry is not finite.
pub fn positive_part(
    isa: Isa,
    diagonal: &[f32],
    beside: &[f32],
    trace: f64,
) -> Option<PositivePart> {
    assert!(diagonal.len() == beside.len() + 1 && trace > 0.0);
    diagonal.iter().chain(beside).all(|entry| entry.is_finite()).then_some(())?;
    let matrix = Matrix::new(diagonal, beside);

    // Take eigenvalues from the top, until one falls below the shift that gives the others the trace.
    let mut values = Vec::new();
    let mut sum = 0.0;
    let mut shift = f64::NEG_INFINITY;
    'search: while values.len() < diagonal.len() {
        let ceiling = values.last().copied().unwrap_or(matrix.radius);
        let next = vectorised!(isa, |simd| matrix.eigenvalues(simd, values.len(), ceiling));
        for value in next.into_iter().flat_map(|lanes| lanes.0).take(diagonal.len() - values.len())
        {
            if value <= shift {
                break 'search;
            }
            values.push(value);
            sum += value;
            shift = (sum - trace) / values.len() as f64;
        }
    }

    let mut factors = Vec::with_capacity(values.len() * diagonal.len());
    for group in Lanes::pack(&values, 0.0).iter().zip(values.chunks(WIDTH)) {
        let pivots = vectorised!(isa, |simd| matrix.pivots(simd, *group.0));
        for (lane, &value) in group.1.iter().enumerate() {
            let vector = matrix.eigenvector(&pivots, lane, value);
            let factor = ((value - shift) / vector.iter().map(|x| x * x).sum::<f64>()).sqrt();
            let is_usable = factor > 0.0 && factor.is_finite();
            factors
                .extend(vector.iter().map(|x| if is_usable { (factor * x) as f32 } else { 0.0 }));
        }
    }
    Some(PositivePart { shift, factors })
}

impl Matrix {
    fn new(diagonal: &[f32], beside: &[f32]) -> Self {
        let largest = diagonal.iter().chain(beside).fold(1e-30, |top, x| f32::max(top, x.abs()));
        let jitter = JITTER * f64::from(largest);
        let jittered = |(i, &x): (usize, &f32)| f64::from(x) + jitter * (i as f64 * 0.618).fract();
        let floored = |&x: &f32| f64::from(x.abs()).max(jitter).copysign(x.into());
        Self {
            diagonal: diagonal.iter().enumerate().map(jittered).collect(),
            beside: [0.0].into_iter().chain(beside.iter().map(floored)).chain([0.0]).collect(),
            radius: 3.01 * f64::from(largest),
        }
    }

    /// The next eigenvalues after the `first` so many from the top, none of which is above `ceiling`.
    #[inline(always)]
    fn eigenvalues<S: Simd>(&self, simd: S, first: usize, ceiling: f64) -> [Lanes; GROUPS] {
        let zero = Lanes::default();
        let mut low = [Lanes::from(-self.radius); GROUPS];
        let mut width = ceiling + self.radius;
        for _ in 0..HALVINGS {
            width *= 0.5;
            let middle: [Lanes; GROUPS] = from_fn(|group| Lanes(low[group].0.map(|x| x + width)));

            // As many eigenvalues lie above a number as its pivots are positive (Sylvester).
            let mut pivots = [Lanes::from(1.0); GROUPS];
            let mut above = [zero; GROUPS];
            for (&diagonal, &beside) in self.diagonal.iter().zip(&self.beside) {
                for group in 0..GROUPS {
                    let own = Wide::splat(simd, diagonal) - middle[group];
                    let pivot = own - Wide::splat(simd, beside * beside) / pivots[group];
                    above[group] =
                        (above[group].on(simd) + pivot.select_above(zero, 1.0, zero)).lanes;
                    pivots[group] = pivot.lanes;
                }
            }
            for index in 0..GROUPS * WIDTH {
                let (group, lane) = (index / WIDTH, index % WIDTH);
                if above[group].0[lane] > (first + index) as f64 {
                    low[group].0[lane] = middle[group].0[lane];
                }
            }
        }
        low
    }

    /// The pivots of the matrix less each of eight `values`, from the top down and from the bottom up.
    #[inline(always)]
    fn pivots<S: Simd>(&self, simd: S, values: Lanes) -> Vec<[Lanes; 2]> {
        let size = self.diagonal.len();
        let mut pivots = vec![[Lanes::default(); 2]; size];
        let mut last = [Lanes::from(1.0); 2];
        for step in 0..size {
            for (way, row) in [step, size - 1 - step].into_iter().enumerate() {
                let square = Wide::splat(simd, self.beside[row + way].powi(2));
                last[way] =
                    (Wide::splat(simd, self.diagonal[row]) - values - square / last[way]).lanes;
                pivots[row][way] = last[way];
            }
        }
        pivots
    }

    /// The eigenvector from a twisted factorisation (Parlett and Dhillon, 1997), not normalised.
    fn eigenvector(&self, pivots: &[[Lanes; 2]], lane: usize, value: f64) -> Vec<f64> {
        // The two factorisations agree best in the row where the vector is largest.
        let mut twist = (f64::INFINITY, 0);
        for (row, ([down, up], diagonal)) in pivots.iter().zip(&self.diagonal).enumerate() {
            let misfit = (down.0[lane] + up.0[lane] - (diagonal - value)).abs();
            twist = if misfit < twist.0 { (misfit, row) } else { twist };
        }
        let mut vector = vec![1.0; pivots.len()];
        for row in (0..twist.1).rev() {
            vector[row] = -self.beside[row + 1] / pivots[row][0].0[lane] * vector[row + 1];
        }
        for row in twist.1 + 1..pivots.len() {
            vector[row] = -self.beside[row] / pivots[row][1].0[lane] * vector[row - 1];
        }
        // Entries this small would be slow to multiply in single precision.
        vector.iter_mut().for_each(|x| *x = if x.abs() < 1e-15 { 0.0 } else { *x });
        vector
    }
}
