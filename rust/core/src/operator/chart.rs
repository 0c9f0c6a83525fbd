//! Boxes of pure states in the charts "amplitude k is 1, and no other is larger".
//!
//! A real family has real eigenvectors, which halves the number of coordinates.

use super::{Complex, Packing};

/// The most real coordinates in a chart.
pub const MOST_COORDINATES: usize = 14;
/// A centre stays exact in `f32` through this many halvings of each side.
const MOST_HALVINGS: usize = 23;

/// A box, halved `depth` times along one coordinate after another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub centre: [f32; MOST_COORDINATES],
    pub chart: u16,
    pub depth: u16,
}

/// What all boxes of one depth share.
pub(super) struct Shape {
    pub half_widths: [f32; MOST_COORDINATES],
    /// The squared half-diagonal.
    pub diagonal: f64,
    /// How far each free amplitude can be from the centre's, for a real and for a complex family.
    pub reaches: [[f64; MOST_COORDINATES]; 2],
    /// The coordinate that is halved next.
    axis: usize,
}

/// The shape at each depth.
pub(super) fn shapes(coordinates: usize) -> Vec<Shape> {
    let shape = |depth: usize| {
        let mut half_widths = [0.0; MOST_COORDINATES];
        for (axis, half_width) in half_widths.iter_mut().enumerate().take(coordinates) {
            *half_width = 0.5f32.powi(((depth + coordinates - 1 - axis) / coordinates) as i32);
        }
        let diagonal = half_widths.iter().map(|&width| f64::from(width).powi(2)).sum();
        let real = half_widths.map(f64::from);
        let pair = |k: usize| real.get(2 * k..2 * k + 2).map_or(0.0, |two| two[0].hypot(two[1]));
        let reaches = [real, std::array::from_fn(|k| pair(k) * (1.0 + 4.0 * f64::EPSILON))];
        Shape { half_widths, diagonal, reaches, axis: depth % coordinates }
    };
    (0..=coordinates * MOST_HALVINGS).map(shape).collect()
}

impl Cell {
    pub fn whole(chart: usize) -> Self {
        Self { centre: [0.0; MOST_COORDINATES], chart: chart as u16, depth: 0 }
    }

    #[inline(always)]
    pub(super) fn amplitude(&self, packing: Packing, k: usize) -> Complex<f64> {
        let chart = self.chart as usize;
        if k == chart {
            return Complex::new(1.0, 0.0);
        }
        let free = k - (k > chart) as usize;
        if packing.complex {
            Complex::new(self.centre[2 * free].into(), self.centre[2 * free + 1].into())
        } else {
            Complex::new(self.centre[free].into(), 0.0)
        }
    }

    /// Pushes the halves, but not one in which an amplitude exceeds 1 throughout.
    #[inline(always)]
    pub(super) fn halve(&self, packing: Packing, shape: &Shape, stack: &mut Vec<Self>) {
        let (axis, half_width) = (shape.axis, 0.5 * shape.half_widths[shape.axis]);
        let nearest = |centre: f32, width: f32| f64::from((centre.abs() - width).max(0.0));
        for step in [-half_width, half_width] {
            let moved = self.centre[axis] + step;
            if packing.complex {
                let other = nearest(self.centre[axis ^ 1], shape.half_widths[axis ^ 1]);
                if nearest(moved, half_width).powi(2) + other * other > 1.0 {
                    continue;
                }
            }
            stack.push(*self);
            let half = stack.last_mut().expect("just pushed");
            (half.centre[axis], half.depth) = (moved, self.depth + 1);
        }
    }
}
