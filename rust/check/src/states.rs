//! Shows that no matrix `A(n) = sum_t weights[t] states[n[t]] - dual` has an eigenvalue below `low`.
//!
//! Let `λ` and `Λ` be the least and the greatest eigenvalue of any `A(n)`, and let `f(c)` be the
//! least `<c|A(n)|c>` over all `n`: one sort. A cell is a box in the chart "amplitude k is 1, and no
//! other is larger". Suppose that it holds an eigenvector `z` for `λ`. Its centre `c` is within its
//! radius `r` of `z`, so `f(c) <= λ |c|² + (Λ - λ) r²`. A cell passes in any of four ways.
//!
//! - `f(c) >= low |c|² + (high - low) r²`, with `r² <= 3 |c|² / 8`. Then `λ >= low`, or else
//!   `Λ - high > low - λ`.
//! - `<z|A - low|z> >= <δ|A - low|δ>` for every `A` at each corner `z = c + δ`, with `r² <= 1/4`.
//!   The difference is linear in `δ`, so that holds throughout. At the eigenvector it is at most
//!   `(λ - low) (|z|² - |δ|²)`, so `λ >= low`.
//! - `<c|A - low|c> >= r² T(A - low)` for every `A`, with `d r² <= |c|² / 2`. Here `T` is the trace
//!   without the chart's own entry. `T(A - λ)` bounds `<δ|A - λ|δ> / r²` for `δ = z - c`, so the
//!   difference is at most `(λ - low) (|c|² - (d - 1) r²)`.
//! - Few numberings can be the best one in it, and each is factorised: see [`crate::candidates`].
//!
//! The same cover of the negated matrices gives `Λ <= high`, or else `low - λ > Λ - high`. The two
//! together leave only `λ >= low`. The second is needless where `A(n) + A(reversed n) <= high + low`,
//! or where `high` bounds every matrix that has a negative eigenvalue.

use crate::candidates::Candidates;
use crate::cell::{Cell, MOST_COORDINATES, ONE};
use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::pairing::{Fixed, Pairing};
use crate::symmetry::{Domain, Wall};
use crate::walk::{Cover, Ruling};
use crate::{Result, ceiling, require};

/// Beyond this many coordinates, a cell has too many corners to test.
const MOST_FOR_CORNERS: usize = 8;

/// Hermitian matrices as rows of real numbers: the diagonal, then the real parts below it row by
/// row, then their imaginary parts. The rows of real, or diagonal, matrices end earlier.
pub struct Model<'a> {
    pub dim: usize,
    pub states: &'a [f64],
    /// Ascending.
    pub weights: &'a [f64],
    pub dual: &'a [f64],
    /// An eigenvalue below zero is a counterexample. `low` is below that, so that a cover ends.
    pub low: f64,
    /// A guess at a ceiling on the eigenvalues. Without one, it comes from [`ceiling`].
    pub high: Option<f64>,
    /// A guess at a bound on the Gram matrix of the states' traceless parts, or else zero.
    pub gram: f64,
}

impl Model<'_> {
    pub(crate) fn validate(&self) -> Result<()> {
        let (dim, length) = (self.dim, self.dual.len());
        require(
            dim > 0 && [dim, dim * (dim + 1) / 2, dim * dim].contains(&length),
            "rows are matrices",
        )?;
        require(self.states.len() == length * self.weights.len(), "each state has a weight")?;
        require(self.coordinates() <= MOST_COORDINATES, "the dimension is low enough")
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.dual.len() > self.dim * (self.dim + 1) / 2
    }

    /// Real matrices have real eigenvectors, and diagonal ones have the basis vectors.
    fn coordinates(&self) -> usize {
        if self.dual.len() == self.dim {
            0
        } else {
            (self.dim - 1) * (1 + usize::from(self.is_complex()))
        }
    }

    /// The real and the imaginary part of an entry of the matrix in `row`.
    pub(crate) fn entry<T>(&self, row: &[T], i: usize, j: usize) -> [T; 2]
    where
        T: Copy + Default + std::ops::Neg<Output = T>,
    {
        if i == j {
            return [row[i], T::default()];
        }
        let index = self.dim + i.max(j) * (i.max(j) - 1) / 2 + i.min(j);
        let [re, im] = [index, index + self.dim * (self.dim - 1) / 2]
            .map(|index| row.get(index).copied().unwrap_or_default());
        [re, if i > j { im } else { -im }]
    }

    pub(crate) fn matrix(&self, row: &[f64]) -> Matrix {
        Matrix::new(self.dim, self.dim, |i, j| self.entry(row, i, j).map(Interval::from))
    }

    pub(crate) fn state(&self, index: usize) -> Matrix {
        self.matrix(&self.states[index * self.dual.len()..][..self.dual.len()])
    }
}

