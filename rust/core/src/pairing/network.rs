//! Few points: Batcher's merge-exchange network, with one direction in each lane.

use crate::lanes::Lanes;

pub struct Network {
    points: Vec<f64>,
    weights: Vec<f64>,
    comparators: Vec<[u16; 2]>,
}

impl Network {
    pub fn new(points: &[f64], weights: &[f64]) -> Self {
        let mut comparators = Vec::new();
        sort(0, weights.len().next_power_of_two(), &mut |low, high| {
            // A missing key stands for infinity, which no comparator moves.
            if high < weights.len() {
                comparators.push([low as u16, high as u16]);
            }
        });
        Self { points: points.to_vec(), weights: weights.to_vec(), comparators }
    }

    #[inline(always)]
    pub fn sums(&self, directions: &[Lanes], keys: &mut Vec<Lanes>) -> Lanes {
        keys.resize(self.weights.len(), Lanes::default());
        let keys = keys.as_mut_slice();
        for (key, point) in keys.iter_mut().zip(self.points.chunks_exact(directions.len())) {
            let mut sum = Lanes::default();
            for (&direction, &coordinate) in directions.iter().zip(point) {
                sum += direction * coordinate;
            }
            *key = sum;
        }
        for &[low, high] in &self.comparators {
            let (a, b) = (keys[low as usize], keys[high as usize]);
            keys[low as usize] = a.min(b);
            keys[high as usize] = a.max(b);
        }
        let mut total = Lanes::default();
        for (keys, weights) in keys.chunks(32).zip(self.weights.chunks(32)) {
            let mut sum = Lanes::default();
            for (&key, &weight) in keys.iter().zip(weights) {
                sum += key * weight;
            }
            total += sum;
        }
        total
    }
}

/// Emits the comparators that sort `length` keys, a power of two. Each half is finished before
/// the other starts, which keeps the keys in the first-level cache.
fn sort(start: usize, length: usize, emit: &mut impl FnMut(usize, usize)) {
    if length < 2 {
        return;
    }
    let half = length / 2;
    // Short runs go stage by stage instead, so that neighbouring comparators are independent.
    if length <= 64 {
        for run in (1..=length.ilog2()).map(|level| 1 << level) {
            merge(start, length, run, emit);
        }
        return;
    }
    sort(start, half, emit);
    sort(start + half, half, emit);
    merge(start, length, length, emit);
}

/// Merges the sorted halves of each `run` keys among `length`.
fn merge(start: usize, length: usize, run: usize, emit: &mut impl FnMut(usize, usize)) {
    let mut distance = run / 2;
    while distance > 0 {
        for low in 0..length {
            let place = low % run;
            let leads = (place / distance).is_multiple_of(2) == (distance == run / 2);
            if leads && place + distance < run {
                emit(start + low, start + low + distance);
            }
        }
        distance /= 2;
    }
}
