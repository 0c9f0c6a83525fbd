//! Qubit states with any priors and cost, as a smallest enclosing ball (see [`super::enclosure`]).
//!
//! Numberings that stick out of the present ball are found by sorting along directions. For the
//! proof, let `F(s, u)` be the least `s r0 + u.r` over all numberings: one sort. If a numbering's
//! `y - r` points into a cell with centre `c` and angular radius `ρ`, then its room
//! `r0 - y0 - |y - r|` is at least `(F(cos ρ, c) - y.c) / cos ρ - y0`. `F` does not depend on the
//! dual, so no sort is lost when the ball moves.

use std::sync::Arc;

use itertools::Itertools;

use super::Vector;
use super::enclosure::{Ball, Dual, Enclosure};
use super::patch::Patch;
use super::stage::{Row, Stage};
use crate::Control;
use crate::kernels::pairing::{Pairing, argsort_within};
use crate::kernels::sum::{Compensated, vector_sum};
use crate::search::memory::reserved;

/// Up to here, listing every numbering is quicker than any search.
const MOST_FOR_LISTING: usize = 5;
/// The numberings that are kept for later pivots: the four that can fix a ball, and two more.
const POOL: usize = 6;
/// Pivots on one pool, after which rounding must be making them cycle.
const MOST_PIVOTS: usize = 100;
/// A search takes in a few hundred numberings. With this many, a full pool is forgetting them.
const MOST_NEWCOMERS: i32 = 20_000;
/// The fewest cells that are split in one round; more are if more fail.
const SMALLEST_ROUND: usize = 6;
/// A cell this small is not split again, since rounding hides what that would gain.
const SMALLEST_SPREAD: f64 = 1e-17;
/// The error of a room, in epsilons of `r0`: 5 from the keys, 5 from the cell's centre and cosine,
/// and 4 from the dual's terms, all divided by `cos ρ > 0.57`.
const KEY_ROUNDINGS: f64 = 25.0;
/// A paired sum errs by this many epsilons of the sum of its terms' sizes, even over `cos ρ`. That
/// sum is at most twice the blind `r0`, plus twice what the negative keys of a wide cell take off.
const SUM_ROUNDINGS: f64 = 80.0;

/// Each state is `prior (1 + vector.σ) / 2`, and the `levels` of the cost ascend from zero.
pub struct Problem<'a> {
    pub vectors: &'a [[f64; 3]],
    pub priors: &'a [f64],
    pub levels: &'a [f64],
    /// The gap allowed, relative to the value or to `least_scale`, whichever is greater.
    pub tolerance: f64,
    pub least_scale: f64,
}

/// A measurement and a feasible dual. Matrices are `[t, x, y, z]` for `(t + x X + y Y + z Z) / 2`.
#[derive(Debug, PartialEq)]
pub struct BallBracket {
    pub numberings: Vec<Arc<Vec<usize>>>,
    pub effects: Vec<[f64; 4]>,
    pub value: f64,
    /// Rounding is allowed for.
    pub dual: [f64; 4],
    pub average: [f64; 4],
    /// False if the control stopped the search.
    pub finished: bool,
}

/// # Panics
/// If the lengths differ, the levels do not ascend from zero, or a number is NaN or above 4.
pub fn solve(problem: &Problem, stage: &mut Stage, control: &Control) -> BallBracket {
    let Problem { vectors, priors, levels, .. } = *problem;
    assert!(vectors.len() == levels.len() && priors.len() == levels.len());
    assert!(levels.is_sorted() && levels[0] >= 0.0);
    assert!(
        [vectors.as_flattened(), priors, levels].iter().all(|n| n.iter().all(|x| x.abs() <= 4.0))
    );
    control.spare_time_for(levels.len());
    let mut search = BallSearch::new(problem, control);
    let (room, finished) =
        if levels.len() <= MOST_FOR_LISTING { (search.list(), true) } else { search.cover(stage) };

    let BallSearch { best, enclosure: Enclosure { dual, .. }, rounding, pool, .. } = search;
    drop(pool);
    let matrix = |trace: f64, vector: Vector| [trace, vector.x, vector.y, vector.z];
    let trace = dual.trace + room.min(0.0) - rounding;
    let average = vector_sum(vectors.iter().zip(priors).map(|(&v, &p)| Vector::from(v) * p));
    let effect =
        |b: &Vector| matrix(if best.balls.len() == 1 { 2.0 } else { 2.0 * b.norm() }, *b * 2.0);
    let effects = best.effects.iter().map(effect).collect_vec();
    let outcomes = best.balls.iter().zip(effects).filter(|(_, effect)| effect[0] > 0.0);
    let (numberings, effects) =
        outcomes.map(|(ball, effect)| (ball.numbering.clone(), effect)).unzip();
    BallBracket {
        numberings,
        effects,
        value: best.value,
        // No level is negative, so zero is feasible.
        dual: if trace > 0.0 && room.is_finite() { matrix(trace, dual.centre) } else { [0.0; 4] },
        average: matrix(1.0, average),
        finished,
    }
}

