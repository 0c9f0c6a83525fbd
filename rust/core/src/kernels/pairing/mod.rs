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
use crate::search::memory::collected;
use buckets::Buckets;
use network::Network;

/// Up to here, eight directions go through one sorting network together.
const LARGEST_NETWORK: usize = 4096;

enum Sorter {
    Network(Network),
    Buckets(Buckets),
}

/// Working memory for one thread.
#[derive(Default)]
pub struct Scratch {
    keys: Vec<Lanes>,
    buckets: buckets::Scratch,
}

/// Points and weights, laid out for the sort that suits their number.
pub struct Pairing {
    sorter: Sorter,
    idle: Mutex<Vec<Scratch>>,
}

impl Pairing {
    /// `points` holds one row of coordinates for each of the ascending `weights`.
    pub fn new(points: &[f64], weights: &[f64]) -> Self {
        let sorter = if weights.len() <= LARGEST_NETWORK {
            Sorter::Network(Network::new(points, weights))
        } else {
            Sorter::Buckets(Buckets::new(points, weights))
        };
        Self { sorter, idle: Mutex::default() }
    }

    /// Whether the sort gains from points that are stored nearly in order.
    pub(crate) fn likes_order(&self) -> bool {
        matches!(self.sorter, Sorter::Buckets(_))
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
            Sorter::Network(network) => Some(vectorised!(control.isa(), |simd| network.sums(
                simd,
                directions,
                &mut scratch.keys
            ))),
            Sorter::Buckets(buckets) => {
                let mut sums = [0.0; WIDTH];
                for (lane, sum) in sums.iter_mut().enumerate().take(used) {
                    if control.should_stop() {
                        return None;
                    }
                    let direction: Vec<f64> = directions.iter().map(|d| d.0[lane]).collect();
                    *sum = buckets.sum(&direction, &mut scratch.buckets, control.isa());
                }
                Some(Lanes(sums))
            }
        }
    }
}

/// The indices that sort `keys` upwards; equal keys keep their order.
pub(crate) fn argsort(keys: impl ExactSizeIterator<Item = f64>) -> Vec<usize> {
    let ordinal = |key: f64| {
        let bits = (key + 0.0).to_bits();
        if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
    };
    let mut tagged = collected(
        keys.enumerate().map(|(index, key)| (ordinal(key) as u128) << 64 | index as u128),
    );
    tagged.sort_unstable();
    collected(tagged.iter().map(|&tag| tag as u64 as usize))
}
