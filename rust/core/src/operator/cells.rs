//! A search over pure states that bounds the eigenvalues of a whole family from below.
//!
//! Let `f(z)` be the least `<z|A(n)|z>` over all numberings: one sort. Suppose all eigenvalues lie
//! in `[λ, μ]` and `λ` is attained, by an eigenvector within an angle `r` of the unit vector `c`.
//! Then `f(c) <= λ + (μ - λ) sin² r`. A cell *passes* for an interval `[low, high]` if
//! `f(c) >= low + (high - low) sin² r` and `sin² r < 0.4`. If cells that pass cover all pure
//! states, then `λ >= low` or `μ - high > low - λ`. The same search on the negated family gives
//! `μ <= high` or `low - λ > μ - high`, and the two together put every eigenvalue in the interval.
//!
//! An error in `f` moves that interval by at most five times as much.
//!
//! That test pays for the widest spectrum in the family, which a steep cost or uneven priors make
//! far wider than that of the numberings met in one cell. So a cell also passes if, at each corner
//! `z = c + δ`, every numbering has `<z|A - low|z> >= <δ|A - low|δ>`: one sort for each corner. The
//! difference is linear in `δ`, so it then holds throughout the cell; and at an eigenvector for `λ`
//! it is at most `(λ - low) (|z|² - |δ|²)`, so `λ >= low`.
//!
//! Cells are boxes in the charts "amplitude k is 1, and no other is larger". A real family has real
//! eigenvectors, which halves the number of coordinates.

use pulp::Simd;

use super::{Complex, Family, Packing};
use crate::Control;
use crate::kernels::lanes::{Lanes, WIDTH, Wide, vectorised};
use crate::kernels::pairing::{Pairing, Scratch};
use crate::search::memory::collected;
use crate::search::tree::{Tree, explore};

/// The most real coordinates in a chart.
pub const MOST_COORDINATES: usize = 14;
/// A centre stays exact in `f32` through this many halvings of each side.
const MOST_HALVINGS: usize = 23;
/// Beyond this many coordinates, a cell has too many corners to test.
const MOST_FOR_CORNERS: usize = 8;
/// The squared sine of the widest cell that may pass. The argument needs it below one half.
const WIDEST_CELL: f64 = 0.4;
/// The squared half-diagonal above which the corners pass too rarely to be worth their sorts.
const WIDEST_FOR_CORNERS: f64 = 0.25;
/// The keys that one thread sorts in about a millisecond.
const KEYS_PER_TURN: u64 = 400_000;
/// Each witness starts a local search, and more than these rarely end anywhere new.
const MOST_WITNESSES: usize = 64;

/// How a search ended.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// Cells that pass cover all pure states.
    Covered,
    /// Vectors, one after another, at which `f` is below the alarm level or too near it to tell.
    Witnesses(Vec<Complex<f64>>),
    Stopped,
}

/// A box, halved `depth` times along one coordinate after another.
#[derive(Clone, Copy)]
struct Cell {
    centre: [f32; MOST_COORDINATES],
    chart: u16,
    depth: u16,
}

struct Search<'a> {
    family: &'a Family,
    pairing: Pairing,
    /// The squared half-diagonal of a box, by depth.
    diagonals: Vec<f64>,
    interval: [f64; 2],
    alarm: f64,
    most_cells: u64,
    control: &'a Control<'a>,
}

/// Tries to cover the pure states with cells that pass for `interval`, and gives up where `f`
/// falls below `alarm`, which should lie above the interval's lower end, or after about
/// `most_cells`. The caller allows for rounding.
///
/// # Panics
/// If the weights do not ascend, or a chart needs more than [`MOST_COORDINATES`].
pub fn cover(
    family: &Family,
    interval: [f64; 2],
    alarm: f64,
    most_cells: u64,
    control: &Control,
) -> Verdict {
    let (dim, coordinates) = (family.packing.dim, family.packing.coordinates());
    assert!((1..=MOST_COORDINATES).contains(&coordinates));
    assert!(family.weights.is_sorted() && family.weights.len() == family.count());
    if !(interval[0] <= interval[1] && (interval[1] - interval[0]).is_finite()) {
        return Verdict::Stopped;
    }
    let diagonal = |depth: usize| {
        let halvings = |axis| (depth + coordinates - 1 - axis) / coordinates;
        (0..coordinates).map(|axis| 0.25f64.powi(halvings(axis) as i32)).sum()
    };
    // The pairing maximises, so it gets the states negated.
    let negated = collected(family.states.iter().map(|entry| -entry));
    let search = Search {
        family,
        pairing: Pairing::new(&negated, &family.weights),
        diagonals: (0..=coordinates * MOST_HALVINGS).map(diagonal).collect(),
        interval,
        alarm,
        most_cells,
        control,
    };
    let root = |chart| Cell { centre: [0.0; MOST_COORDINATES], chart, depth: 0 };
    let mut witnesses = Vec::new();
    let open = explore(&search, (0..dim as u16).map(root).collect(), &mut witnesses, control);
    if !witnesses.is_empty() {
        Verdict::Witnesses(witnesses.iter().flat_map(|cell| search.amplitudes(cell)).collect())
    } else if open.is_empty() {
        Verdict::Covered
    } else {
        Verdict::Stopped
    }
}

