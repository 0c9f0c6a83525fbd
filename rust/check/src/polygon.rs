//! How far points are from a regular polygon or antiprism about the z axis.
//!
//! Turning such a figure by `2π / N` and reflecting it in the xy plane permutes its vertices. So it
//! has a longest sum with an azimuth within `π / N` of the x axis, and a cover needs only that wedge.

use std::f64::consts::PI;

use crate::interval::Interval;
use crate::{Result, Watch, proceed};

/// Within `π` of zero, the terms of the exponential series from here on sum to less than 1e-19.
const TERMS: usize = 32;
const REMAINDER: Interval = Interval { low: -1e-19, high: 1e-19 };

/// The greatest distance of a point from its vertex, when they come in their order around the axis.
///
/// The radius and the height of the figure are those of the first point.
pub fn distance(points: &[[f64; 3]], watch: Watch) -> Result<Interval> {
    let count = points.len();
    let [radius, _, first_height] = points[0];
    let height = if count.is_multiple_of(2) { first_height } else { 0.0 };
    let mut furthest = Interval::ZERO;
    for (step, point) in points.iter().enumerate() {
        let turns = step as f64 - if 2 * step > count { count as f64 } else { 0.0 };
        let [cos, sin] = cos_sin(Interval::around(PI) * (2.0 * turns) / count as f64);
        let z = if step.is_multiple_of(2) { height } else { -height };
        let vertex = [cos * radius, sin * radius, z.into()];
        furthest = furthest.max(Interval::length((0..3).map(|k| vertex[k] - point[k])));
        proceed(watch, 0)?;
    }
    Ok(furthest)
}

fn cos_sin(angle: Interval) -> [Interval; 2] {
    let square = angle * angle;
    let series = |first: usize| {
        let step = |rest: Interval, n: usize| -(rest * square / ((n + 1) * (n + 2)) as f64) + 1.0;
        (first..TERMS).step_by(2).rev().fold(1.0.into(), step)
    };
    [series(0) + REMAINDER, series(1) * angle + REMAINDER]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_hold_the_library_values_closely() {
        for angle in (-100..=100).map(|step| PI * f64::from(step) / 100.0) {
            for (held, value) in cos_sin(angle.into()).into_iter().zip([angle.cos(), angle.sin()]) {
                assert!(held.low <= value && value <= held.high && held.high - held.low < 3e-14);
            }
        }
    }
}
