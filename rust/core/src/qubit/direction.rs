//! A search over directions, in time polynomial in N and memory linear in N.
//!
//! The *height* `h(u)` of a unit vector is the furthest any sum reaches along it: one sort. If the
//! longest sum, of length `M`, points into a cell with centre `c` and angular radius `r`, then
//! `M cos r <= h(c)`. Cells are split, greatest bound first, until none can beat the best height.
//! With many points, a [`majorant`] bounds a cell more closely than that.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use super::patch::{Patch, USUAL_SHRINK};
use super::stage::{Row, Stage, vector_at};
use super::{LongestSum, Problem, Vector, majorant, or_infinite};
use crate::Control;
use crate::kernels::pairing::Pairing;
use crate::search::memory::reserved;

/// The cells measured in one round. Fewer idle the threads; more are split before they need be.
const ROUND_SIZES: RangeInclusive<usize> = 24..=2048;
/// With fewer points, the fit of a majorant is too rough to save more passes than it takes.
const FEWEST_FOR_MAJORANTS: usize = 5000;

/// The directions within `radius` radians of the unit vector `centre`.
#[derive(Clone, Debug, PartialEq)]
pub struct Cap {
    pub centre: [f64; 3],
    pub radius: f64,
}

/// A patch, with what is known about it.
struct Cell {
    patch: Patch,
    /// At the centre: exact after a sort, and a little too high from a majorant.
    height: f64,
    trusts_majorant: bool,
    bound: f64,
}

/// Solves the problem to within `gap`. Also returns caps that between them hold the direction of
/// every longest sum (or, for balanced weights, its opposite).
pub fn solve(
    problem: &Problem,
    gap: f64,
    stage: &mut Stage,
    control: &Control,
) -> (LongestSum, Vec<Cap>) {
    if problem.reach == 0.0 {
        return (problem.report(problem.unsorted(), 0.0, true), Vec::new());
    }
    control.spare_time_for(problem.len());
    let mut search = DirectionSearch::new(problem, gap);
    search.restore(stage);
    let finished = search.run(stage, control);
    search.save(stage);
    let DirectionSearch { open, best_direction, best_height, pairing, .. } = search;
    drop(pairing);
    let best = control.with_grace(|control| problem.ascend(&best_direction, control));
    let bound = open.peek().map_or(0.0, |cell| cell.bound).max(best_height);
    let cap = |patch: &Patch| Cap {
        centre: patch.centre.into(),
        radius: patch.spread.sqrt().asin() + 1e-14,
    };
    let caps = open
        .iter()
        .filter(|cell| finished && cell.bound + 4.0 * problem.rounding() >= best.length)
        .map(|cell| cap(&cell.patch))
        .collect();
    (problem.report(best, bound, finished), caps)
}

struct DirectionSearch<'a> {
    problem: &'a Problem,
    slack: f64,
    /// The cube is turned to the principal axes, near which the longest sum tends to point.
    axes: [Vector; 3],
    /// Made when first needed, since that takes a while for millions of points.
    pairing: Option<Pairing>,
    open: BinaryHeap<Cell>,
    best_height: f64,
    best_direction: Vector,
}

impl<'a> DirectionSearch<'a> {
    fn new(problem: &'a Problem, gap: f64) -> Self {
        let axes = problem.axes();
        let faces = if problem.balanced { 0..3 } else { 0..6 };
        let trusts_majorant = problem.len() >= FEWEST_FOR_MAJORANTS;
        let whole = |face| Cell {
            patch: Patch::face(&axes, face),
            height: f64::NAN,
            trusts_majorant,
            bound: f64::INFINITY,
        };
        Self {
            problem,
            slack: problem.slack(gap),
            axes,
            pairing: None,
            open: faces.map(whole).collect(),
            best_height: 0.0,
            best_direction: axes[0],
        }
    }

