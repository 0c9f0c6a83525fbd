//! A search over pure states that bounds the eigenvalues of a whole family from below.
//!
//! Let `f(z)` be the least `<z|A(n)|z>` over all numberings: one sort. Suppose all eigenvalues lie
//! in `[λ, μ]` and `λ` is attained, by an eigenvector within an angle `r` of the unit vector `c`.
//! Then `f(c) <= λ + (μ - λ) sin² r`. A cell *passes* for an interval `[low, high]` if
//! `f(c) >= low + (high - low) sin² r` and `sin² r < 0.4`. If cells that pass cover all pure
//! states, then `λ >= low` or `μ - high > low - λ`. The same search on the negated family gives
//! `μ <= high` or `low - λ > μ - high`, and the two together put every eigenvalue in the interval.
//!
//! A ceiling that holds only for the matrices with an eigenvalue below `low` needs no second search.
//!
//! An error in `f` moves that interval by at most five times as much.
//!
//! That test covers the widest spectrum in the family, which a steep cost or uneven priors make
//! far wider than that of the numberings met in one cell. So a cell also passes if, at each corner
//! `z = c + δ`, every numbering has `<z|A - low|z> >= <δ|A - low|δ>`: one sort for each corner. The
//! difference is linear in `δ`, so it then holds throughout the cell; and at an eigenvector for `λ`
//! it is at most `(λ - low) (|z|² - |δ|²)`, so `λ >= low`.
//!
//! Uneven priors also make the traces of the matrices differ widely, and the numberings that are
//! good somewhere have small ones. So each gets a ceiling of its own. Let `B = A - λ` vanish at
//! `c + δ`, where amplitude `k` of `δ` is at most `h(k)`, and let `H` be the sum of the `h`. Then
//! `<c|B|c> = <δ|B|δ> <= H Σ h(k) B(k, k)`. A cell passes if every numbering breaks that inequality
//! with `low` for `λ`, and `H² < 0.6 |c|²`. This is linear in `A`, and takes one more sort. At the
//! eigenvector the left side less the right is at most `(λ - low) (|c|² - H²)`, so `λ >= low`.
//!
//! The cells are the boxes of [`super::chart`], and those beyond a wall of [`super::walls`] pass too.

use pulp::Simd;

pub use super::chart::Cell;
use super::chart::{MOST_COORDINATES, Shape, shapes};
use super::walls::{Domain, Walls};
use super::{Complex, Family, Packing};
use crate::Control;
use crate::kernels::lanes::{Lanes, WIDTH, Wide, vectorised};
use crate::kernels::pairing::{LARGEST_NETWORK, Pairing, Scratch};
use crate::search::memory::collected;
use crate::search::tree::{self, Tree, explore};

/// Beyond this many coordinates, a cell has too many corners to test.
const MOST_FOR_CORNERS: usize = 8;
/// The squared sine of the widest cell that may pass. The argument needs it below one half.
const WIDEST_CELL: f64 = 0.4;
/// The same for the test by the trace.
const WIDEST_BY_TRACE: f64 = 0.6;
/// That test is worth its sort if some trace is below this share of the ceiling.
const SMALL_TRACE: f64 = 0.5;
/// The squared half-diagonal above which the corners pass too rarely to be worth their sorts.
const WIDEST_FOR_CORNERS: f64 = 0.25;
/// The keys that one thread sorts in about a millisecond.
const KEYS_PER_TURN: u64 = 400_000;

/// How a search ended.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// Cells that pass cover those of the start.
    Covered,
    /// Vectors, one after another, at which `f` is below the alarm or too near it to tell.
    Witnesses(Vec<Complex<f64>>),
    /// A limit was reached with these cells still to be tested.
    Open(Vec<Cell>),
}

/// Where a search starts, and where it stops.
pub struct Task {
    pub start: Vec<Cell>,
    pub most_cells: u64,
    pub is_serial: bool,
}

/// What a search is to show.
pub struct Goal<'a> {
    /// The interval for which cells must pass.
    pub low: f64,
    pub high: f64,
    /// The search gives up where `f` falls below this, which should lie above `low`.
    pub alarm: f64,
    pub domain: &'a Domain,
    /// Whether the family is the negative of the one that `domain` is for.
    pub is_negated: bool,
}

