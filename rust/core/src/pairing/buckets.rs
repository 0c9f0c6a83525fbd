//! Many points: one counting pass into about N buckets, then branch-free exchanges within them.

use crate::lanes::{Isa, Lanes, WIDTH};
use crate::sum::Compensated;

/// Odd-even exchange sorts a bucket of this size in as many passes; larger ones are sorted alone.
const CROWD: usize = 8;
/// Keys finished at a time, in the first-level cache.
const BLOCK: usize = 1024;
/// A block with a margin either side that holds the rest of any bucket reaching into it.
const WINDOW: usize = BLOCK + 2 * MARGIN;
const MARGIN: usize = 2 * WIDTH;
/// Adding this to a small non-negative number leaves its rounded value in the low bits.
const TO_INTEGER: f64 = (1u64 << 52) as f64;

pub struct Buckets {
    count: usize,
    /// One column for each coordinate.
    columns: Vec<Vec<Lanes>>,
    /// The weights of the even places and of the odd places, filled up with zeros.
    weights: [Vec<Lanes>; 2],
}

#[derive(Default)]
pub struct Scratch {
    keys: Vec<Lanes>,
    buckets: Vec<[u32; WIDTH]>,
    starts: Vec<u32>,
    crowded: Vec<(u32, u32)>,
    placed: Vec<f64>,
}

impl Buckets {
    pub fn new(points: &[f64], weights: &[f64]) -> Self {
        let rank = points.len() / weights.len();
        let strided = |values: &[f64], first: usize, step: usize| -> Vec<f64> {
            values[first..].iter().step_by(step).copied().collect()
        };
        let column = |axis| Lanes::pack(&strided(points, axis, rank), points[axis]);
        let half = |parity| {
            let mut half = Lanes::pack(&strided(weights, parity, 2), 0.0);
            half.resize(weights.len().next_multiple_of(BLOCK) / (2 * WIDTH), Lanes::default());
            half
        };
        Self {
            count: weights.len(),
            columns: (0..rank).map(column).collect(),
            weights: [half(0), half(1)],
        }
    }

    pub fn sum(&self, direction: &[f64], scratch: &mut Scratch, isa: Isa) -> f64 {
        let range = isa.run(
            #[inline(always)]
            || self.project(direction, scratch),
        );
        self.distribute(range, scratch);
        isa.run(
            #[inline(always)]
            || self.finish(&scratch.placed),
        )
    }

    /// Computes the keys and their buckets. Returns the least and the greatest key.
    #[inline(always)]
    fn project(&self, direction: &[f64], scratch: &mut Scratch) -> (f64, f64) {
        const STEP: usize = BLOCK / WIDTH;
        scratch.keys.resize(self.columns[0].len(), Lanes::default());
        scratch.buckets.resize(self.columns[0].len(), [0; WIDTH]);
        let (mut low, mut high) = (Lanes::splat(f64::MAX), Lanes::splat(f64::MIN));
        for (block, keys) in scratch.keys.chunks_mut(STEP).enumerate() {
            keys.fill(Lanes::default());
            for (column, &component) in self.columns.iter().zip(direction) {
                for (key, &coordinate) in keys.iter_mut().zip(&column[block * STEP..]) {
                    *key += coordinate * component;
                }
            }
            for &key in keys.iter() {
                (low, high) = (low.min(key), high.max(key));
            }
        }
        let low = low.0.into_iter().fold(f64::MAX, f64::min);
        let high = high.0.into_iter().fold(f64::MIN, f64::max);
        // Every step from key to bucket is monotone, rounding included.
        let scale = (self.count - 1) as f64 / (high - low).max(1e-280);
        for (buckets, &key) in scratch.buckets.iter_mut().zip(&scratch.keys) {
            let rounded = (key - Lanes::splat(low)) * scale + Lanes::splat(TO_INTEGER);
            for (bucket, value) in buckets.iter_mut().zip(rounded.0) {
                *bucket = value.to_bits() as u32;
            }
        }
        (low, high)
    }

    /// Places the keys bucket by bucket, between margins of the extreme keys.
    fn distribute(&self, (low, high): (f64, f64), scratch: &mut Scratch) {
        let Scratch { keys, buckets, starts, crowded, placed } = scratch;
        let buckets = &buckets.as_flattened()[..self.count];
        starts.clear();
        starts.resize(self.count, 0);
        let starts = starts.as_mut_slice();
        for &bucket in buckets {
            starts[bucket as usize] += 1;
        }
        crowded.clear();
        let mut next = MARGIN as u32;
        for start in starts.iter_mut() {
            let size = std::mem::replace(start, next);
            if size > CROWD as u32 {
                crowded.push((next, size));
            }
            next += size;
        }
        placed.resize(self.count.next_multiple_of(BLOCK) + 2 * MARGIN, 0.0);
        let placed = placed.as_mut_slice();
        placed[..MARGIN].fill(low);
        placed[MARGIN + self.count..].fill(high);
        for (keys, buckets) in keys.iter().zip(buckets.chunks(WIDTH)) {
            for (&key, &bucket) in keys.0.iter().zip(buckets) {
                let start = &mut starts[bucket as usize];
                placed[*start as usize] = key;
                *start += 1;
            }
        }
        for &(start, size) in crowded.iter() {
            placed[start as usize..][..size as usize].sort_unstable_by(f64::total_cmp);
        }
    }

    /// Sorts within the buckets and pairs the keys with the weights.
    #[inline(always)]
    fn finish(&self, placed: &[f64]) -> f64 {
        const STEP: usize = BLOCK / (2 * WIDTH);
        let mut total = Compensated::default();
        let (mut even, mut odd) = ([0.0; WINDOW / 2], [0.0; WINDOW / 2]);
        for block in 0..self.count.div_ceil(BLOCK) {
            let (pairs, _) = placed[block * BLOCK..][..WINDOW].as_chunks::<2>();
            for ((even, odd), pair) in even.iter_mut().zip(&mut odd).zip(pairs) {
                (*even, *odd) = (pair[0], pair[1]);
            }
            for _ in 0..CROWD / 2 {
                exchange(&mut even, &mut odd);
                exchange(&mut odd, &mut even[1..]);
            }
            for (keys, weights) in [&even, &odd].into_iter().zip(&self.weights) {
                let mut sum = Lanes::default();
                let keys = keys[MARGIN / 2..].chunks_exact(WIDTH);
                for (keys, &weights) in keys.zip(&weights[block * STEP..][..STEP]) {
                    sum += Lanes::load(keys) * weights;
                }
                total.add(sum.sum());
            }
        }
        total.value()
    }
}

#[inline(always)]
fn exchange(lower: &mut [f64], upper: &mut [f64]) {
    for (lower, upper) in lower.iter_mut().zip(upper) {
        let (a, b) = (*lower, *upper);
        *lower = if a < b { a } else { b };
        *upper = if a > b { a } else { b };
    }
}
