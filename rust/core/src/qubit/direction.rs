//! A search over directions, in time polynomial in N and memory linear in N.
//!
//! The *height* `h(u)` of a unit vector is the furthest any sum reaches along it: one sort. If the
//! longest sum, of length `M`, points into a cell with centre `c` and angular radius `r`, then
//! `M cos r <= h(c)`. Cells are split, greatest bound first, until none can beat the best height.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::{Range, RangeInclusive};

use nalgebra::Matrix3;

use super::{LongestSum, Problem, Vector, or_infinite};
use crate::Control;
use crate::kernels::lanes::{Lanes, WIDTH};
use crate::kernels::pairing::Pairing;
use crate::search::memory::{gathered, reserved};

/// A round with fewer keys to sort than this is not worth waking the threads for.
const PARALLEL_KEYS: usize = 100_000;
/// The keys in one thread's task: enough to hide the cost of handing it out.
const KEYS_PER_TASK: usize = 2048;
/// The cells measured in one round. Fewer idle the threads; more are split before they need be.
const ROUND_SIZES: RangeInclusive<usize> = 48..=2048;
/// The points are stored afresh after this many sorts, and whenever that number has tripled.
const FIRST_REORDER: u64 = 64;
/// A part is a little higher than its parent, so it is made this much smaller in squared radius.
const SPLIT_CAUTION: f64 = 1.15;
/// The factors by which a split shrinks the radius when it aims to be the last one.
const FINAL_SHRINKS: Range<f64> = 1.2..5.0;
/// Otherwise it cuts a square into three by three.
const USUAL_SHRINK: f64 = 2.9;

/// The directions within `radius` radians of the unit vector `centre`.
#[derive(Clone, Debug, PartialEq)]
pub struct Cap {
    pub centre: [f64; 3],
    pub radius: f64,
}

/// A rectangle on a face of the cube, with what is known about it.
struct Cell {
    face: usize,
    sides: [[f64; 2]; 2],
    centre: Vector,
    /// The squared sine of the angular radius.
    spread: f64,
    height: f64,
    bound: f64,
}

/// Solves the problem to within `gap`. Also returns caps that between them hold the direction of
/// every longest sum (or, for balanced weights, its opposite).
pub fn solve(problem: &Problem, gap: f64, control: &Control) -> (LongestSum, Vec<Cap>) {
    if problem.reach == 0.0 {
        return (problem.report(problem.unsorted(), 0.0, true), Vec::new());
    }
    let mut search = Search::new(problem, gap);
    let finished = search.run(control);
    let Search { open, best_direction, pairing, .. } = search;
    drop(pairing);
    let best = if control.is_cancelled() {
        problem.unsorted()
    } else {
        problem.ascend(&best_direction, control)
    };
    let bound = open.peek().map_or(0.0, |cell| cell.bound);
    let caps = open
        .iter()
        .filter(|cell| finished && cell.bound + 4.0 * problem.rounding() >= best.length)
        .map(|cell| Cap { centre: cell.centre.into(), radius: cell.spread.sqrt().asin() + 1e-14 })
        .collect();
    (problem.report(best, bound, finished), caps)
}