/// Whether all the vectors lie on one line through the origin, to rounding.
pub fn are_collinear(vectors: &[[f64; 3]]) -> bool {
    let vectors = || vectors.iter().map(|&v| Vector::from(v));
    let line = vectors().find(|v| v.largest_part() > 1e-3).unwrap_or(Vector::AXES[0]);
    vectors().all(|v| v.cross(&line).largest_part() <= 1e-12)
}

struct BallSearch<'a> {
    problem: &'a Problem<'a>,
    control: &'a Control<'a>,
    /// More than the error in any computed room.
    rounding: f64,
    /// No numbering has a greater `r0`.
    dearest: f64,
    pool: Vec<Ball>,
    enclosure: Enclosure,
    /// The one with the lowest value so far.
    best: Enclosure,
    /// By how much a numbering still sticks out that the pivots failed to take in.
    stall: f64,
    /// Numberings that may still be taken in before the search counts as stalled.
    pivots_left: i32,
}

/// A patch with `F(cos ρ, c)`.
struct Cell {
    patch: Patch,
    least: f64,
    /// `F(1, c)`, once it has been probed.
    at_centre: Option<f64>,
}

impl Cell {
    fn whole(face: usize) -> Self {
        Self { patch: Patch::face(&Vector::AXES, face), least: f64::NEG_INFINITY, at_centre: None }
    }

    fn row(&self) -> Row {
        self.patch.row(&[self.least, self.at_centre.unwrap_or(f64::NAN)])
    }

    fn from_row(row: &[f64]) -> Self {
        let (patch, known) = Patch::from_row(&Vector::AXES, row);
        Self { patch, least: known[0], at_centre: Some(known[1]).filter(|room| !room.is_nan()) }
    }

    fn passes(&self, dual: &Dual, slack: f64) -> bool {
        self.room(dual) >= -slack || self.patch.spread < SMALLEST_SPREAD
    }

    /// No numbering that points into the cell has less room. Minus infinity for a NaN.
    fn room(&self, dual: &Dual) -> f64 {
        let room =
            (self.least - dual.centre.dot(&self.patch.centre)) / self.patch.cosine() - dual.trace;
        if room.is_nan() { f64::NEG_INFINITY } else { room }
    }
}

impl Problem<'_> {
    fn ball(&self, numbering: Vec<usize>) -> Ball {
        let mut sums = [Compensated::default(); 4];
        for (&state, level) in numbering.iter().zip(self.levels) {
            let ([x, y, z], weight) = (self.vectors[state], level * self.priors[state]);
            sums.iter_mut().zip([1.0, x, y, z]).for_each(|(sum, part)| sum.add(weight * part));
        }
        let [trace, x, y, z] = sums.map(Compensated::value);
        Ball { trace, centre: Vector::new(x, y, z), numbering: Arc::new(numbering) }
    }

    /// The best numbering after the outcome `(1 + direction.σ) / 2`: the likeliest state first.
    fn ball_along(&self, direction: &Vector, control: &Control) -> Ball {
        control.add_work(1);
        let key = |(&v, p): (&[f64; 3], &f64)| -p * (1.0 + direction.dot(&Vector::from(v)));
        self.ball(argsort_within(self.vectors.iter().zip(self.priors).map(key), control))
    }
}

impl<'a> BallSearch<'a> {
    fn new(problem: &'a Problem, control: &'a Control) -> Self {
        let blind = control.with_grace(|control| problem.ball_along(&Vector::ZERO, control));
        // No numbering costs more than the reverse of the blind one, if that was sorted in full.
        let reversed = blind.numbering.iter().rev().zip(problem.levels);
        let dearest: f64 = if control.should_stop() {
            problem.levels[problem.levels.len() - 1]
        } else {
            reversed.map(|(&state, level)| level * problem.priors[state]).sum()
        };
        let enclosure = Enclosure::of(blind.clone());
        let summing = (problem.levels.len() as f64).min(SUM_ROUNDINGS) * 2.0 * blind.trace;
        let rounding = f64::EPSILON * (KEY_ROUNDINGS * dearest + summing) + 1e-150;
        Self {
            problem,
            control,
            rounding,
            dearest,
            pool: vec![blind],
            best: enclosure.clone(),
            enclosure,
            stall: 0.0,
            pivots_left: MOST_NEWCOMERS,
        }
    }