struct CellCover<'a> {
    family: &'a Family,
    pairing: Pairing,
    shapes: Vec<Shape>,
    walls: Walls<'a>,
    /// The least trace of any matrix, if the test by the trace is to be tried.
    least_trace: Option<f64>,
    goal: &'a Goal<'a>,
    task: &'a Task,
    control: &'a Control<'a>,
}

/// Tries to cover the start with cells that pass. The caller allows for rounding.
///
/// # Panics
/// If the weights do not ascend, or a chart needs more than [`MOST_COORDINATES`].
pub fn cover(family: &Family, goal: &Goal, task: &Task, control: &Control) -> Verdict {
    if !(goal.low <= goal.high && (goal.high - goal.low).is_finite()) {
        return Verdict::Witnesses(Vec::new());
    }
    verdict_of(&CellCover::new(family, goal, task, control), family.packing, task, control)
}

/// Runs a search on cells, whose incumbent is the cells that block it.
pub(super) fn verdict_of(
    search: &impl Tree<Node = Cell, Incumbent = Vec<Cell>>,
    packing: Packing,
    task: &Task,
    control: &Control,
) -> Verdict {
    // The smallest go first. Otherwise the open cells would pile up from one search to the next.
    let mut start = task.start.clone();
    start.sort_by_key(|cell| cell.depth);
    let mut witnesses = Vec::new();
    let open = explore(search, start, &mut witnesses, control);

    // Only a search that leaves no cell open has proven anything.
    if !witnesses.is_empty() {
        let amplitudes = |cell: Cell| (0..packing.dim).map(move |k| cell.amplitude(packing, k));
        Verdict::Witnesses(witnesses.into_iter().flat_map(amplitudes).collect())
    } else if open.is_empty() {
        Verdict::Covered
    } else {
        Verdict::Open(open)
    }
}

/// About how many sorts [`cover`] would make, from a random `population` of each generation of
/// cells. It tends to miss the few cells around the minima, and so to be too low. Infinite if stopped.
pub fn estimate(
    family: &Family,
    goal: &Goal,
    task: &Task,
    population: usize,
    control: &Control,
) -> f64 {
    let search = CellCover::new(family, goal, task, control);
    let mut bench = search.bench();
    let start = task.start.iter().map(|&cell| (cell.depth.into(), cell)).collect();
    tree::estimate(start, population, f64::INFINITY, &mut |followed, next| {
        let mut sorts = 0.0;
        for cells in followed.chunks(WIDTH) {
            let tested = vectorised!(control.isa(), |simd| {
                search.test(simd, cells, &mut bench, next, &mut Vec::new())
            });
            sorts += tested.map_or(f64::INFINITY, |tested| tested as f64);
        }
        if control.should_stop() { f64::INFINITY } else { sorts }
    })
}

impl Tree for CellCover<'_> {
    type Node = Cell;
    type Incumbent = Vec<Cell>;

    fn advance(&self, stack: &mut Vec<Cell>, witnesses: &mut Vec<Cell>) -> u64 {
        let budget = (KEYS_PER_TURN / self.family.count() as u64).max(1);
        let (mut bench, mut batch, mut sorts) = (self.bench(), [stack[0]; WIDTH], 0);
        vectorised!(self.control.isa(), |simd| {
            while sorts < budget && !stack.is_empty() && witnesses.is_empty() {
                // Take the newest cells, one for each lane. They go back if the search is stopped.
                let used = stack.len().min(WIDTH);
                let first = stack.len() - used;
                batch[..used].copy_from_slice(&stack[first..]);
                stack.truncate(first);
                let Some(tested) = self.test(simd, &batch[..used], &mut bench, stack, witnesses)
                else {
                    stack.extend(&batch[..used]);
                    break;
                };
                sorts += tested;
            }
        });
        self.pairing.give_back(bench.scratch);
        sorts
    }

    fn merge(&self, witnesses: &mut Vec<Cell>, found: Vec<Cell>) {
        witnesses.extend(found);
    }

    fn is_settled(&self, witnesses: &Vec<Cell>) -> bool {
        !witnesses.is_empty() || self.control.work() > self.task.most_cells
    }

    fn is_serial(&self) -> bool {
        self.task.is_serial
    }
}

/// Eight vectors, and the factors that turn a packed matrix into its value on each.
struct Probe {
    re: [Lanes; MOST_COORDINATES + 1],
    im: [Lanes; MOST_COORDINATES + 1],
    factors: Vec<Lanes>,
}