/// The real and the imaginary part of each amplitude.
pub(crate) type Amplitudes = Vec<[i64; 2]>;

pub struct States<'a> {
    model: Model<'a>,
    high: f64,
    /// About the least trace of any `A(n)`, if that is small enough to make its test worth a sort.
    least_trace: Option<f64>,
    pairing: Pairing,
    dual: Fixed,
    walls: Vec<Wall>,
    /// How far the keys of a rough symmetry's image may be from the model's, for a unit vector.
    slack: f64,
    candidates: Candidates,
    sorts: u64,
    centre: Amplitudes,
    reach: Amplitudes,
    factors: Vec<i64>,
}

impl<'a> States<'a> {
    /// With a `domain`, only the pure states in it are covered.
    pub fn new(model: Model<'a>, domain: &Domain) -> Result<Self> {
        model.validate()?;
        let high = model.high.unwrap_or_else(|| {
            let mirrored = (ceiling::mirrored(&model) - model.low).high;
            match (model.gram > 0.0).then(|| ceiling::by_moments(&model)).flatten() {
                Some(closer) if closer.high < mirrored => closer.high,
                _ => mirrored,
            }
        });
        // The argument needs `low <= high`, and holds for any greater ceiling.
        require(high.is_finite() && model.low <= 0.0, "the interval is finite")?;
        let pairing = Pairing::new(model.states, model.weights)?;
        let trace = |row: &[f64]| row[..model.dim].iter().sum::<f64>();
        let mut traces = crate::vector(model.states.chunks_exact(model.dual.len()).map(trace))?;
        traces.sort_unstable_by(f64::total_cmp);
        let paired = traces.iter().rev().zip(model.weights).map(|(trace, weight)| trace * weight);
        let least_trace = paired.sum::<f64>() - trace(model.dual);
        Ok(Self {
            least_trace: (2.0 * least_trace < high).then_some(least_trace),
            high: high.max(0.0),
            walls: domain.walls(&model, &pairing)?,
            slack: domain.slack,
            candidates: Candidates::new(&model)?,
            pairing,
            dual: Fixed::coordinates(model.dual)?,
            sorts: 0,
            centre: vec![[0; 2]; model.dim],
            reach: vec![[0; 2]; model.dim],
            factors: vec![0; model.dual.len()],
            model,
        })
    }

    /// Spreads the coordinates over the amplitudes other than that of the chart, which is `own`.
    fn spread(
        &self,
        chart: usize,
        own: i64,
        coordinate: impl Fn(usize) -> i64,
        out: &mut Amplitudes,
    ) {
        let (is_complex, is_diagonal) = (self.model.is_complex(), self.coordinates() == 0);
        for (k, amplitude) in out.iter_mut().enumerate() {
            let free = k - usize::from(k > chart);
            *amplitude = match () {
                () if k == chart => [own, 0],
                () if is_diagonal => [0, 0],
                () if is_complex => [coordinate(2 * free), coordinate(2 * free + 1)],
                () => [coordinate(free), 0],
            };
        }
    }

