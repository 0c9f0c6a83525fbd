//! Local searches for matrices of a family that have a low eigenvalue. They prove nothing.

use super::{Complex, Family, Scored};
use crate::Control;
use crate::kernels::lanes::{Isa, Lanes, WIDTH, Wide, vectorised};
use crate::kernels::pairing::argsort;
use crate::kernels::spectrum::lowest;
use crate::search::memory::filled;

/// Starting the threads takes as long as a step of this many multiplications.
const PARALLEL_WORK: usize = 10_000;
/// A descent on the roots ends at a step that changes its value by less than this share.
const SETTLED: f64 = 1e-11;

/// From each start vector, alternates the best numbering for the vector (a sort) with the lowest
/// eigenvector of that numbering's matrix, at most `steps` times. The weights must ascend.
///
/// Returns where each descent ended, leaving out those that `control` did not let start.
pub fn descend(
    family: &Family,
    starts: &[Complex<f64>],
    steps: usize,
    control: &Control,
) -> Vec<Scored> {
    assert!(family.weights.is_sorted());
    let starts: Vec<_> = starts.chunks_exact(family.packing.dim).collect();
    let work = starts.len() * (family.packing.dim.pow(3) + 10 * family.count());
    let ends = control.map(starts, work >= PARALLEL_WORK, |start| {
        let mut vector = start.to_vec();
        let mut best: Option<Scored> = None;
        for _ in 0..steps {
            if control.should_stop() {
                break;
            }
            // Take the best numbering for the vector, unless that has settled.
            let numbering = best_numbering(family, &vector, control.isa());
            if best.as_ref().is_some_and(|b| b.numbering == numbering) {
                break;
            }
            control.add_work(1);
            // Then take the lowest eigenvector of its matrix, for as long as the eigenvalue falls.
            let terms = numbering.iter().copied().zip(family.weights.iter().copied());
            let Some((score, low)) = lowest_of(family, terms, control.isa()) else { break };
            if best.as_ref().is_some_and(|best| best.score <= score) {
                break;
            }
            vector = low;
            best = Some(Scored { score, numbering });
        }
        best
    });
    ends.into_iter().flatten().collect()
}

/// From each start vector, descends on `(sum_m √<z|state m|z>)² + <z|base|z>`, and returns the ends.
///
/// The square is the least `<z|sum_m state m / q(m)|z>` over all distributions `q`. So the best `q`
/// plays the part of the sort, and the family's weights are not used.
pub fn descend_roots(
    family: &Family,
    starts: &[Complex<f64>],
    steps: usize,
    control: &Control,
) -> Vec<Complex<f64>> {
    let starts: Vec<_> = starts.chunks_exact(family.packing.dim).collect();
    let sizes: Vec<f64> =
        (0..family.count()).map(|m| family.packing.norm(family.state(m))).collect();
    let work = starts.len() * steps * (family.packing.dim.pow(3) + 10 * family.count());
    let ends = control.map(starts, work >= 10 * PARALLEL_WORK, |start| {
        let mut vector = start.to_vec();
        let mut best = f64::INFINITY;
        for _ in (0..steps).take_while(|_| !control.should_stop()) {
            // The best `q` is in proportion to the roots. Below rounding, a chance means nothing.
            let mut roots = chances(family, &vector, control.isa());
            for (root, size) in roots.iter_mut().zip(&sizes) {
                *root = root.max(f64::EPSILON * size + 1e-200).sqrt();
            }
            let total: f64 = roots.iter().sum();
            let terms = roots.iter().map(|root| total / root).enumerate();
            let Some((score, low)) = lowest_of(family, terms, control.isa()) else { break };
            vector = low;
            if (best - score).abs() <= SETTLED * total * total {
                break;
            }
            best = score;
        }
        vector
    });
    ends.concat()
}

/// The least eigenvalue of the base plus some states with their weights, and its vector.
fn lowest_of(
    family: &Family,
    terms: impl Iterator<Item = (usize, f64)>,
    isa: Isa,
) -> Option<(f64, Vec<Complex<f64>>)> {
    let mut sum = family.base.clone();
    vectorised!(isa, |_simd| family.accumulate(&mut sum, terms));
    lowest(family.packing.dim, family.packing.unpack(|k| sum[k]))
}

/// The numbering that minimises `<vector|A(n)|vector>`: the likeliest state first.
fn best_numbering(family: &Family, vector: &[Complex<f64>], isa: Isa) -> Vec<usize> {
    argsort(chances(family, vector, isa).into_iter().map(|chance| -chance))
}

/// `<vector|state|vector>` for each state.
fn chances(family: &Family, vector: &[Complex<f64>], isa: Isa) -> Vec<f64> {
    // A packed matrix has its value on the vector as a dot product with these factors.
    let packing = family.packing;
    let mut factors = vec![0.0; packing.len()];
    for (i, a) in vector.iter().enumerate() {
        factors[packing.real(i, i)] = a.norm_sqr();
        for (j, b) in vector[..i].iter().enumerate() {
            let product = 2.0 * a * b.conj();
            factors[packing.real(i, j)] = product.re;
            if packing.complex {
                factors[packing.imaginary(i, j)] = product.im;
            }
        }
    }
    let mut keys = filled(family.count(), 0.0);
    vectorised!(isa, |simd| {
        let (wide, rest) = factors.as_chunks::<WIDTH>();
        for (state, key) in keys.iter_mut().enumerate() {
            let (own, own_rest) = family.state(state).as_chunks::<WIDTH>();
            let mut sum = Wide::splat(simd, 0.0);
            for (&a, &b) in own.iter().zip(wide) {
                sum = sum.plus_products(Lanes(a).on(simd), Lanes(b).on(simd));
            }
            *key = own_rest.iter().zip(rest).fold(sum.lanes.sum(), |sum, (a, b)| sum + a * b);
        }
    });
    keys
}
