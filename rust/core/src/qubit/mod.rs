//! Searches over directions in space. [`ball`] takes any qubit problem.
//!
//! The others find the longest weighted sum of vectors: maximise `|sum_t w[t] v[n[t]]|` over numberings.
//!
//! This is the guesswork of a uniform qubit ensemble, with `v` the Bloch vectors and `w` the
//! cost less its mean. Weights ascend. They are *balanced* if reversing them negates them.

pub mod ball;
pub mod baseline;
pub mod benevolent;
pub mod branch_and_bound;
pub mod direction;
mod enclosure;
pub mod exhaustive;
mod majorant;
mod patch;
mod polygon;
pub mod projective;
pub mod stage;
pub mod tiles;

use crate::Control;
use crate::kernels::pairing::argsort_within;
use crate::kernels::space::{Scatter, Vector};
use crate::kernels::spectrum::Spectrum;
use crate::kernels::sum::vector_sum;
use crate::search::memory::collected;

/// An ascent settles within a few dozen sorts, and is cut short once it has sorted so many keys.
const MOST_ASCENT_KEYS: usize = 100_000;

/// A numbering and how far from the best it can be.
#[derive(Clone, Debug, PartialEq)]
pub struct LongestSum {
    pub numbering: Vec<usize>,
    /// The weighted sum under `numbering`.
    pub sum: [f64; 3],
    /// No numbering has a longer sum. Rounding is allowed for.
    pub bound: f64,
    /// The mean of the vectors if the weights are balanced, and otherwise zero.
    pub centre: [f64; 3],
    /// False if the control stopped the search.
    pub finished: bool,
}

/// Vectors and weights, scaled by powers of two so that the largest of each is near 1.
pub struct Problem {
    vectors: Vec<Vector>,
    weights: Vec<f64>,
    balanced: bool,
    /// What was subtracted from every vector, in the caller's units.
    centre: Vector,
    /// What a length of 1 here is in the caller's units.
    unit: f64,
    /// A bound on `sum |w[t]| |v[n[t]]|` for every numbering.
    reach: f64,
    /// The sum of `v v^T`, which shares its eigenvalues with the Gram matrix.
    scatter: Scatter,
    weight_norm: f64,
    /// A bound on the length of any vector.
    longest: f64,
}

/// A numbering with its weighted sum.
#[derive(Clone)]
struct Candidate {
    numbering: Vec<usize>,
    sum: Vector,
    length: f64,
}

impl Problem {
    /// # Panics
    /// If there are no vectors, the weights do not ascend or differ from them in number, or a
    /// number is NaN or above 1e150. The searches rely on never meeting a NaN.
    pub fn new(vectors: &[[f64; 3]], weights: &[f64]) -> Self {
        assert!(!vectors.is_empty() && vectors.len() == weights.len() && weights.is_sorted());
        assert!(vectors.as_flattened().iter().chain(weights).all(|number| number.abs() <= 1e150));
        let balanced = weights.iter().zip(weights.iter().rev()).all(|(a, b)| *a == -b);
        let given = || vectors.iter().map(|&v| Vector::from(v));
        let mut centre = Vector::ZERO;
        if balanced {
            // The weights sum to zero, so a common shift changes no sum. Going through the first
            // vector makes equal vectors vanish exactly.
            let first = Vector::from(vectors[0]);
            centre = first + vector_sum(given().map(|v| v - first)) / vectors.len() as f64;
        }
        let vector_unit =
            power_of_two(given().map(|v| (v - centre).largest_part()).fold(0.0, f64::max));
        let weight_unit = power_of_two(weights[0].abs().max(weights[weights.len() - 1].abs()));
        let vectors = collected(given().map(|v| (v - centre) / vector_unit));
        let weights = collected(weights.iter().map(|w| w / weight_unit));

        let scatter = Scatter::of(vectors.iter().copied());
        let weight_norm = weights.iter().map(|w| w * w).sum::<f64>().sqrt();
        let longest = vectors.iter().map(Vector::norm_squared).fold(0.0, f64::max).sqrt();
        let reach = (weight_norm * scatter.trace().sqrt())
            .min(longest * weights.iter().map(|w| w.abs()).sum::<f64>());
        let unit = vector_unit * weight_unit;
        Self {
            vectors,
            weights,
            balanced,
            centre,
            unit,
            reach,
            scatter,
            weight_norm,
            longest: longest * (1.0 + 1e-14),
        }
    }