    /// A lead is the best height, its direction, and the axes that the patches refer to.
    fn save(&self, stage: &mut Stage) {
        let target = self.best_height + self.slack;
        let cells = self.open.iter().map(|cell| (cell.row(), cell.bound <= target));
        let vectors = [self.best_direction].into_iter().chain(self.axes);
        let lead = [self.best_height].into_iter().chain(vectors.flat_map(<[f64; 3]>::from));
        stage.leave(cells, [lead.collect()].into_iter());
    }

    fn restore(&mut self, stage: &Stage) {
        if let Some(lead) = stage.leads.iter().max_by(|a, b| a[0].total_cmp(&b[0])) {
            self.best_height = lead[0];
            self.best_direction = vector_at(&lead[1..]);
            self.axes = [4, 7, 10].map(|start| vector_at(&lead[start..]));
            let cells = stage.cells.iter().map(|row| Cell::from_row(&self.axes, row));
            self.open = cells.filter(|cell| self.may_hold_best(cell.bound)).collect();
        }
    }

    /// Returns whether the gap closed.
    fn run(&mut self, stage: &Stage, control: &Control) -> bool {
        let is_large = self.problem.len() >= FEWEST_FOR_MAJORANTS;
        let mut next_store = 0;
        loop {
            // The search is over once no cell can beat the best sum.
            let target = self.best_height + self.slack;
            if self.open.peek().is_none_or(|cell| cell.bound <= target) {
                return true;
            }
            if control.work() >= next_store && !control.should_stop() {
                self.store(control);
                // Many points are stored afresh whenever the number of sorts has tripled.
                let is_moving = is_large && stage.is_first();
                next_store = if is_moving { 3 * control.work() + 1 } else { u64::MAX };
            }
            if control.should_stop() || stage.is_spent(control) {
                return false;
            }
            // Split the most promising cells, and drop the parts that need no sort to be ruled out.
            let round = (self.open.len() / 2).min(stage.largest_round());
            let round = round.clamp(*ROUND_SIZES.start(), *ROUND_SIZES.end());
            let mut cells = Vec::new();
            while cells.len() < round && self.open.peek().is_some_and(|cell| cell.bound > target) {
                let parent = self.open.pop().expect("just seen");
                if parent.height.is_nan() && parent.bound.is_finite() {
                    // A stop came before it was measured.
                    cells.push(parent);
                    continue;
                }
                cells.extend(parent.split(&self.axes, target, self.problem.len()).filter(|cell| {
                    self.may_hold_best(
                        cell.bound_from(self.problem.trace_bound(&cell.patch.centre)),
                    )
                }));
            }
            // Bound the other parts, and keep those that may still hold the best direction.
            self.measure(&mut cells, control);
            cells.retain(|cell| self.may_hold_best(cell.bound));
            if self.open.len() + cells.len() > self.open.capacity() {
                reserved::<Cell>(self.open.len(), self.open.try_reserve(cells.len()));
            }
            self.open.extend(cells);
        }
    }

    fn may_hold_best(&self, bound: f64) -> bool {
        or_infinite(bound) + 4.0 * self.problem.rounding() >= self.best_height
    }

    /// Stores the vectors, in the order of the best direction once there is one. Most cells lie
    /// near it, so their keys then arrive nearly sorted and the passes stay in the cache.
    fn store(&mut self, control: &Control) {
        let problem = self.problem;
        self.pairing = None;
        let has_best = self.best_height > 0.0;
        let order = has_best.then(|| problem.order_along(&self.best_direction, control));
        if !control.should_stop() {
            let coordinate = |m: usize, axis: usize| {
                problem.vectors[order.as_ref().map_or(m, |order| order[m])][axis]
            };
            self.pairing = Some(Pairing::of(3, coordinate, &problem.weights));
        }
    }