    /// Computes the keys `sign (<z|state|z> - <δ|state|δ>)`, and returns `|z|² - |δ|²`.
    fn project(&mut self, sign: i64, z: &Amplitudes, delta: Option<&Amplitudes>) -> Interval {
        let (dim, is_complex) = (self.model.dim, self.model.is_complex());
        let below = if self.coordinates() == 0 { 0 } else { dim * (dim - 1) / 2 };
        self.factors.fill(0);
        for (vector, sign) in
            [Some((z, sign)), delta.map(|delta| (delta, -sign))].into_iter().flatten()
        {
            let mut index = dim;
            for (i, &[x, y]) in vector.iter().enumerate() {
                self.factors[i] += sign * (x * x + y * y);
                for &[u, v] in &vector[..i.min(below)] {
                    self.factors[index] += 2 * sign * (x * u + y * v);
                    if is_complex {
                        self.factors[index + below] += 2 * sign * (y * u - x * v);
                    }
                    index += 1;
                }
            }
        }
        self.pairing.project(&self.factors);
        self.sorts += 1;
        Interval::integer((sign * self.factors[..dim].iter().sum::<i64>()).into())
    }

    /// The least value that `sign A(n)` takes on what was projected.
    fn least(&mut self) -> Interval {
        self.pairing.least() - self.dual.dot(&self.factors)
    }

    /// Whether some amplitude is larger than that of the chart throughout.
    fn is_off_chart(&self, cell: &Cell) -> bool {
        let coordinates = self.coordinates();
        let nearest =
            |k: usize| (i64::from(cell.centre[k]).abs() - cell.half_width(k, coordinates)).max(0);
        self.model.is_complex()
            && (0..coordinates)
                .step_by(2)
                .any(|k| nearest(k).pow(2) + nearest(k + 1).pow(2) > ONE * ONE)
    }

    /// Whether a cell lies beyond a wall of the symmetry. Its `centre` must have been projected.
    fn is_walled_off(&mut self, cell: &Cell, centre: &Amplitudes, sign: i64) -> bool {
        let coordinates = self.coordinates();
        let mut reach = std::mem::take(&mut self.reach);
        self.spread(cell.root % centre.len(), 0, |k| cell.half_width(k, coordinates), &mut reach);
        self.reach = reach;
        let excludes = |wall: &Wall| {
            let radius = Interval::integer(cell.squared_radius(coordinates).into());
            wall.excludes(&self.pairing, sign, centre, &self.reach, radius)
        };
        self.walls.iter().any(excludes)
    }

    /// The centre and the half-widths of a cell, unless it is off its chart or beyond a wall.
    pub(crate) fn box_inside_walls(&mut self, cell: &Cell) -> Option<[&Amplitudes; 2]> {
        let mut centre = std::mem::take(&mut self.centre);
        self.spread(cell.root, ONE, |k| cell.centre[k].into(), &mut centre);
        if !self.walls.is_empty() {
            self.project(1, &centre, None);
        }
        let is_needless = self.is_off_chart(cell) || self.is_walled_off(cell, &centre, 1);
        self.centre = centre;
        (!is_needless).then_some([&self.centre, &self.reach])
    }

    fn candidates_pass(&mut self, norm: Interval, radius: Interval) -> Result<bool> {
        let reach = (norm * radius).sqrt() * 2.0 + radius;
        self.candidates.pass(&self.model, &self.pairing, reach, (norm + reach) * self.slack)
    }

    /// The test by the trace. The centre must have been projected, and has this `room` above `low`.
    fn trace_passes(&mut self, cell: &Cell, room: Interval) -> bool {
        let (dim, radius) = (self.model.dim, cell.squared_radius(self.coordinates()));
        let norm: i64 = self.factors[..dim].iter().sum();
        let is_hopeful =
            self.least_trace.is_some_and(|trace| 2.0 * room.low >= trace * radius as f64);
        if !is_hopeful || radius > norm / (2 * dim as i64) {
            return false;
        }
        (0..dim).filter(|&k| k != cell.root).for_each(|k| self.factors[k] -= radius);
        self.pairing.project(&self.factors);
        self.sorts += 1;
        let rest = Interval::integer((norm - (dim as i64 - 1) * radius).into());
        self.least().is_at_least(rest * self.model.low)
    }

