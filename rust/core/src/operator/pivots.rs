//! Factorises and inverts eight packed matrices at once, one in each lane.

use pulp::Simd;

use super::Packing;
use crate::kernels::lanes::{Lanes, Wide};

/// The real and the imaginary part of an entry of each matrix.
type Entry = [Lanes; 2];

/// The least pivot in the `L D L*` factorisation of each matrix: positive exactly when the matrix
/// is, and NaN after an overflow. `work` holds the matrices, which it loses, and two spare rows.
#[inline(always)]
pub(super) fn least_pivots<S: Simd>(simd: S, packing: Packing, work: &mut [Lanes]) -> Lanes {
    let (mut triangle, column) = Triangle::in_work(packing, work);
    let (mut least, mut poison) = (Wide::splat(simd, f64::MAX), Wide::splat(simd, 0.0));
    // From the last row up, so that what is left of a packed matrix is a smaller one.
    for k in (0..packing.dim).rev() {
        let pivot = triangle.reals[packing.real(k, k)].on(simd);
        // Instruction sets differ in which operand a minimum keeps beside a NaN. A sum keeps the
        // NaN on all of them, and zero times an infinite or NaN pivot is NaN.
        (least, poison) = (least.min(pivot), poison + pivot * 0.0);
        let inverse = Wide::splat(simd, 1.0) / pivot;
        triangle.take_above(simd, &mut column[..k]);
        triangle.subtract_square(simd, &column[..k], inverse);
    }
    (least + poison).lanes
}

/// Replaces each matrix by its inverse, by symmetric sweeps (Gauss-Jordan elimination). `work` is as
/// above. Unless a matrix is positive, a diagonal entry of its result is infinite or NaN.
///
/// The sweeps do the arithmetic of three steps in another order: the factorisation `L D L*`, the
/// substitution for `X = L⁻¹`, and the product `X* D⁻¹ X`. So they round as those do.
#[inline(always)]
pub(super) fn invert<S: Simd>(simd: S, packing: Packing, work: &mut [Lanes]) {
    let (mut triangle, column) = Triangle::in_work(packing, work);
    for k in 0..packing.dim {
        let pivot = std::mem::take(&mut triangle.reals[packing.real(k, k)]);
        let inverse = pivot.on(simd).inverse_if_positive();
        // With the pivot's row and column cleared, and -1 for the pivot, one product fills in all.
        triangle.take_above(simd, &mut column[..k]);
        column[k] = [(-1.0).into(), Lanes::default()];
        triangle.take_below(k, &mut column[k + 1..]);
        triangle.subtract_square(simd, column, inverse);
    }
    for entry in &mut work[..packing.len()] {
        *entry = (entry.on(simd) * -1.0).lanes;
    }
}

/// The two parts of packed matrices. Real ones have no second part.
struct Triangle<'a> {
    reals: &'a mut [Lanes],
    imaginaries: &'a mut [Lanes],
}

impl<'a> Triangle<'a> {
    /// The matrices in `work`, and its spare rows as room for a column.
    #[inline(always)]
    fn in_work(packing: Packing, work: &'a mut [Lanes]) -> (Self, &'a mut [Entry]) {
        let (matrix, spare) = work.split_at_mut(packing.len());
        let (reals, imaginaries) = matrix.split_at_mut(packing.real(packing.dim, 0));
        (Self { reals, imaginaries }, &mut spare.as_chunks_mut().0[..packing.dim])
    }

    /// Moves out the part of a column above the diagonal. Its length says which column is meant.
    #[inline(always)]
    fn take_above<S: Simd>(&mut self, simd: S, column: &mut [Entry]) {
        let start = column.len() * (column.len() + 1) / 2;
        for (entry, real) in column.iter_mut().zip(&mut self.reals[start..]) {
            entry[0] = std::mem::take(real);
        }
        let row = self.imaginaries.get_mut(start - column.len()..).unwrap_or_default();
        for (entry, imaginary) in column.iter_mut().zip(row) {
            entry[1] = (std::mem::take(imaginary).on(simd) * -1.0).lanes;
        }
    }

    /// Moves out the part of column `k` below the diagonal.
    #[inline(always)]
    fn take_below(&mut self, k: usize, column: &mut [Entry]) {
        let mut at = k * (k + 3) / 2;
        for (row, entry) in (k + 1..).zip(column) {
            at += row;
            entry[0] = std::mem::take(&mut self.reals[at]);
            if let Some(imaginary) = self.imaginaries.get_mut(at - row) {
                entry[1] = std::mem::take(imaginary);
            }
        }
    }

    /// Takes `factor` times `column column*` off the leading rows, as many as the column is long.
    #[inline(always)]
    fn subtract_square<S: Simd>(&mut self, simd: S, column: &[Entry], factor: Wide<S>) {
        let factor = factor * -1.0;
        let mut reals = self.reals.iter_mut();
        if self.imaginaries.is_empty() {
            for (i, [re, _]) in column.iter().enumerate() {
                let x = factor * *re;
                for ([a, _], real) in column[..=i].iter().zip(&mut reals) {
                    *real = real.on(simd).plus_products(x, a.on(simd)).lanes;
                }
            }
            return;
        }
        let mut start = 0;
        for (i, [re, im]) in column.iter().enumerate() {
            let (x, y) = (factor * *re, factor * *im);
            let minus_x = x * -1.0;
            let (reals, imaginaries) =
                (&mut self.reals[start + i..][..=i], &mut self.imaginaries[start..][..i]);
            for j in 0..i {
                let (a, b) = (column[j][0].on(simd), column[j][1].on(simd));
                reals[j] = reals[j].on(simd).plus_products(x, a).plus_products(y, b).lanes;
                let imaginary = imaginaries[j].on(simd).plus_products(y, a);
                imaginaries[j] = imaginary.plus_products(minus_x, b).lanes;
            }
            let diagonal = reals[i].on(simd).plus_products(x, re.on(simd));
            reals[i] = diagonal.plus_products(y, im.on(simd)).lanes;
            start += i;
        }
    }
}