    /// How far below zero a room may be.
    fn slack(&self) -> f64 {
        let gap = self.problem.tolerance * self.best.value.max(self.problem.least_scale);
        (gap - 2.0 * self.rounding).max(2.0 * self.rounding).max(2.0 * self.stall)
    }

    /// A value this near zero needs no proof, since zero is feasible.
    fn is_trivial(&self) -> bool {
        self.best.value <= self.slack()
    }

    fn pivot_threshold(&self) -> f64 {
        self.rounding.max(1.01 * self.stall)
    }

    /// The least room in the pool, and who has it.
    fn tightest(&self) -> (f64, &Ball) {
        let rooms = self.pool.iter().map(|ball| (self.enclosure.dual.room(ball), ball));
        rooms.min_by(|a, b| a.0.total_cmp(&b.0)).expect("the pool is never empty")
    }

    /// Encloses the whole pool.
    fn pivot(&mut self) {
        for _ in 0..MOST_PIVOTS {
            let (room, ball) = self.tightest();
            if room >= -self.rounding / 16.0 {
                break;
            }
            self.enclosure = self.enclosure.with(ball);
            if self.enclosure.value <= self.best.value {
                self.best = self.enclosure.clone();
            }
        }
        self.stall = self.stall.max(-self.tightest().0);
    }

    /// Solves over every numbering. Returns the least room.
    fn list(&mut self) -> f64 {
        let count = self.problem.levels.len();
        self.pool = (0..count).permutations(count).map(|order| self.problem.ball(order)).collect();
        self.control.add_work(self.pool.len() as u64);
        self.pivot();
        self.tightest().0
    }

    /// Sorts along `direction`, and takes that numbering in if it sticks out. Returns
    /// `F(1, direction)`, and whether it did.
    fn probe(&mut self, direction: Vector) -> (f64, bool) {
        let dual = self.enclosure.dual;
        let ball = self.problem.ball_along(&direction, self.control);
        let along = ball.along(&direction);
        let sticks_out = dual.room(&ball) < -self.pivot_threshold();
        if sticks_out {
            self.pivots_left -= 1;
            if self.pivots_left < 0 {
                self.stall = -dual.room(&ball);
            }
            if self.pool.len() >= POOL {
                self.pool.sort_by(|a, b| dual.room(a).total_cmp(&dual.room(b)));
                self.pool.pop();
            }
            self.pool.push(ball);
            self.pivot();
        }
        (along, sticks_out)
    }

    /// A lead is a numbering of the present or the best enclosure, after the stall and the pivots left.
    fn leads(&self) -> impl Iterator<Item = Row> {
        let balls = self.enclosure.balls.iter().chain(&self.best.balls);
        balls.unique_by(|ball| Arc::as_ptr(&ball.numbering)).map(|ball| {
            let states = ball.numbering.iter().map(|&state| state as f64);
            [self.stall, self.pivots_left.into()].into_iter().chain(states).collect()
        })
    }

    fn restore(&mut self, leads: &[Row]) {
        for lead in leads {
            self.stall = self.stall.max(lead[0]);
            self.pivots_left = self.pivots_left.min(lead[1] as i32);
            self.pool.push(self.problem.ball(lead[2..].iter().map(|&m| m as usize).collect()));
        }
        self.pivot();
    }

    /// Covers the sphere. Returns the least room that any numbering can have, and whether it finished.
    fn cover(&mut self, stage: &mut Stage) -> (f64, bool) {
        let cells = if stage.is_first() {
            (0..6).map(Cell::whole).collect_vec()
        } else {
            self.restore(&stage.leads);
            stage.cells.iter().map(|row| Cell::from_row(row)).collect()
        };
        let cells = self.refined(cells, stage);
        let (dual, slack) = (self.enclosure.dual, self.slack());
        let passes = |cell: &Cell| self.is_trivial() || cell.passes(&dual, slack);
        stage.leave(cells.iter().map(|cell| (cell.row(), passes(cell))), self.leads());
        let room = cells.iter().map(|cell| cell.room(&dual)).fold(f64::MAX, f64::min);
        (room, cells.iter().all(passes))
    }

