//! A permutation that knows the cost of exchanging any two of its entries, in O(n).

use pulp::Simd;

use crate::kernels::lanes::{Lanes, WIDTH, Wide};
use crate::search::memory::filled;

/// A matrix with each row followed by the matching column, in whole vectors.
struct Lines {
    size: usize,
    /// Vectors in a row, and in a row with its column.
    half: usize,
    stride: usize,
    lanes: Vec<Lanes>,
}

impl Lines {
    fn new(size: usize, with_columns: bool, entry: impl Fn(usize, usize) -> f64) -> Self {
        let half = size.div_ceil(WIDTH);
        let stride = half * (1 + with_columns as usize);
        let mut lanes = filled(size * stride, Lanes::default());
        for (i, line) in lanes.chunks_exact_mut(stride).enumerate() {
            for j in 0..size {
                line[j / WIDTH].0[j % WIDTH] = entry(i, j);
                if with_columns {
                    line[half + j / WIDTH].0[j % WIDTH] = entry(j, i);
                }
            }
        }
        Self { size, half, stride, lanes }
    }

    #[inline(always)]
    fn line(&self, index: usize) -> &[Lanes] {
        &self.lanes[index * self.stride..][..self.stride]
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.lanes[row * self.stride + column / WIDTH].0[column % WIDTH]
    }

    /// Exchanges rows `r` and `s`, and columns `r` and `s`.
    #[inline(always)]
    fn exchange(&mut self, r: usize, s: usize) {
        for k in 0..self.stride {
            self.lanes.swap(r * self.stride + k, s * self.stride + k);
        }
        for part in self.lanes.chunks_exact_mut(self.half) {
            let held = part[r / WIDTH].0[r % WIDTH];
            part[r / WIDTH].0[r % WIDTH] = part[s / WIDTH].0[s % WIDTH];
            part[s / WIDTH].0[s % WIDTH] = held;
        }
    }

    /// What the sum over whole lines gets wrong about the four entries where `r` and `s` cross.
    #[inline(always)]
    fn crossing(&self, r: usize, s: usize) -> f64 {
        self.at(r, r) + self.at(s, s) - self.at(r, s) - self.at(s, r)
    }
}

pub struct Swaps<S> {
    simd: S,
    a: Lines,
    /// `b` with its rows and columns in the order of the permutation.
    b: Lines,
    /// 2 if both matrices are symmetric, so that the rows stand for the columns too; otherwise 1.
    factor: f64,
    /// A change smaller than this may be rounding.
    pub noise: f64,
    pub permutation: Vec<usize>,
    pub objective: f64,
}

impl<S: Simd> Swaps<S> {
    #[inline(always)]
    pub fn new(simd: S, a: &[f64], b: &[f64], permutation: Vec<usize>) -> Self {
        let size = permutation.len();
        assert!(a.len() == size * size && b.len() == size * size);
        let is_symmetric =
            |m: &[f64]| (0..size).all(|i| (0..i).all(|j| m[i * size + j] == m[j * size + i]));
        let symmetric = is_symmetric(a) && is_symmetric(b);
        let largest =
            |m: &[f64]| m.iter().fold(0.0, |top, x| if x.abs() > top { x.abs() } else { top });
        let noise = 64.0 * f64::EPSILON * size as f64 * largest(a) * largest(b);
        let a = Lines::new(size, !symmetric, |i, j| a[i * size + j]);
        let b = Lines::new(size, !symmetric, |i, j| b[permutation[i] * size + permutation[j]]);
        let factor = if symmetric { 2.0 } else { 1.0 };
        let mut products = Wide::splat(simd, 0.0);
        for (a, &b) in a.lanes.iter().zip(&b.lanes) {
            products = products + a.on(simd) * b;
        }
        Self {
            simd,
            a,
            b,
            factor,
            noise,
            permutation,
            objective: products.lanes.sum() * factor / 2.0,
        }
    }

    pub fn size(&self) -> usize {
        self.a.size
    }

    /// The change in the objective if facilities `r` and `s` trade locations.
    #[inline(always)]
    pub fn delta(&self, r: usize, s: usize) -> f64 {
        let flows = self.a.line(r).iter().zip(self.a.line(s));
        let distances = self.b.line(r).iter().zip(self.b.line(s));
        let mut sum = Wide::splat(self.simd, 0.0);
        for ((&ar, &as_), (&br, &bs)) in flows.zip(distances) {
            sum = sum + (ar.on(self.simd) - as_) * (bs.on(self.simd) - br);
        }
        self.factor * sum.lanes.sum() + self.a.crossing(r, s) * self.b.crossing(r, s)
    }

    /// Makes the trade, whose [`Self::delta`] is `delta`.
    #[inline(always)]
    pub fn apply(&mut self, r: usize, s: usize, delta: f64) {
        self.b.exchange(r, s);
        self.permutation.swap(r, s);
        self.objective += delta;
    }

    /// After the trade of `r` and `s`, brings `deltas[i * size + j]` up to date for all `i < j`:
    /// in O(1) each, unless the pair includes `r` or `s` (Taillard 1991).
    #[inline(always)]
    pub fn update(&self, r: usize, s: usize, deltas: &mut [f64], spare: &mut [Vec<f64>; 2]) {
        let size = self.size();
        for start in (0..self.a.stride).step_by(self.a.half) {
            for (difference, lines) in spare.iter_mut().zip([&self.a, &self.b]) {
                difference.clear();
                for k in start..start + lines.half {
                    difference.extend((lines.line(r)[k].on(self.simd) - lines.line(s)[k]).lanes.0);
                }
            }
            let [x, y] = &*spare;
            for (i, row) in deltas.chunks_exact_mut(size).enumerate() {
                let (xi, yi) = (x[i], y[i]);
                let from = i / WIDTH * WIDTH;
                for ((delta, xj), yj) in row[from..].iter_mut().zip(&x[from..]).zip(&y[from..]) {
                    *delta += self.factor * (xi - xj) * (yj - yi);
                }
            }
        }
        for moved in [r, s] {
            for other in (0..size).filter(|&other| other != moved) {
                deltas[moved.min(other) * size + moved.max(other)] = self.delta(moved, other);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn incremental_costs_match_recomputed_objectives() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (size, symmetric) in [2, 5, 8, 11].into_iter().cartesian_product([false, true]) {
            let [a, b] = [(); 2].map(|()| {
                let m = (0..size * size).map(|_| f64::from(rng.random_range(-9..10))).collect_vec();
                let mirrored =
                    |k: usize| if symmetric { m[k % size * size + k / size] } else { 0.0 };
                (0..size * size).map(|k| m[k] + mirrored(k)).collect_vec()
            });
            let objective = |p: &[usize]| -> f64 {
                (0..size * size).map(|k| a[k] * b[p[k / size] * size + p[k % size]]).sum()
            };
            let mut swaps = Swaps::new(pulp::Scalar, &a, &b, (0..size).rev().collect());
            let mut deltas =
                (0..size * size).map(|k| swaps.delta(k / size, k % size)).collect_vec();
            for _ in 0..20 {
                let s = rng.random_range(1..size);
                let r = rng.random_range(0..s);
                swaps.apply(r, s, deltas[r * size + s]);
                swaps.update(r, s, &mut deltas, &mut Default::default());
                assert_eq!(swaps.objective, objective(&swaps.permutation));
                for (i, j) in (0..size).tuple_combinations() {
                    let mut traded = swaps.permutation.clone();
                    traded.swap(i, j);
                    assert_eq!(deltas[i * size + j], objective(&traded) - swaps.objective);
                }
            }
        }
    }
}
