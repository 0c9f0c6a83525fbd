//! The Gilmore-Lawler bound of any quadratic form in the entries of a permutation matrix.

use super::assignment::reduce_floats;
use super::square::Square;
use crate::kernels::lanes::Isa;

/// For each assignment `i -> k`, row by row: no permutation matrix x that makes it has `xᵀ M x` below
/// this. Rounding is allowed for. Entry `(i k, j l)` of the `matrix` M is the cost of `i -> k` with
/// `j -> l`. `None` if an entry is not finite.
///
/// # Panics
/// If the size is below 2, or does not fit the matrix.
pub fn bounds_by_assignment(isa: Isa, matrix: &[f32], size: usize) -> Option<Vec<f64>> {
    let order = size * size;
    assert!(size >= 2 && matrix.len() == order * order);
    // Without its sign, a float's bits are ordered as it is, and those of a NaN are the greatest.
    let largest = f32::from_bits(matrix.iter().map(|x| x.abs().to_bits()).max()?);
    largest.is_finite().then_some(())?;

    // Each assignment pays its own entry, and the cheapest way to assign the others.
    let mut least = Square::of(size, |i, k| {
        let row = &matrix[(i * size + k) * order..][..order];
        let mut others = Square::of(size - 1, |j, l| {
            row[(j + usize::from(j >= i)) * size + l + usize::from(l >= k)].into()
        });
        f64::from(row[i * size + k]) + reduce_floats(isa, &mut others)
    });
    let whole = reduce_floats(isa, &mut least);

    // A price is at most 2n costs. A bound is a sum of 3n prices and costs, each rounded at most n
    // times, and the costs of the outer problem are such bounds themselves.
    let rounding = 64.0 * (size as f64).powi(5) * f64::EPSILON * f64::from(largest);
    Some(least.mapped(|extra| whole + extra - rounding))
}
