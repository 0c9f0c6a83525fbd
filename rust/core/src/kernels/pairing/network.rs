//! Few points: a bitonic sorting network, with one direction in each lane.
//!
//! Keys go through the registers eight at a time, for three stages of the network at once. Every
//! comparator sends the greater key to the higher index, so missing keys can stand for infinity.

use pulp::Simd;

use crate::kernels::lanes::{Lanes, Wide};

/// The keys that fit the first-level cache.
const CACHED_KEYS: usize = 256;

type Stages<const N: usize> = [(usize, usize); N];

#[rustfmt::skip]
const SORT: Stages<19> = [
    (0, 1), (2, 3), (4, 5), (6, 7), (0, 2), (1, 3), (4, 6), (5, 7), (1, 2), (5, 6),
    (0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6),
];
/// The start of a merge: each key meets its mirror image, and then each half is halved twice.
#[rustfmt::skip]
const MIRROR: Stages<12> = [
    (0, 7), (1, 6), (2, 5), (3, 4), (0, 2), (1, 3), (4, 6), (5, 7), (0, 1), (2, 3), (4, 5), (6, 7),
];
#[rustfmt::skip]
const HALVE: Stages<12> = [
    (0, 4), (1, 5), (2, 6), (3, 7), (0, 2), (1, 3), (4, 6), (5, 7), (0, 1), (2, 3), (4, 5), (6, 7),
];

/// Runs the comparators of `$stages` on the keys at eight indices.
macro_rules! apply {
    ($stages:ident, $simd:ident, $keys:ident, $indices:expr) => {{
        let indices: [usize; 8] = $indices;
        let mut held = [Wide::splat($simd, 0.0); 8];
        for k in 0..8 {
            held[k] = $keys[indices[k]].on($simd);
        }
        for k in 0..$stages.len() {
            let (low, high) = $stages[k];
            (held[low], held[high]) = (held[low].min(held[high]), held[low].max(held[high]));
        }
        for k in 0..8 {
            $keys[indices[k]] = held[k].lanes;
        }
    }};
}

pub struct Network {
    /// For each eight points, their coordinates one after another.
    pub points: Vec<Lanes>,
    weights: Vec<f64>,
}

impl Network {
    pub fn new(points: Vec<Lanes>, weights: &[f64]) -> Self {
        Self { points, weights: weights.to_vec() }
    }

    /// Computes the keys, eight points at a time, so that no sum waits for the one before.
    #[inline(always)]
    pub fn project<S: Simd>(&self, simd: S, directions: &[Lanes], keys: &mut Vec<Lanes>) {
        let count = self.weights.len();
        keys.resize(count.next_power_of_two().max(8), f64::INFINITY.into());
        for (keys, points) in
            keys.chunks_exact_mut(8).zip(self.points.chunks_exact(directions.len()))
        {
            let mut sums = [Wide::splat(simd, 0.0); 8];
            for (direction, entries) in directions.iter().zip(points) {
                #[expect(clippy::needless_range_loop, reason = "a fixed count is what unrolls")]
                for k in 0..8 {
                    sums[k] = sums[k].plus_product(direction, entries.0[k]);
                }
            }
            for k in 0..8 {
                keys[k] = sums[k].lanes;
            }
        }
        keys[count..count.next_multiple_of(8)].fill(f64::INFINITY.into());
    }

    /// Sorts the keys and pairs them with the weights.
    #[inline(always)]
    pub fn sums<S: Simd>(&self, simd: S, keys: &mut [Lanes]) -> Lanes {
        let count = self.weights.len();
        // Each stretch that fits the first-level cache is finished before the next one starts.
        let stretch = keys.len().min(CACHED_KEYS);
        for start in (0..count).step_by(stretch) {
            let (keys, count) = (&mut keys[start..start + stretch], (count - start).min(stretch));
            for first in (0..count).step_by(8) {
                apply!(SORT, simd, keys, spaced(first, 1));
            }
            merge(simd, keys, count, 16);
        }
        merge(simd, keys, count, 2 * stretch);

        // Three levels of partial sums keep the rounding small.
        let mut total = Wide::splat(simd, 0.0);
        for (keys, weights) in keys.chunks(512).zip(self.weights.chunks(512)) {
            let mut sum = Wide::splat(simd, 0.0);
            for (keys, weights) in keys.chunks(32).zip(weights.chunks(32)) {
                sum = sum + Wide::dot(simd, keys, weights);
            }
            total = total + sum;
        }
        total.lanes
    }
}

/// Sorts `keys`, of which the first `count` are finite, given sorted runs of half of `run`.
#[inline(always)]
fn merge<S: Simd>(simd: S, keys: &mut [Lanes], count: usize, mut run: usize) {
    while run <= keys.len() {
        // A run whose upper half is missing is sorted already.
        for start in (0..count.saturating_sub(run / 2)).step_by(run) {
            let (mut step, end) = (run / 8, count.min(start + run));
            for offset in 0..step {
                let [a, b, c, d, ..] = spaced(start + offset, step);
                let [.., e, f, g, h] = spaced(start + step - 1 - offset, step);
                apply!(MIRROR, simd, keys, [a, b, c, d, e, f, g, h]);
            }
            while step > 1 {
                // Where fewer than three stages are left, the first ones find nothing to exchange.
                step = (step / 8).max(1);
                for block in (start..end).step_by(8 * step) {
                    for first in block..(block + step).min(end - step) {
                        apply!(HALVE, simd, keys, spaced(first, step));
                    }
                }
            }
        }
        run *= 2;
    }
}

#[inline(always)]
fn spaced(first: usize, step: usize) -> [usize; 8] {
    std::array::from_fn(|k| first + k * step)
}