    /// Splits the cells that do not pass, and moves the ball, until all pass or the stage ends.
    fn refined(&mut self, mut open: Vec<Cell>, stage: &Stage) -> Vec<Cell> {
        if self.control.should_stop() {
            return open;
        }
        let (&Problem { vectors, priors, levels, .. }, axes) = (self.problem, Vector::AXES);
        // The pairing maximises, so it gets the states negated.
        let pairing = Pairing::of(
            4,
            |m, k| -priors[m] * if k == 0 { 1.0 } else { vectors[m][k - 1] },
            levels,
        );
        let mut passed = Vec::new();
        if !stage.is_first() {
            // A stop may have come before the probes of the last round.
            self.probe_within(&mut open, &mut passed);
        }
        loop {
            let (dual, slack) = (self.enclosure.dual, self.slack());
            reserved::<Cell>(passed.len(), passed.try_reserve(open.len()));
            passed.extend(open.extract_if(.., |cell| cell.passes(&dual, slack)));
            let is_over = self.control.should_stop() || stage.is_spent(self.control);
            if open.is_empty() || self.is_trivial() || is_over {
                break;
            }
            open.sort_by(|a, b| b.room(&dual).total_cmp(&a.room(&dual)));
            let round = (open.len() / 2).min(stage.largest_round()).clamp(SMALLEST_ROUND, 4096);
            let kept = open.len().saturating_sub(round);
            let parts = |cell: &Cell| {
                let (at_centre, radius) = self.guess(cell);
                let shrink = cell.patch.shrink_towards(2.0 * (at_centre + slack) / radius);
                cell.patch.clone().split(&axes, shrink)
            };
            let families = open[kept..].iter().map(|cell| parts(cell).collect_vec()).collect_vec();
            let probe = |p: &Patch| [p.cosine(), p.centre.x, p.centre.y, p.centre.z];
            let probes = families.iter().flatten().map(probe).collect_vec();
            let mut sums = pairing.all_sums(&probes, self.control).into_iter();
            // A key is no further below zero than its prior times the spread.
            let negatives = 2.0 * SUM_ROUNDINGS * f64::EPSILON * self.dearest;
            for (parent, patches) in open.split_off(kept).into_iter().zip(families) {
                let own = sums.by_ref().take(patches.len()).collect_vec();
                let measured = patches.into_iter().zip(own).map(|(patch, sum)| {
                    Some(Cell { least: -sum? - negatives * patch.spread, patch, at_centre: None })
                });
                // A cell stays whole if a stop came before all its parts were measured.
                open.extend(
                    measured.collect::<Option<Vec<Cell>>>().unwrap_or_else(|| vec![parent]),
                );
            }
            self.probe_within(&mut open, &mut passed);
        }
        reserved::<Cell>(passed.len(), passed.try_reserve(open.len()));
        passed.extend(open);
        passed
    }

    /// Moves the ball for as long as a cell seems to hold a numbering that sticks out, since
    /// splitting is wasted on such a cell. Each move may open some of the `passed` cells again.
    fn probe_within(&mut self, open: &mut Vec<Cell>, passed: &mut Vec<Cell>) {
        while let Some(index) = self.likeliest_to_stick_out(open) {
            let (along, has_moved) = self.probe(open[index].patch.centre);
            open[index].at_centre = Some(along);
            if has_moved {
                reserved::<Cell>(open.len(), open.try_reserve(passed.len()));
                let (dual, slack) = (self.enclosure.dual, self.slack());
                open.extend(passed.extract_if(.., |cell| cell.room(&dual) < -slack));
            }
        }
    }

    fn likeliest_to_stick_out(&self, cells: &[Cell]) -> Option<usize> {
        let rooms = cells.iter().map(|cell| self.guess(cell).0);
        let (index, room) = rooms.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
        (room < -1.01 * self.pivot_threshold() && !self.control.should_stop()).then_some(index)
    }

    /// Roughly the room along a cell's centre itself, and the `|y - r|` of the numbering there.
    fn guess(&self, cell: &Cell) -> (f64, f64) {
        let (Enclosure { balls, dual, .. }, patch) = (&self.enclosure, &cell.patch);
        let nearest =
            balls.iter().min_by(|a, b| a.along(&patch.centre).total_cmp(&b.along(&patch.centre)));
        let radius = nearest.map_or(0.0, |ball| ball.trace - dual.trace);
        let least =
            cell.at_centre.unwrap_or(cell.least + (dual.trace + radius) * (1.0 - patch.cosine()));
        (least - dual.trace - dual.centre.dot(&patch.centre), radius)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nan_leaves_a_cell_no_room() {
        let room = |least: f64, trace: f64| {
            let cell = Cell { patch: Patch::face(&Vector::AXES, 0), least, at_centre: None };
            cell.room(&Dual { trace, centre: Vector::ZERO })
        };
        assert!(room(1.0, 0.0) > 0.0);
        assert_eq!([room(f64::NAN, 0.0), room(1.0, f64::NAN)], [f64::NEG_INFINITY; 2]);
    }
}
