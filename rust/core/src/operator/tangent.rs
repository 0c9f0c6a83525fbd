//! Shows that `F(z) >= <z|Y|z>` for every pure state, where `√F(z)` is the sum of `|S(m) z|`.
//!
//! State `m` is `S(m)* S(m)`, and the dual is `Y = T* T`, which must lie below the identity.
//! `√F` is a norm, so it lies above its tangent at the centre `c` of a cell: `√F(z) >= |Re <u|z>|`,
//! where `u` is the sum of `S(m)* S(m) c / |S(m) c|`. A larger divisor keeps that true. With
//! `s = Re <u|c>`, each `z = c + δ` in the cell then has
//!
//! `F(z) - <z|Y|z> >= s² - <c|Y|c> + 2 Re <s u - Y c|δ> - |δ|²`.
//!
//! The cells are the boxes of [`super::chart`], and those beyond a wall of [`super::walls`] pass too.

use pulp::Simd;

use super::cells::{Task, Verdict, verdict_of};
use super::chart::{Cell, Shape, shapes};
use super::walls::{Domain, Walls};
use super::{Complex, Family, Packing};
use crate::Control;
use crate::kernels::lanes::{Lanes, WIDTH, Wide, vectorised};
use crate::search::tree::Tree;

/// The most real numbers in a ket.
const MOST_PARTS: usize = 8;
/// The rows that one thread applies in about a millisecond.
const ROWS_PER_TURN: usize = 400_000;
/// Where a state's chance may vanish in the cell, its tangent is too steep to help. So its squared
/// divisor is at least this share of its trace times the squared half-diagonal.
const FLATTENING: f64 = 0.1;

/// A row of a matrix, as it acts on the real and imaginary parts of a ket in turn.
type Row = [f64; MOST_PARTS];
type Kets = [Lanes; MOST_PARTS];

/// What a search is to show. Matrices are row-major, with `dim` columns.
pub struct Claim<'a> {
    pub dim: usize,
    /// Each `S(m)`.
    pub factors: Vec<&'a [Complex<f64>]>,
    pub root: &'a [Complex<f64>],
    /// `F` must exceed `Y` by this on a unit vector. It pays for rounding, and for a rough symmetry.
    pub excess: f64,
    /// The search gives up where `F` is below this multiple of what is needed.
    pub alarm: f64,
    pub domain: &'a Domain,
}

/// Tries to cover the start with cells that pass. The caller allows for rounding.
///
/// # Panics
/// If a ket has more than eight real numbers.
pub fn cover(claim: &Claim, task: &Task, control: &Control) -> Verdict {
    let entries = || claim.factors.iter().copied().flatten().chain(claim.root);
    // Vector maxima drop a NaN, so the search must never meet one.
    if !entries().all(|z| z.norm() <= super::LARGEST_ENTRY) {
        return Verdict::Witnesses(Vec::new());
    }
    let packing = Packing { dim: claim.dim, complex: entries().any(|z| z.im != 0.0) };
    assert!(claim.dim > 1 && packing.coordinates() < MOST_PARTS);
    let search = TangentCover {
        packing,
        states: claim.factors.iter().map(|factor| Factor::new(factor, packing)).collect(),
        root: Factor::new(claim.root, packing),
        shapes: shapes(packing.coordinates()),
        walls: Walls::new(&states_of(claim, packing), claim.domain, 1.0),
        claim,
        task,
        control,
    };
    verdict_of(&search, packing, task, control)
}

/// The states as matrices, which the walls are made from.
fn states_of(claim: &Claim, packing: Packing) -> Family {
    let dim = claim.dim;
    let mut states = Vec::new();
    for factor in &claim.factors {
        let entry =
            |k: usize| factor.chunks(dim).map(|row| row[k / dim].conj() * row[k % dim]).sum();
        states.extend(packing.pack(&(0..dim * dim).map(entry).collect::<Vec<_>>()));
    }
    Family { packing, base: vec![0.0; packing.len()], states, weights: Vec::new() }
}

/// A matrix `S` in real numbers, and the trace of `S* S`.
struct Factor {
    rows: Vec<Row>,
    trace: f64,
}

impl Factor {
    fn new(matrix: &[Complex<f64>], packing: Packing) -> Self {
        let mut rows = Vec::new();
        for given in matrix.chunks(packing.dim) {
            let [mut real, mut imaginary] = [Row::default(); 2];
            for (k, z) in given.iter().enumerate() {
                if packing.complex {
                    (real[2 * k], real[2 * k + 1]) = (z.re, -z.im);
                    (imaginary[2 * k], imaginary[2 * k + 1]) = (z.im, z.re);
                } else {
                    real[k] = z.re;
                }
            }
            rows.extend([real, imaginary].into_iter().filter(|row| *row != Row::default()));
        }
        Self { rows, trace: matrix.iter().map(Complex::norm_sqr).sum() }
    }

    /// `|S c|²` and `S* S c`, for the ket `c` in each lane.
    #[inline(always)]
    fn applied<S: Simd>(&self, simd: S, kets: &Kets) -> (Wide<S>, Kets) {
        let mut chance = Wide::splat(simd, 0.0);
        let mut image = Kets::default();
        for row in &self.rows {
            let amplitude = Wide::dot(simd, kets, row);
            chance = chance.plus_products(amplitude, amplitude);
            for (part, &entry) in image.iter_mut().zip(row) {
                *part = part.on(simd).plus_product(&amplitude.lanes, entry).lanes;
            }
        }
        (chance, image)
    }
}

