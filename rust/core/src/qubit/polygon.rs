//! Convex sets of directions, held as polygons on a face of the cube.

use super::{Vector, or_infinite};

/// A polygon that a half-space cuts down to this width, or less, counts as empty.
pub const SLIVER: f64 = 1e-13;

#[derive(Clone)]
pub struct Polygon(pub Vec<Vector>);

impl Polygon {
    /// The face of the cube on which coordinate `axis` is 1.
    pub fn face(axis: usize) -> Self {
        let corner = |(a, b)| {
            let mut corner = Vector::new(1.0, 1.0, 1.0);
            (corner[(axis + 1) % 3], corner[(axis + 2) % 3]) = (a, b);
            corner
        };
        Self([(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(corner).to_vec())
    }

    /// Keeps the directions `u` with `normal.u >= 0`. Returns false if only a sliver is left.
    pub fn clip(&mut self, normal: &Vector, spare: &mut Vec<Vector>) -> bool {
        let normal = *normal / normal.largest_part();
        let heights = self.0.iter().map(|corner| or_infinite(normal.dot(corner)));
        let (low, high) = heights.fold((f64::MAX, f64::MIN), |(l, h), s| (l.min(s), h.max(s)));
        if high == f64::INFINITY {
            // A NaN shows no direction to lie outside.
            return true;
        }
        if high <= SLIVER {
            return false;
        }
        if low < 0.0 {
            spare.clear();
            let mut previous = self.0[self.0.len() - 1];
            for &corner in &self.0 {
                let (from, to) = (normal.dot(&previous), normal.dot(&corner));
                if (from < 0.0 && to > 0.0) || (from > 0.0 && to < 0.0) {
                    spare.push(previous + (corner - previous) * (from / (from - to)));
                }
                if to >= 0.0 {
                    spare.push(corner);
                }
                previous = corner;
            }
            std::mem::swap(&mut self.0, spare);
        }
        true
    }

    /// A bound over the polygon's unit vectors on `height`, a convex function with
    /// `height(s u) = s height(u)` for `s >= 0`; infinite if the polygon is too wide.
    ///
    /// A unit vector is `u = sum l_k p_k` with `l >= 0`. For any unit `c`, `sum l_k (c.p_k) <= 1`,
    /// so `height(u) <= sum l_k height(p_k) <= max height(p_k) / (c.p_k)`.
    pub fn bound(&self, height: impl Fn(&Vector) -> f64) -> f64 {
        let centre = self.0.iter().copied().sum::<Vector>().unit();
        let ratio = |corner: &Vector| match centre.dot(corner) {
            along if along > 0.5 => or_infinite(height(corner) / along),
            _ => f64::INFINITY,
        };
        self.0.iter().map(ratio).fold(0.0, f64::max)
    }
}
