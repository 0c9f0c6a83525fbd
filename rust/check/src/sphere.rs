//! Shows that no weighted sum of points in space is longer than a limit `M`.
//!
//! Let `h(u)` be the greatest `S.u` over all sums `S`. It takes one sort, and it is convex. Take a
//! rectangle with centre `c` on a face of the cube. If `h(u) <= M u.c / |c|` at its four corners,
//! then that holds throughout, and so does `h(u) <= M |u|`. Reversing a numbering negates its sum,
//! so three faces hold a multiple of every `S`, and there `h(u) >= |S| |u|`.

use std::collections::HashMap;

use crate::cell::{Cell, ONE};
use crate::interval::Interval;
use crate::pairing::{Pairing, dot};
use crate::walk::{Cover, Ruling};
use crate::{Result, require};

pub struct Model<'a> {
    pub points: &'a [[f64; 3]],
    /// Ascending, and negated by reversal.
    pub weights: &'a [f64],
    /// A sum longer than this is a counterexample. It is below `limit`, so that a cover ends.
    pub alarm: f64,
    pub limit: f64,
    /// Whether only the azimuths within `π / N` of the x axis are covered. See [`crate::polygon`].
    pub wedge: bool,
}

impl Model<'_> {
    pub(crate) fn validate(&self) -> Result<()> {
        let (weights, count) = (self.weights, self.points.len());
        require(weights.len() == count && (count >= 4 || !self.wedge), "each point has a weight")?;
        require(
            weights.iter().zip(weights.iter().rev()).all(|(a, b)| *a == -b),
            "weights balance",
        )?;
        require(self.limit >= 0.0, "the limit is a length")
    }
}

pub struct Sphere<'a> {
    model: Model<'a>,
    pairing: Pairing,
    /// The sum of the squared weights, times the sum of `p p^T` over the points.
    spread: [[Interval; 3]; 3],
    /// Neighbours share corners.
    heights: HashMap<[i64; 3], Interval>,
}

impl<'a> Sphere<'a> {
    pub fn new(model: Model<'a>) -> Result<Self> {
        model.validate()?;
        let Model { points, weights, .. } = model;
        let sum = |term: &dyn Fn(usize) -> Interval| Interval::total(0..points.len(), &term);
        let squares = sum(&|t| Interval::from(weights[t]) * weights[t]);
        // Only the lower triangle is kept, so it counts twice.
        let spread = std::array::from_fn(|i| {
            std::array::from_fn(|j| match j.cmp(&i) {
                std::cmp::Ordering::Greater => Interval::ZERO,
                side => {
                    let moment = sum(&|m| Interval::from(points[m][i]) * points[m][j]);
                    moment * squares * if side.is_eq() { 1.0 } else { 2.0 }
                }
            })
        });
        let pairing = Pairing::new(points.as_flattened(), weights)?;
        Ok(Self { model, pairing, spread, heights: HashMap::new() })
    }

    /// A bound on `h(u)` that needs no sort (Cauchy-Schwarz).
    fn rough_height(&self, u: [i64; 3]) -> Interval {
        let term =
            |k: usize| self.spread[k / 3][k % 3] * Interval::integer((u[k / 3] * u[k % 3]).into());
        (0..9).map(term).sum::<Interval>().sqrt()
    }

    fn height(&mut self, u: [i64; 3]) -> Interval {
        *self.heights.entry(u).or_insert_with(|| {
            self.pairing.project(&u);
            -self.pairing.least()
        })
    }

    /// Whether `|y| > 4 |x| / N` throughout. For `N >= 4`, that slope is at least `tan(π / N)`.
    fn is_outside_wedge(&self, corners: &[[i64; 3]; 4]) -> bool {
        let count = self.model.points.len() as i64;
        let beyond = |side: i64| corners.iter().all(|[x, y, _]| side * y * count > 4 * x.abs());
        self.model.wedge && (beyond(1) || beyond(-1))
    }
}

impl Cover for Sphere<'_> {
    fn roots(&self) -> usize {
        3
    }

    fn coordinates(&self) -> usize {
        2
    }

    fn sorts(&self) -> u64 {
        self.heights.len() as u64
    }

    fn examine(&mut self, cell: &Cell) -> Result<Ruling> {
        let direction = |signs: [i64; 2]| {
            let mut u = [ONE; 3];
            for axis in 0..2 {
                let coordinate =
                    i64::from(cell.centre[axis]) + signs[axis] * cell.half_width(axis, 2);
                u[(cell.root + 1 + axis) % 3] = coordinate;
            }
            u
        };
        let (centre, corners) =
            (direction([0, 0]), [[-1, -1], [1, 1], [-1, 1], [1, -1]].map(direction));
        if self.is_outside_wedge(&corners) {
            return Ok(Ruling::Passes);
        }
        let length = |u: &[i64; 3]| Interval::integer(dot(u, u)).sqrt();
        let slope = Interval::from(self.model.limit) / length(&centre);
        let allowed = |corner: &[i64; 3]| slope * Interval::integer(dot(corner, &centre));
        for corner in corners {
            if self.rough_height(corner).is_at_most(allowed(&corner)) {
                continue;
            }
            let height = self.height(corner);
            if height.low > (length(&corner) * self.model.alarm).high {
                self.pairing.project(&corner);
                return Ok(Ruling::Broken(self.pairing.numbering()?));
            }
            if !height.is_at_most(allowed(&corner)) {
                // The corner would pass once the squared radius has shrunk by this factor.
                let ceiling = self.model.limit * length(&corner).low;
                let shrink = (ceiling - allowed(&corner).low) / (ceiling - height.high);
                return Ok(Ruling::Halve(shrink));
            }
        }
        Ok(Ruling::Passes)
    }
}
