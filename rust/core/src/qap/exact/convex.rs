//! The convex quadratic bound of Anstreicher and Brixius (2001).
//!
//! Let P and Q hold the eigenvectors of the two [`Spectrum`]s, with the eigenvalues σ ascending and λ
//! descending. For a permutation matrix X, the block `Y = Pᵀ X Q` is orthogonal, and the objective is
//! a constant, plus a linear cost `C.X`, plus `Σ σ_i λ_j Y_ij²`. Each row and column of squares sums
//! to 1, so that sum is `Σ σ_i λ_i + Σ h_ij Y_ij²` with `h_ij = σ_i λ_j - s_i - t_j`, where the prices
//! s and t make `h_ii = 0` and `h >= 0`. For any matrix Z, `h Y² >= 2 h Z Y - h Z²`, which is linear
//! in X: an assignment problem then gives a bound.
//!
//! So the bound is true whatever Z is. A good Z minimises the convex objective over the doubly
//! stochastic matrices, and comes from Douglas-Rachford splitting between `X >= 0` and the rest.

use std::sync::Arc;

use pulp::Simd;

use super::assignment;
use super::integer::Integer;
use super::spectra::{RESIDUAL, Spectra, Spectrum};
use super::square::Square;
use super::subproblem::Bounds;
use crate::Control;
use crate::kernels::lanes::{Isa, Wide, vectorised};

/// The residuals of two spectra enter a bound a few times each, and rounding is far below them.
const ALLOWANCE: f64 = 100.0 * RESIDUAL;
/// Going past each projection by this factor is the usual way to speed up a splitting.
const OVERSHOOT: f64 = 1.7;
/// From this size on, a step takes long enough to look at the clock after it.
const LARGE: usize = 64;

pub struct Convex {
    a: Spectra,
    b: Spectra,
}

/// The relaxation of one subproblem.
pub struct Relaxation {
    a: Arc<Spectrum>,
    b: Arc<Spectrum>,
    constant: f64,
    /// Above the sum of the sizes of all terms.
    scale: f64,
    costs: Square,
    /// h, with λ ascending as it is stored.
    curvatures: Square,
    /// Y after a step is `weights` times the rotated `|state|`, plus `shifts`.
    weights: Square,
    shifts: Square,
    /// The positive part is X, and the negative part is a multiple of the reduced costs.
    pub state: Square,
    rotated: Square,
    spare: [Square; 2],
}

impl Convex {
    pub fn new(a: &[i64], b: &[i64], size: usize) -> Self {
        Self { a: Spectra::new(a, size), b: Spectra::new(b, size) }
    }

    /// `None` if a spectrum fails its check, or a matrix is zero among the free indices.
    pub fn relax(
        &self,
        [rows, columns]: [&[usize]; 2],
        linear: &Square,
        state: Square,
        control: &Control,
    ) -> Option<Relaxation> {
        let size = rows.len();
        let (a, b) = (self.a.among(rows, control)?, self.b.among(columns, control)?);
        let count = size as f64;
        let per_count = 2.0 / count;
        let costs =
            Square::of(size, |i, k| linear.at(i, k) + a.row_sums[i] * b.row_sums[k] * per_count);
        let (curvatures, paired) = curvatures(&a.values, &b.values);
        let totals = a.row_sums.iter().sum::<f64>() * b.row_sums.iter().sum::<f64>();
        // The antisymmetric parts pay no less than minus the product of their norms.
        let constant = paired - totals / (count * count) - a.skew * b.skew;
        let scale = count * (a.norm * b.norm + costs.norm()) + a.skew * b.skew;
        let penalty = curvatures.norm() / count;
        (penalty > 0.0).then_some(())?;

        let (mut rotated, mut spare) = (Square::zeros(size), Square::zeros(size));
        spare.set_product(control.isa(), &costs, &a.vectors);
        rotated.set_product(control.isa(), &spare, &b.vectors);
        let last = size - 1;
        let weights = Square::of(size, |i, j| {
            if i.max(j) < last { penalty / (2.0 * curvatures.at(i, j) + penalty) } else { 0.0 }
        });
        let shifts = Square::of(size, |i, j| {
            f64::from(i.min(j) == last) - weights.at(i, j) * rotated.at(i, j) * (1.0 / penalty)
        });
        let spare = [spare, Square::zeros(size)];
        Some(Relaxation {
            a,
            b,
            constant,
            scale,
            costs,
            curvatures,
            weights,
            shifts,
            state,
            rotated,
            spare,
        })
    }
}