    fn len(&self) -> usize {
        self.weights.len()
    }

    /// More than the error in any computed length or paired sum: 128 roundings of the reach.
    fn rounding(&self) -> f64 {
        64.0 * f64::EPSILON * self.reach
    }

    /// How far a bound may exceed the best length, for a final gap of `gap` in the caller's units.
    fn slack(&self, gap: f64) -> f64 {
        (gap / self.unit - 2.0 * self.rounding()).max(2.0 * self.rounding())
    }

    /// No sum reaches further along the unit vector `direction` (Cauchy-Schwarz). The added
    /// term exceeds the rounding in the scatter matrix of ten million vectors.
    fn trace_bound(&self, direction: &Vector) -> f64 {
        let spread = self.scatter.along(direction) + 1e-8 * self.scatter.trace();
        or_infinite(self.weight_norm * spread.sqrt())
    }

    /// An orthonormal frame: the principal axes, the widest first, if they can be found. A search
    /// is right in any frame, and only quicker in that one.
    fn axes(&self) -> [Vector; 3] {
        let principal = Spectrum::of(3, |i, j| self.scatter.0[i][j]).map(|found| {
            let axis = |index| Vector::from([0, 1, 2].map(|k| found.vector(index)[k]));
            let first = axis(2).unit();
            let third = first.cross(&axis(1)).unit();
            [first, third.cross(&first), third]
        });
        let is_orthonormal = |axes: &[Vector; 3]| {
            Scatter::of(axes.iter().copied()).shifted(-1.0).norm() <= 16.0 * f64::EPSILON
        };
        principal.filter(is_orthonormal).unwrap_or(Vector::AXES)
    }

    fn candidate(&self, numbering: Vec<usize>) -> Candidate {
        let terms = numbering.iter().zip(&self.weights).map(|(&m, &w)| self.vectors[m] * w);
        let sum = vector_sum(terms);
        Candidate { numbering, sum, length: sum.norm() }
    }

    /// The states in the order given.
    fn unsorted(&self) -> Candidate {
        self.candidate(collected(0..self.len()))
    }

    /// The numbering whose sum reaches furthest along `direction`, or a rough one if stopped.
    fn order_along(&self, direction: &Vector, control: &Control) -> Vec<usize> {
        argsort_within(self.vectors.iter().map(|v| v.dot(direction)), control)
    }

    /// Sorts along `direction`, then along the resulting sum, for as long as the sum grows.
    fn ascend(&self, direction: &Vector, control: &Control) -> Candidate {
        let mut best = self.candidate(self.order_along(direction, control));
        for _ in 0..MOST_ASCENT_KEYS / self.len() {
            let next = self.candidate(self.order_along(&best.sum, control));
            if next.length <= best.length || control.should_stop() {
                break;
            }
            best = next;
        }
        best
    }

    /// A good numbering to start a search from.
    fn first_guess(&self, control: &Control) -> Candidate {
        self.ascend(&self.axes()[0], control)
    }

    /// Reports `best` with `bound`, a computed bound on every length, or with a simpler lower one.
    fn report(&self, best: Candidate, bound: f64, finished: bool) -> LongestSum {
        let simple = self.reach * (1.0 + self.len() as f64 * f64::EPSILON);
        let bound = bound.min(simple).min(self.weight_norm * spectral_bound(&self.scatter).sqrt());
        LongestSum {
            numbering: best.numbering,
            sum: (best.sum * self.unit).into(),
            bound: (bound.max(best.length) + self.rounding()) * self.unit,
            centre: self.centre.into(),
            finished,
        }
    }
}

/// A bound on the top eigenvalue from the first two moments of the spectrum (Wolkowicz and
/// Styan), with room for the rounding in `scatter`.
fn spectral_bound(scatter: &Scatter) -> f64 {
    let mean = scatter.trace() / 3.0;
    let deviation = scatter.shifted(-mean).norm();
    mean * (1.0 + 1e-7) + deviation * (2.0f64 / 3.0).sqrt()
}

/// `bound`, or infinity for a NaN. `f64::max` drops a NaN, which would lower an upper bound.
fn or_infinite(bound: f64) -> f64 {
    if bound.is_nan() { f64::INFINITY } else { bound }
}

/// The power of two at or below `magnitude`; 1 for a magnitude too small to divide by.
fn power_of_two(magnitude: f64) -> f64 {
    if magnitude.is_normal() { f64::from_bits(magnitude.to_bits() & 0x7ff << 52) } else { 1.0 }
}
