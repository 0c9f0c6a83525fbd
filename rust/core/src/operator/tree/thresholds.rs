//! The thresholds that the nodes try, and what rounding costs at each.

use std::array::from_fn;

use super::Problem;
use crate::kernels::lanes::Lanes;
use crate::kernels::spectrum::lowest;

/// More than any error that comes from a product that underflows.
pub const UNDERFLOW: f64 = 1e-140;

pub struct Thresholds {
    pub margin: f64,
    /// The distinct weights that could close a node, in ascending order. The greatest is there.
    values: Vec<f64>,
    /// The sum of all states, packed.
    pub total: Vec<f64>,
    /// The Frobenius norms of the states and of the base.
    pub norms: Vec<f64>,
    pub base_norm: f64,
    /// Bounds on the norms of the base with its margin, of the sum of the states, and of any one.
    sizes: [f64; 3],
    /// The error of a test, relative to the sizes of its terms.
    pub error_share: f64,
}

impl Thresholds {
    pub fn new(problem: &Problem, margin: f64) -> Self {
        let family = problem.family;
        let (count, packing) = (family.count(), family.packing);
        let mut total = vec![0.0; packing.len()];
        problem.accumulate(&mut total, (0..count).map(|state| (state, 1.0)));

        // A node only takes states off the root's matrix, so a threshold that fails there always does.
        let mut values = family.weights.clone();
        values.dedup();
        let is_useless = |threshold: &f64| {
            let root = packing.unpack(|k| family.base[k] + threshold * total[k]);
            lowest(packing.dim, root).is_some_and(|(least, _)| least + margin <= 0.0)
        };
        values.drain(..values.partition_point(is_useless).min(values.len() - 1));

        let norms: Vec<f64> = (0..count).map(|state| problem.norm(state)).collect();
        let base_norm = packing.norm(&family.base);
        let sizes = [
            base_norm + margin * (packing.dim as f64).sqrt(),
            norms.iter().sum(),
            norms.iter().copied().fold(0.0, f64::max),
        ];
        // An entry is a sum of up to 2 N products. A factorisation that succeeds is the exact one
        // of a matrix within 4 d + 16 epsilons of the trace, which is at most √d times the norm.
        let error_share = (2 * count + 4 * packing.dim.pow(2) + 64) as f64 * f64::EPSILON;
        Self { margin, values, total, norms, base_norm, sizes, error_share }
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// The index of the first threshold above `weight`.
    pub fn first_above(&self, weight: f64) -> usize {
        self.values.partition_point(|&threshold| threshold <= weight)
    }

    /// The threshold with this index, or the last one.
    pub fn at(&self, index: usize) -> f64 {
        self.values[index.min(self.values.len() - 1)]
    }

    /// Eight thresholds from this index on.
    pub fn from(&self, first: usize) -> Lanes {
        Lanes(from_fn(|lane| self.at(first + lane)))
    }

    /// A bound on the norms of the terms at a `threshold`, with `discount` times a state beside.
    pub fn size(&self, threshold: f64, discount: f64) -> f64 {
        let [base, all, one] = self.sizes;
        base + 2.0 * threshold * all + discount * one
    }

    /// The margin, less the error in forming and factorising such a matrix.
    pub fn safe_margin(&self, threshold: f64, discount: f64) -> f64 {
        self.margin - self.error_share * self.size(threshold, discount) - UNDERFLOW
    }
}

/// How far the ascending `weights` lie below the threshold in all: `D`. With the weight of a child
/// at the front among them, that is how many times its state is taken off its parent's matrix.
pub fn discount(threshold: f64, weights: &[f64]) -> f64 {
    weights.iter().take_while(|&&weight| weight < threshold).map(|weight| threshold - weight).sum()
}

/// How far the ascending `weights` lie above the threshold in all: `U`.
pub fn excess(threshold: f64, weights: &[f64]) -> f64 {
    let above = weights.iter().rev().take_while(|&&weight| weight > threshold);
    above.map(|weight| weight - threshold).sum()
}