    /// Finds the height and bound of each cell. One that is not reached keeps its parent's bound.
    fn measure(&mut self, cells: &mut [Cell], control: &Control) {
        let (problem, points) =
            (self.problem, self.pairing.as_ref().expect("stored first").points());
        for cell in cells.iter_mut().filter(|cell| cell.trusts_majorant) {
            cell.trusts_majorant = majorant::pays(problem.len(), &cell.patch);
        }
        let (mut rough, plain): (Vec<_>, Vec<_>) =
            cells.iter_mut().partition(|cell| cell.trusts_majorant);
        control.map(rough.iter_mut().collect(), true, |cell| {
            if let Some(found) = majorant::bounds(problem, points, &cell.patch, control) {
                control.add_work(1);
                cell.height = found.centre;
                cell.bound = cell.bound.min(found.patch).min(cell.bound_from(found.centre));
            }
        });
        self.sort(plain, control);
        // Only a sort shows that a height is attained. The highest go first, and may spare the rest.
        rough.sort_by(|a, b| b.height.total_cmp(&a.height));
        let rest = rough.split_off(rough.len().min(2));
        for mut cells in [rough, rest] {
            cells.retain(|cell| cell.height > self.best_height);
            self.sort(cells, control);
        }
    }

    fn sort(&mut self, cells: Vec<&mut Cell>, control: &Control) {
        let pairing = self.pairing.as_ref().expect("stored first");
        let centres: Vec<[f64; 3]> = cells.iter().map(|cell| cell.patch.centre.into()).collect();
        for (cell, height) in cells.into_iter().zip(pairing.all_sums(&centres, control)) {
            let Some(height) = height else { continue };
            // Clustered points or a steep cost can make the fit worse than the plain bound.
            cell.trusts_majorant &= cell.height - height < 0.5 * (cell.bound_from(height) - height);
            (cell.height, cell.bound) = (height, cell.bound.min(cell.bound_from(height)));
            if height > self.best_height {
                (self.best_height, self.best_direction) = (height, cell.patch.centre);
            }
        }
    }
}

impl Cell {
    fn row(&self) -> Row {
        self.patch.row(&[self.height, f64::from(self.trusts_majorant), self.bound])
    }

    fn from_row(axes: &[Vector; 3], row: &[f64]) -> Self {
        let (patch, known) = Patch::from_row(axes, row);
        Self {
            patch,
            height: known[0],
            trusts_majorant: known[1] > 0.0,
            bound: or_infinite(known[2]),
        }
    }

    fn bound_from(&self, height: f64) -> f64 {
        or_infinite(height / self.patch.cosine())
    }

    /// Splits into parts just small enough to be pruned if they are as high as this cell.
    fn split(self, axes: &[Vector; 3], target: f64, count: usize) -> impl Iterator<Item = Self> {
        let Self { patch, mut height, trusts_majorant, bound } = self;
        let mut enough = 0.0f64;
        if trusts_majorant {
            // What a majorant adds to the height shrinks in step with the radius, not with its square.
            height *= 1.0 - majorant::misfit(count, &patch);
            let share = ((target - height) / (bound - height)).max(0.0);
            enough = patch.spread * share * share;
        }
        let shrink = patch.shrink_towards(enough.max(1.0 - (height / target).powi(2)));
        // The parts of a cell with a majorant differ widely in height, so it takes no large step.
        let shrink = if trusts_majorant { shrink.min(USUAL_SHRINK) } else { shrink };
        patch.split(axes, shrink).map(move |patch| Self {
            patch,
            height: f64::NAN,
            trusts_majorant,
            bound,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nan_closes_no_cell() {
        let problem = Problem::new(&[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], &[-1.0, 1.0]);
        let mut search = DirectionSearch::new(&problem, 1e-9);
        search.best_height = 1.0;
        let cell = search.open.pop().unwrap();
        assert!(!search.may_hold_best(cell.bound_from(0.0)));
        assert!(search.may_hold_best(f64::NAN));
        assert_eq!(cell.bound_from(f64::NAN), f64::INFINITY);
    }
}