impl Probe {
    fn new(packing: Packing) -> Self {
        let factors = vec![Lanes::default(); packing.len()];
        Self { re: Default::default(), im: Default::default(), factors }
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, k: usize, amplitude: Complex<f64>) {
        (self.re[k].0[lane], self.im[k].0[lane]) = (amplitude.re, amplitude.im);
    }

    #[inline(always)]
    fn expand<S: Simd>(&mut self, simd: S, packing: Packing) {
        packing.expectation(simd, &self.re, &self.im, &mut self.factors);
    }
}

/// One thread's working memory.
struct Bench {
    probes: [Probe; 2],
    scratch: Scratch,
}

impl<'a> CellCover<'a> {
    fn new(family: &'a Family, goal: &'a Goal, task: &'a Task, control: &'a Control) -> Self {
        let coordinates = family.packing.coordinates();
        assert!((1..=MOST_COORDINATES).contains(&coordinates));
        assert!(family.weights.is_sorted());
        assert!(goal.domain.links.is_empty() || family.count() <= LARGEST_NETWORK);
        // The pairing maximises, so it gets the states negated.
        let negated = collected(family.states.iter().map(|entry| -entry));
        let packing = family.packing;
        let trace = |matrix: &[f64]| (0..packing.dim).map(|k| matrix[packing.real(k, k)]).sum();
        let mut traces: Vec<f64> = collected((0..family.count()).map(|m| trace(family.state(m))));
        traces.sort_unstable_by(|a, b| b.total_cmp(a));
        let paired = traces.iter().zip(&family.weights).map(|(trace, weight)| trace * weight);
        let least_trace = paired.fold(trace(&family.base), |sum, term| sum + term);
        Self {
            least_trace: (!goal.is_negated && least_trace < SMALL_TRACE * goal.high)
                .then_some(least_trace),
            family,
            pairing: Pairing::new(&negated, &family.weights),
            shapes: shapes(coordinates),
            walls: Walls::new(family, goal.domain, if goal.is_negated { -1.0 } else { 1.0 }),
            goal,
            task,
            control,
        }
    }

    fn bench(&self) -> Bench {
        let mut scratch = self.pairing.borrow();
        scratch.unsorted = (!self.walls.is_empty()).then(Vec::new);
        Bench { probes: [0, 1].map(|_| Probe::new(self.family.packing)), scratch }
    }

    /// Tests up to eight cells, and adds the parts of those that fail to `open`. Returns the sorts
    /// made, or `None` if the search was stopped before any cell was dealt with.
    #[inline(always)]
    fn test<S: Simd>(
        &self,
        simd: S,
        cells: &[Cell],
        Bench { probes, scratch }: &mut Bench,
        open: &mut Vec<Cell>,
        witnesses: &mut Vec<Cell>,
    ) -> Option<u64> {
        let (packing, &Goal { low, high, alarm, .. }) = (self.family.packing, self.goal);

        // Find `f` at the centres, with one sort each.
        for (lane, cell) in cells.iter().enumerate() {
            (0..packing.dim).for_each(|k| probes[0].set(lane, k, cell.amplitude(packing, k)));
        }
        probes[0].expand(simd, packing);
        let (values, norms) = self.least(simd, &probes[0].factors, cells.len(), scratch)?;
        // Everything here is scaled by |c|². The point c is within the half-diagonal of the line
        // through any other point of the box, so sin² r <= diagonal / |c|².
        let rooms = (values.on(simd) - norms.on(simd) * low).lanes;
        let mut is_open = [false; WIDTH];
        for (lane, cell) in cells.iter().enumerate() {
            let diagonal = self.shapes[cell.depth as usize].diagonal;
            let is_narrow = diagonal < WIDEST_CELL * norms.0[lane];
            is_open[lane] = !(is_narrow & (rooms.0[lane] >= diagonal * (high - low)));
        }

        // Drop the cells that a symmetry makes needless.
        if let Some(keys) = &scratch.unsorted {
            self.walls.exclude(simd, packing, keys, cells, &self.shapes, &mut is_open);
        }

        // Try the ceiling of each numbering, where it could pass a cell.
        let mut sorts = cells.len() as u64;
        if let Some(least_trace) = self.least_trace {
            let mut is_tried = [false; WIDTH];
            for (lane, cell) in cells.iter().enumerate().filter(|&(lane, _)| is_open[lane]) {
                let Shape { reaches, diagonal, .. } = &self.shapes[cell.depth as usize];
                let reaches = &reaches[usize::from(packing.complex)][..packing.dim - 1];
                let all: f64 = reaches.iter().sum();
                is_tried[lane] = all * all < WIDEST_BY_TRACE * norms.0[lane]
                    && rooms.0[lane] >= SMALL_TRACE * diagonal * least_trace;
                let free = (0..packing.dim).filter(|&k| k != cell.chart as usize);
                for (k, reach) in free.zip(reaches) {
                    probes[0].factors[packing.real(k, k)].0[lane] -= all * reach;
                }
            }
            if is_tried.contains(&true) {
                let factors = &probes[0].factors;
                let (values, norms) = self.least(simd, factors, cells.len(), scratch)?;
                sorts += cells.len() as u64;
                for lane in 0..WIDTH {
                    is_open[lane] &= !(is_tried[lane] & (values.0[lane] >= norms.0[lane] * low));
                }
            }
        }

        // A cell that is still open is a witness, passes at its corners, or is halved.
        for (lane, cell) in cells.iter().enumerate().filter(|&(lane, _)| is_open[lane]) {
            let depth = cell.depth as usize;
            if depth + 2 >= self.shapes.len() || values.0[lane] < alarm * norms.0[lane] {
                witnesses.push(*cell);
            } else if !self.corners_pass(simd, cell, probes, scratch, &mut sorts) {
                cell.halve(packing, &self.shapes[depth], open);
            }
        }
        Some(sorts)
    }