/// h for prices in the middle of their ranges, and `Σ σ_i λ_i`. Both lists ascend.
fn curvatures(sigma: &[f64], lambda: &[f64]) -> (Square, f64) {
    let partner = |i: usize| sigma.len() - 1 - i;
    let mut prices = vec![0.0; sigma.len()];
    for i in 1..sigma.len() {
        let between = 0.5 * (lambda[partner(i)] + lambda[partner(i - 1)]);
        prices[i] = prices[i - 1] + (sigma[i] - sigma[i - 1]) * between;
    }
    let curvatures = Square::of(sigma.len() + 1, |i, j| {
        if i.max(j) == sigma.len() {
            return 0.0;
        }
        ((sigma[i] - sigma[partner(j)]) * lambda[j] - prices[i] + prices[partner(j)]).max(0.0)
    });
    (curvatures, sigma.iter().zip(lambda.iter().rev()).map(|(s, l)| s * l).sum())
}

impl Relaxation {
    /// Takes this many `steps` and returns the bounds there; `None` if they are not finite.
    pub fn improve<T: Integer>(
        &mut self,
        steps: usize,
        fixed: T,
        control: &Control,
    ) -> Option<Bounds<T>> {
        let size = self.costs.size;
        let given_up = self.descend(steps, control);
        let gradient = &mut self.spare[0];
        let scale = self.scale + given_up + size as f64 * gradient.norm();
        // A wild Z would give a useless bound, and perhaps one beyond the range of the integers.
        (scale < 8.0 * self.scale && scale < 0.125 * T::MAX.to_float()).then_some(())?;
        let least = assignment::reduce_floats(control.isa(), gradient);
        let whole = self.constant - given_up + least - ALLOWANCE * scale;
        let children = gradient.mapped(|extra| fixed + T::ceiling(whole + extra));
        Some(Bounds { whole: fixed + T::ceiling(whole), children })
    }

    /// Takes the steps, and returns what [`Self::linearise`] does.
    #[inline(never)]
    fn descend(&mut self, steps: usize, control: &Control) -> f64 {
        let isa = control.isa();
        vectorised!(isa, |simd| {
            for _ in 0..steps {
                self.step(simd, isa);
                if self.costs.size >= LARGE && control.should_stop() {
                    break;
                }
            }
            self.linearise(simd, isa)
        })
    }

    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, isa: Isa) {
        let ([full, half], zero) = (&mut self.spare, Wide::splat(simd, 0.0));
        for (reflected, &state) in full.lanes.iter_mut().zip(self.state.lanes.iter()) {
            *reflected = (zero - state).max(state).lanes;
        }
        half.set_product(isa, full, &self.a.vectors);
        self.rotated.set_product(isa, half, &self.b.vectors);
        let factors = self.weights.lanes.iter().zip(self.shifts.lanes.iter());
        for (y, (weight, shift)) in self.rotated.lanes.iter_mut().zip(factors) {
            *y = shift.on(simd).plus_products(y.on(simd), weight.on(simd)).lanes;
        }
        half.set_product(isa, &self.rotated, &self.a.transposed);
        full.set_product(isa, half, &self.b.transposed);
        for (state, x) in self.state.lanes.iter_mut().zip(full.lanes.iter()) {
            let change = x.on(simd) - zero.max(*state);
            *state = state.on(simd).plus_product(&change.lanes, OVERSHOOT).lanes;
        }
    }

    /// Leaves the assignment's costs for the present Z in the first spare, and returns `Σ h Z²`.
    #[inline(always)]
    fn linearise<S: Simd>(&mut self, simd: S, isa: Isa) -> f64 {
        let ([full, half], mut given_up) = (&mut self.spare, Wide::splat(simd, 0.0));
        for ((slope, z), h) in
            full.lanes.iter_mut().zip(self.rotated.lanes.iter()).zip(self.curvatures.lanes.iter())
        {
            *slope = (z.on(simd) * *h).lanes;
            given_up = given_up.plus_products(slope.on(simd), z.on(simd));
        }
        half.set_product(isa, full, &self.a.transposed);
        full.set_product(isa, half, &self.b.transposed);
        for (slope, cost) in full.lanes.iter_mut().zip(self.costs.lanes.iter()) {
            *slope = cost.on(simd).plus_product(slope, 2.0).lanes;
        }
        given_up.lanes.sum()
    }
}
