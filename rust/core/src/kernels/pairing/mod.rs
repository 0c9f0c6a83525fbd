//! The inner loop of both cell searches: project N points on a direction, sort the projections
//! (the *keys*), and pair them with sorted weights.
//!
//! By the rearrangement inequality the result is the largest `sum_t w[t] key[n[t]]` over all
//! numberings `n`. Summing costs at most 80 roundings of `sum |w key|`, whatever N is.

mod buckets;
mod network;

use std::sync::Mutex;

use crate::Control;
use crate::kernels::lanes::{Lanes, WIDTH, vectorised};
use crate::search::memory::{collected, gathered};
use buckets::Buckets;
use network::Network;

/// Up to here, eight directions go through one sorting network together.
pub const LARGEST_NETWORK: usize = 4096;

/// Fewer keys than this are not worth waking the threads for.
const PARALLEL_KEYS: usize = 100_000;
/// The keys in one thread's task: enough to hide the cost of handing it out.
const KEYS_PER_TASK: usize = 2048;
/// The keys that are sorted between two looks at the clock.
pub(crate) const KEYS_PER_SORT: usize = 1 << 16;

enum Sorter {
    Network(Network),
    Buckets(Buckets),
}

/// Working memory for one thread.
#[derive(Default)]
pub struct Scratch {
    keys: Vec<Lanes>,
    /// If set, a network leaves the keys here in the order of the points.
    pub unsorted: Option<Vec<Lanes>>,
    buckets: buckets::Scratch,
}

/// Points and weights, laid out for the sort that suits their number.
pub struct Pairing {
    sorter: Sorter,
    count: usize,
    idle: Mutex<Vec<Scratch>>,
}

impl Pairing {
    /// `points` holds one row of coordinates for each of the ascending `weights`.
    pub fn new(points: &[f64], weights: &[f64]) -> Self {
        let rank = points.len() / weights.len();
        Self::of(rank, |point, axis| points[point * rank + axis], weights)
    }

    /// The same for points with `rank` coordinates that a function gives.
    pub fn of(rank: usize, coordinate: impl Fn(usize, usize) -> f64, weights: &[f64]) -> Self {
        // For each eight points, their coordinates one after another. Copies fill up the last eight.
        let last = weights.len() - 1;
        let groups =
            (0..=last).step_by(WIDTH).flat_map(|first| (0..rank).map(move |axis| (first, axis)));
        let lanes = |(first, axis)| {
            Lanes(std::array::from_fn(|lane| coordinate(last.min(first + lane), axis)))
        };
        let points = gathered(weights.len().div_ceil(WIDTH) * rank, groups.map(lanes));
        let sorter = if weights.len() <= LARGEST_NETWORK {
            Sorter::Network(Network::new(points, weights))
        } else {
            Sorter::Buckets(Buckets::new(points, weights))
        };
        Self { sorter, count: weights.len(), idle: Mutex::default() }
    }

    /// For each eight points, their coordinates one after another.
    pub(crate) fn points(&self) -> &[Lanes] {
        match &self.sorter {
            Sorter::Network(network) => &network.points,
            Sorter::Buckets(buckets) => &buckets.points,
        }
    }

    /// The paired sum for each direction, on all threads; `None` where `control` stopped the work.
    pub fn all_sums<const RANK: usize>(
        &self,
        directions: &[[f64; RANK]],
        control: &Control,
    ) -> Vec<Option<f64>> {
        let share = match self.sorter {
            Sorter::Network(_) => WIDTH * (KEYS_PER_TASK / self.count).max(1),
            Sorter::Buckets(_) => 1,
        };
        let mut sums = vec![None; directions.len()];
        let tasks = directions.chunks(share).zip(sums.chunks_mut(share)).collect();
        control.map(tasks, directions.len() * self.count >= PARALLEL_KEYS, |(directions, sums)| {
            let mut scratch = self.borrow();
            for (directions, sums) in directions.chunks(WIDTH).zip(sums.chunks_mut(WIDTH)) {
                let mut lanes = [Lanes::default(); RANK];
                for (lane, direction) in directions.iter().enumerate() {
                    (0..RANK).for_each(|axis| lanes[axis].0[lane] = direction[axis]);
                }
                let Some(found) = self.sums(&lanes, sums.len(), &mut scratch, control) else {
                    break;
                };
                control.add_work(sums.len() as u64);
                sums.iter_mut().zip(found.0).for_each(|(sum, found)| *sum = Some(found));
            }
            self.give_back(scratch);
        });
        sums
    }

    /// Working memory, which [`Self::give_back`] keeps for the next task.
    pub fn borrow(&self) -> Scratch {
        self.idle.lock().expect("no holder panics").pop().unwrap_or_default()
    }

    pub fn give_back(&self, scratch: Scratch) {
        self.idle.lock().expect("no holder panics").push(scratch);
    }

    /// The paired sum for the direction in each of the first `used` lanes, or `None` if `control`
    /// stopped the work.
    pub fn sums(
        &self,
        directions: &[Lanes],
        used: usize,
        scratch: &mut Scratch,
        control: &Control,
    ) -> Option<Lanes> {
        match &self.sorter {
            Sorter::Network(network) => Some(vectorised!(control.isa(), |simd| {
                network.project(simd, directions, &mut scratch.keys);
                if let Some(unsorted) = &mut scratch.unsorted {
                    unsorted.clone_from(&scratch.keys);
                }
                network.sums(simd, &mut scratch.keys)
            })),
            Sorter::Buckets(buckets) => {
                let mut sums = [0.0; WIDTH];
                for (lane, sum) in sums.iter_mut().enumerate().take(used) {
                    let direction: Vec<f64> = directions.iter().map(|d| d.0[lane]).collect();
                    *sum = buckets.sum(&direction, &mut scratch.buckets, control)?;
                }
                Some(Lanes(sums))
            }
        }
    }
}

/// The indices that sort `keys` upwards; equal keys keep their order.
pub(crate) fn argsort(keys: impl ExactSizeIterator<Item = f64>) -> Vec<usize> {
    let mut tagged = tagged(keys);
    tagged.sort_unstable();
    indices(&tagged)
}

/// The same on all threads. If `control` stops it, the order is right only in its broad outline.
pub(crate) fn argsort_within(
    keys: impl ExactSizeIterator<Item = f64>,
    control: &Control,
) -> Vec<usize> {
    if keys.len() <= KEYS_PER_SORT {
        return argsort(keys);
    }
    if control.should_stop() {
        return collected(0..keys.len());
    }
    let mut tagged = tagged(keys);
    let mut parts = vec![&mut tagged[..]];
    while !parts.is_empty() && !control.should_stop() {
        let halves = control.map(parts, true, |part| {
            if control.should_stop() {
                None
            } else if part.len() <= KEYS_PER_SORT {
                part.sort_unstable();
                None
            } else {
                let (lower, _, upper) = part.select_nth_unstable(part.len() / 2);
                Some([lower, upper])
            }
        });
        parts = halves.into_iter().flatten().flatten().collect();
    }
    indices(&tagged)
}

/// Integers that sort as the keys do, with each one's index in the low bits.
fn tagged(keys: impl ExactSizeIterator<Item = f64>) -> Vec<u128> {
    let ordinal = |key: f64| {
        let bits = (key + 0.0).to_bits();
        if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
    };
    collected(keys.enumerate().map(|(index, key)| (ordinal(key) as u128) << 64 | index as u128))
}

fn indices(tagged: &[u128]) -> Vec<usize> {
    collected(tagged.iter().map(|&tag| tag as u64 as usize))
}