    /// The least value that any numbering's matrix takes on `factors`, and that of the identity.
    #[inline(always)]
    fn least<S: Simd>(
        &self,
        simd: S,
        factors: &[Lanes],
        used: usize,
        scratch: &mut Scratch,
    ) -> Option<(Lanes, Lanes)> {
        let packing = self.family.packing;
        let paired = self.pairing.sums(factors, used, scratch, self.control)?;
        let mut norm = Wide::splat(simd, 0.0);
        for k in 0..packing.dim {
            norm = norm + factors[packing.real(k, k)];
        }
        Some(((Wide::dot(simd, factors, &self.family.base) - paired).lanes, norm.lanes))
    }

    #[inline(always)]
    fn corners_pass<S: Simd>(
        &self,
        simd: S,
        cell: &Cell,
        [corners, offsets]: &mut [Probe; 2],
        scratch: &mut Scratch,
        scored: &mut u64,
    ) -> bool {
        let (packing, shape) = (self.family.packing, &self.shapes[cell.depth as usize]);
        let (coordinates, half_width) = (packing.coordinates(), shape.half_widths[0]);
        let is_cube = half_width == shape.half_widths[coordinates - 1];
        if !is_cube || coordinates > MOST_FOR_CORNERS || shape.diagonal > WIDEST_FOR_CORNERS {
            return false;
        }
        for first in (0..1usize << coordinates).step_by(WIDTH) {
            for lane in 0..WIDTH {
                // An odd multiplier visits each corner once, and spreads the first few far apart.
                let signs = (first + lane) * 0x9d;
                let mut offset = *cell;
                for axis in 0..coordinates {
                    offset.centre[axis] =
                        if signs >> axis & 1 == 0 { half_width } else { -half_width };
                }
                for k in 0..packing.dim {
                    let step = if k == cell.chart as usize {
                        Complex::ZERO
                    } else {
                        offset.amplitude(packing, k)
                    };
                    offsets.set(lane, k, step);
                    corners.set(lane, k, cell.amplitude(packing, k) + step);
                }
            }
            // Form the factors of `<z|A|z> - <δ|A|δ>`, whose least value takes one sort.
            corners.expand(simd, packing);
            offsets.expand(simd, packing);
            for (factor, &own) in corners.factors.iter_mut().zip(&offsets.factors) {
                *factor = (factor.on(simd) - own).lanes;
            }
            *scored += WIDTH as u64;
            let Some((values, norms)) = self.least(simd, &corners.factors, WIDTH, scratch) else {
                return false;
            };
            if !(0..WIDTH).all(|lane| values.0[lane] >= norms.0[lane] * self.goal.low) {
                return false;
            }
        }
        true
    }
}