impl Tree for Search<'_> {
    type Node = Cell;
    type Incumbent = Vec<Cell>;

    fn advance(&self, stack: &mut Vec<Cell>, witnesses: &mut Vec<Cell>) -> u64 {
        let mut scratch = self.pairing.borrow();
        let scored = vectorised!(self.control.isa(), |simd| {
            self.advance_with(simd, stack, witnesses, &mut scratch)
        });
        self.pairing.give_back(scratch);
        scored
    }

    fn merge(&self, witnesses: &mut Vec<Cell>, found: Vec<Cell>) {
        witnesses.extend(found);
        witnesses.truncate(MOST_WITNESSES);
    }

    fn is_settled(&self, witnesses: &Vec<Cell>) -> bool {
        !witnesses.is_empty() || self.control.work() > self.most_cells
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

impl Search<'_> {
    #[inline(always)]
    fn advance_with<S: Simd>(
        &self,
        simd: S,
        stack: &mut Vec<Cell>,
        witnesses: &mut Vec<Cell>,
        scratch: &mut Scratch,
    ) -> u64 {
        let packing = self.family.packing;
        let budget = (KEYS_PER_TURN / self.family.count() as u64).max(1);
        let [low, high] = self.interval;
        let mut probes = [Probe::new(packing), Probe::new(packing)];
        let mut batch = [stack[0]; WIDTH];
        let mut scored = 0;
        while scored < budget && !stack.is_empty() && witnesses.is_empty() {
            let used = stack.len().min(WIDTH);
            let first = stack.len() - used;
            batch[..used].copy_from_slice(&stack[first..]);
            for (lane, cell) in batch.iter().enumerate() {
                (0..packing.dim).for_each(|k| probes[0].set(lane, k, cell.amplitude(packing, k)));
            }
            probes[0].expand(simd, packing);
            let Some((values, norms)) = self.least(simd, &probes[0].factors, used, scratch) else {
                break;
            };
            stack.truncate(first);
            scored += used as u64;
            for (lane, cell) in batch[..used].iter().enumerate() {
                // Everything here is scaled by |c|². The point c is within the half-diagonal of
                // the line through any other point of the box, so sin² r <= diagonal / |c|².
                let (value, norm) = (values.0[lane], norms.0[lane]);
                let diagonal = self.diagonals[cell.depth as usize];
                if value >= norm * low + diagonal * (high - low) && diagonal < WIDEST_CELL * norm {
                    continue;
                }
                if cell.depth as usize + 1 == self.diagonals.len() || value < self.alarm * norm {
                    witnesses.push(*cell);
                } else if !self.corners_pass(simd, cell, &mut probes, scratch, &mut scored) {
                    self.halve(packing, cell, stack);
                }
            }
        }
        scored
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

    /// The test at the corners, which is tried on small cubes only.
    #[inline(always)]
    fn corners_pass<S: Simd>(
        &self,
        simd: S,
        cell: &Cell,
        [corners, offsets]: &mut [Probe; 2],
        scratch: &mut Scratch,
        scored: &mut u64,
    ) -> bool {
        let (packing, depth) = (self.family.packing, cell.depth as usize);
        let coordinates = packing.coordinates();
        if coordinates > MOST_FOR_CORNERS
            || !depth.is_multiple_of(coordinates)
            || self.diagonals[depth] > WIDEST_FOR_CORNERS
        {
            return false;
        }
        let half_width = 0.5f32.powi((depth / coordinates) as i32);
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
            corners.expand(simd, packing);
            offsets.expand(simd, packing);
            for (factor, &own) in corners.factors.iter_mut().zip(&offsets.factors) {
                *factor = (factor.on(simd) - own).lanes;
            }
            *scored += WIDTH as u64;
            let Some((values, norms)) = self.least(simd, &corners.factors, WIDTH, scratch) else {
                return false;
            };
            if !(0..WIDTH).all(|lane| values.0[lane] >= norms.0[lane] * self.interval[0]) {
                return false;
            }
        }
        true
    }

    /// Pushes the halves of `cell`, but not one in which an amplitude exceeds 1 throughout.
    #[inline(always)]
    fn halve(&self, packing: Packing, cell: &Cell, stack: &mut Vec<Cell>) {
        let coordinates = packing.coordinates();
        let (round, axis) = (cell.depth as usize / coordinates, cell.depth as usize % coordinates);
        let half_width = f32::from_bits((126 - round as u32) << 23);
        let nearest =
            |centre: f32, half_width: f32| f64::from((centre.abs() - half_width).max(0.0));
        for step in [-half_width, half_width] {
            let moved = cell.centre[axis] + step;
            if packing.complex {
                let other_width = if axis % 2 == 0 { 2.0 * half_width } else { half_width };
                let other = nearest(cell.centre[axis ^ 1], other_width);
                if nearest(moved, half_width).powi(2) + other * other > 1.0 {
                    continue;
                }
            }
            stack.push(*cell);
            let half = stack.last_mut().expect("just pushed");
            (half.centre[axis], half.depth) = (moved, cell.depth + 1);
        }
    }

    fn amplitudes(&self, cell: &Cell) -> impl Iterator<Item = Complex<f64>> {
        let packing = self.family.packing;
        (0..packing.dim).map(move |k| cell.amplitude(packing, k))
    }
}

impl Cell {
    #[inline(always)]
    fn amplitude(&self, packing: Packing, k: usize) -> Complex<f64> {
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
}