    fn corners_pass(&mut self, cell: &Cell, sign: i64, low: f64) -> bool {
        let (coordinates, chart) = (self.coordinates(), cell.root % self.model.dim);
        if coordinates > MOST_FOR_CORNERS
            || !cell.depth.is_multiple_of(coordinates)
            || 4 * cell.squared_radius(coordinates) > ONE * ONE
        {
            return false;
        }
        let (mut z, mut delta) = (vec![[0; 2]; self.model.dim], vec![[0; 2]; self.model.dim]);
        let half_width = cell.half_width(0, coordinates);
        (0..1usize << coordinates).all(|corner| {
            // Opposite corners come in turn, since one of such a pair is the likeliest to fail.
            let signs = (corner >> 1) ^ if corner & 1 == 0 { 0 } else { usize::MAX };
            let step = |axis: usize| if signs >> axis & 1 == 0 { half_width } else { -half_width };
            self.spread(chart, 0, step, &mut delta);
            self.spread(chart, ONE, |axis| i64::from(cell.centre[axis]) + step(axis), &mut z);
            let norm = self.project(sign, &z, Some(&delta));
            self.least().is_at_least(norm * low)
        })
    }

    fn examine_at(&mut self, cell: &Cell, centre: &Amplitudes) -> Result<Ruling> {
        let (coordinates, is_negated) = (self.coordinates(), cell.root >= self.model.dim);
        let (sign, low) = if is_negated { (-1, -self.high) } else { (1, self.model.low) };
        let norm = self.project(sign, centre, None);
        let radius = if coordinates == 0 { 0 } else { cell.squared_radius(coordinates) };
        let radius = Interval::integer(radius.into());

        // A cell beyond a wall of the symmetry needs no test.
        if !self.walls.is_empty() && self.is_walled_off(cell, centre, sign) {
            return Ok(Ruling::Passes);
        }

        // The test at the centre, which takes one sort.
        let least = self.least();
        let (room, needed) =
            (least - norm * low, radius * (Interval::from(self.high) - self.model.low));
        if !is_negated && least.high < 0.0 {
            return Ok(Ruling::Broken(self.pairing.numbering()?));
        }
        if room.is_at_least(needed) && radius.is_at_most(norm * 0.375) {
            return Ok(Ruling::Passes);
        }

        // Otherwise try the few candidate numberings, the trace and the corners, and only then halve.
        Ok(if coordinates == 0 || !room.is_at_least(0.0) {
            Ruling::Stuck
        } else if (!is_negated
            && (self.candidates_pass(norm, radius)? || self.trace_passes(cell, room)))
            || self.corners_pass(cell, sign, low)
        {
            Ruling::Passes
        } else if let Some(numbering) = self.candidates.counterexample.take() {
            Ruling::Broken(numbering)
        } else {
            Ruling::Halve((needed.high / room.low).powf(coordinates as f64 / 4.0))
        })
    }
}

impl Cover for States<'_> {
    fn roots(&self) -> usize {
        // A basis vector is its own cell, so diagonal matrices need no ceiling.
        self.model.dim * (1 + usize::from(self.model.high.is_some() && self.coordinates() > 0))
    }

    fn coordinates(&self) -> usize {
        self.model.coordinates()
    }

    fn sorts(&self) -> u64 {
        self.sorts
    }

    fn examine(&mut self, cell: &Cell) -> Result<Ruling> {
        if self.is_off_chart(cell) {
            return Ok(Ruling::Passes);
        }
        let mut centre = std::mem::take(&mut self.centre);
        self.spread(cell.root % self.model.dim, ONE, |k| cell.centre[k].into(), &mut centre);
        let ruling = self.examine_at(cell, &centre);
        self.centre = centre;
        ruling
    }
}