struct TangentCover<'a> {
    packing: Packing,
    states: Vec<Factor>,
    root: Factor,
    shapes: Vec<Shape>,
    walls: Walls<'a>,
    claim: &'a Claim<'a>,
    task: &'a Task,
    control: &'a Control<'a>,
}

impl Tree for TangentCover<'_> {
    type Node = Cell;
    type Incumbent = Vec<Cell>;

    fn advance(&self, stack: &mut Vec<Cell>, witnesses: &mut Vec<Cell>) -> u64 {
        let rows: usize = self.states.iter().map(|state| state.rows.len() + 1).sum();
        let mut keys = vec![Lanes::default(); self.states.len()];
        let mut batch = Vec::new();
        let mut tested = 0;
        vectorised!(self.control.isa(), |simd| {
            while tested * rows < ROWS_PER_TURN && !stack.is_empty() && witnesses.is_empty() {
                // Take the newest cells, one for each lane.
                batch.clear();
                batch.extend(stack.drain(stack.len().saturating_sub(WIDTH)..));
                self.test(simd, &batch, &mut keys, stack, witnesses);
                tested += batch.len();
            }
        });
        tested as u64
    }

    fn merge(&self, witnesses: &mut Vec<Cell>, found: Vec<Cell>) {
        witnesses.extend(found);
    }

    fn is_settled(&self, witnesses: &Vec<Cell>) -> bool {
        !witnesses.is_empty() || self.control.work() > self.task.most_cells
    }
}

impl TangentCover<'_> {
    /// Tests up to eight cells, and adds the halves of those that fail to `open`.
    #[inline(always)]
    fn test<S: Simd>(
        &self,
        simd: S,
        cells: &[Cell],
        keys: &mut [Lanes],
        open: &mut Vec<Cell>,
        witnesses: &mut Vec<Cell>,
    ) {
        // Lay the centres and the half-widths out side by side.
        let packing = self.packing;
        let parts = 1 + usize::from(packing.complex);
        let (mut centres, mut widths) = (Kets::default(), Kets::default());
        let mut diagonals = Lanes::default();
        for (lane, cell) in cells.iter().enumerate() {
            let shape = &self.shapes[cell.depth as usize];
            let own = parts * cell.chart as usize;
            centres[own].0[lane] = 1.0;
            diagonals.0[lane] = shape.diagonal;
            for axis in 0..packing.coordinates() {
                let place = axis + if axis < own { 0 } else { parts };
                centres[place].0[lane] = cell.centre[axis].into();
                widths[place].0[lane] = shape.half_widths[axis].into();
            }
        }

        // Sum the tangent `u`, and `√F` at the centre.
        let zero = Wide::splat(simd, 0.0);
        let (mut tangent, mut root_sum) = ([zero; MOST_PARTS], zero);
        for (state, key) in self.states.iter().zip(keys.iter_mut()) {
            let (chance, image) = state.applied(simd, &centres);
            let least = diagonals.on(simd) * (FLATTENING * state.trace) + 1e-200;
            let weight = Wide::splat(simd, 1.0) / roots(simd, chance.max(least));
            for (sum, part) in tangent.iter_mut().zip(image) {
                *sum = sum.plus_products(weight, part.on(simd));
            }
            root_sum = root_sum + roots(simd, chance);
            *key = (zero - chance).lanes;
        }

        // Bound `F - Y` from below throughout each cell.
        let (dual, dual_image) = self.root.applied(simd, &centres);
        let (mut height, mut norm, mut slope) = (zero, zero, zero);
        for (part, centre) in tangent.iter().zip(centres) {
            height = height.plus_products(*part, centre.on(simd));
            norm = norm.plus_products(centre.on(simd), centre.on(simd));
        }
        for k in 0..MOST_PARTS {
            let gradient = height * tangent[k] - dual_image[k];
            slope = slope.plus_products(gradient.max(zero - gradient), widths[k].on(simd));
        }
        let longest = roots(simd, norm) + roots(simd, diagonals.on(simd));
        let needed = dual + longest * longest * self.claim.excess;
        let room = (height * height - needed - slope * 2.0 - diagonals).lanes;
        let mut is_open = room.0.map(|room| !matches!(room, 0.0..));
        self.walls.exclude(simd, packing, keys, cells, &self.shapes, &mut is_open);

        // A cell that is still open is a witness, or is halved.
        let spare = root_sum * root_sum - (dual + norm * self.claim.excess) * self.claim.alarm;
        for (lane, cell) in cells.iter().enumerate().filter(|&(lane, _)| is_open[lane]) {
            let depth = cell.depth as usize;
            if depth + 2 >= self.shapes.len() || spare.lanes.0[lane] < 0.0 {
                witnesses.push(*cell);
            } else {
                cell.halve(packing, &self.shapes[depth], open);
            }
        }
    }
}

#[inline(always)]
fn roots<S: Simd>(simd: S, squares: Wide<S>) -> Wide<S> {
    Lanes(squares.lanes.0.map(f64::sqrt)).on(simd)
}