struct Search<'a> {
    problem: &'a Problem,
    slack: f64,
    /// The cube is turned to the principal axes, near which the longest sum tends to point.
    axes: Matrix3<f64>,
    pairing: Pairing,
    open: BinaryHeap<Cell>,
    best_height: f64,
    best_direction: Vector,
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem, gap: f64) -> Self {
        let axes = problem.axes();
        let faces = if problem.balanced { 0..3 } else { 0..6 };
        let whole = |face| Cell::new(&axes, face, [[-1.0, 1.0]; 2], f64::INFINITY);
        let points = gathered(3 * problem.len(), problem.vectors.iter().flatten().copied());
        Self {
            problem,
            slack: problem.slack(gap),
            axes,
            pairing: Pairing::new(&points, &problem.weights),
            open: faces.map(whole).collect(),
            best_height: 0.0,
            best_direction: axes.column(0).into(),
        }
    }

    /// Returns whether the gap closed.
    fn run(&mut self, control: &Control) -> bool {
        let mut next_reorder = FIRST_REORDER;
        loop {
            let target = self.best_height + self.slack;
            if self.open.peek().is_none_or(|cell| cell.bound <= target) {
                return true;
            }
            if control.should_stop() {
                return false;
            }
            if self.pairing.likes_order() && control.work() >= next_reorder {
                next_reorder = 3 * control.work();
                self.reorder();
            }
            let round = (self.open.len() / 2).clamp(*ROUND_SIZES.start(), *ROUND_SIZES.end());
            let mut cells = Vec::new();
            while cells.len() < round && self.open.peek().is_some_and(|cell| cell.bound > target) {
                let parent = self.open.pop().expect("just seen");
                cells.extend(parent.split(&self.axes, target).filter(|cell| {
                    self.may_hold_best(cell.bound_from(self.problem.trace_bound(&cell.centre)))
                }));
            }
            self.measure(&mut cells, control);
            for cell in &cells {
                if cell.height > self.best_height {
                    (self.best_height, self.best_direction) = (cell.height, cell.centre);
                }
            }
            cells.retain(|cell| self.may_hold_best(cell.bound));
            if self.open.len() + cells.len() > self.open.capacity() {
                reserved::<Cell>(self.open.len(), self.open.try_reserve(cells.len()));
            }
            self.open.extend(cells);
        }
    }

    fn may_hold_best(&self, bound: f64) -> bool {
        bound + 4.0 * self.problem.rounding() >= self.best_height
    }

    /// Stores the vectors in the order of the best direction. Most cells lie near it, so their
    /// keys then arrive nearly sorted and the bucket passes stay in the cache.
    fn reorder(&mut self) {
        let problem = self.problem;
        let order = problem.order_along(&self.best_direction);
        let coordinates = order.iter().flat_map(|&m| &problem.vectors[m]).copied();
        let points = gathered(3 * problem.len(), coordinates);
        self.pairing = Pairing::new(&points, &problem.weights);
    }

    /// Finds the height and bound of each cell. One that is not reached keeps its parent's bound.
    fn measure(&self, cells: &mut [Cell], control: &Control) {
        let count = self.problem.len();
        let parallel = cells.len() * count >= PARALLEL_KEYS;
        let share =
            if self.pairing.likes_order() { 1 } else { WIDTH * (KEYS_PER_TASK / count).max(1) };
        control.map(cells.chunks_mut(share).collect(), parallel, |cells| {
            let mut scratch = self.pairing.borrow();
            for cells in cells.chunks_mut(WIDTH) {
                let mut centres = [Lanes::default(); 3];
                for (lane, cell) in cells.iter().enumerate() {
                    (0..3).for_each(|axis| centres[axis].0[lane] = cell.centre[axis]);
                }
                let heights = self.pairing.sums(&centres, cells.len(), &mut scratch, control);
                let Some(heights) = heights else { break };
                control.add_work(cells.len() as u64);
                for (cell, height) in cells.iter_mut().zip(heights.0) {
                    cell.height = height;
                    cell.bound = cell.bound.min(cell.bound_from(height));
                }
            }
            self.pairing.give_back(scratch);
        });
    }
}

impl Cell {
    fn new(axes: &Matrix3<f64>, face: usize, sides: [[f64; 2]; 2], bound: f64) -> Self {
        let [x, y] = sides.map(|[low, high]| 0.5 * (low + high));
        let middle = Vector::new(1.0, x, y);
        let sine_squared = |corner: Vector| {
            let across = middle.cross(&(corner - middle)).norm_squared();
            across / (middle.norm_squared() * corner.norm_squared())
        };
        // A cap is convex, so it holds the cell if it holds the corners.
        let corners = [(0, 0), (0, 1), (1, 0), (1, 1)];
        let corners = corners.map(|(i, j)| Vector::new(1.0, sides[0][i], sides[1][j]));
        let spread = corners.map(sine_squared).into_iter().fold(0.0, f64::max);
        let centre: Vector = (0..3).map(|k| axes.column((face + k) % 3) * middle[k]).sum();
        let centre = centre.normalize() * if face < 3 { 1.0 } else { -1.0 };
        Self { face, sides, centre, spread, height: f64::NAN, bound }
    }

    fn bound_from(&self, height: f64) -> f64 {
        or_infinite(height / (1.0 - self.spread).sqrt())
    }

    /// Splits into parts just small enough to be pruned if they are as high as this cell, which
    /// saves the sorts of the sizes in between.
    fn split(self, axes: &Matrix3<f64>, target: f64) -> impl Iterator<Item = Self> {
        let prunable = 1.0 - (self.height / target).powi(2);
        let shrink = match (SPLIT_CAUTION * self.spread / prunable).sqrt() {
            shrink if shrink < FINAL_SHRINKS.end => shrink.max(FINAL_SHRINKS.start),
            _ => USUAL_SHRINK,
        };
        let widths = self.sides.map(|[low, high]| high - low);
        let diagonal = (widths[0].powi(2) + widths[1].powi(2)) / (shrink * shrink);
        let options = (1..=8usize).filter_map(|columns| {
            let room = diagonal - (widths[0] / columns as f64).powi(2);
            (room > 0.0).then(|| [columns, (widths[1] / room.sqrt()).ceil().min(64.0) as usize])
        });
        let parts = options.min_by_key(|[columns, rows]| columns * rows).unwrap_or([2, 2]);
        // Neighbours compute their common edge alike, so no direction falls between them.
        let edge = move |side: usize, k: usize| match self.sides[side] {
            [_, high] if k == parts[side] => high,
            [low, _] => low + widths[side] * k as f64 / parts[side] as f64,
        };
        (0..parts[0] * parts[1]).map(move |index| {
            let (i, j) = (index % parts[0], index / parts[0]);
            let sides = [[edge(0, i), edge(0, i + 1)], [edge(1, j), edge(1, j + 1)]];
            Self::new(axes, self.face, sides, self.bound)
        })
    }
}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bound.total_cmp(&other.bound)
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cell {}
