//! What the tree works on, and how far below zero an eigenvalue can lie once it has closed.

use num_complex::Complex64;

use super::branches::SYMMETRIC_PLACES;
use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::symmetry::Map;
use crate::{Result, Watch, is_permutation, proceed, require};

/// With entries and weights below this, nothing overflows before a pivot has failed.
const LARGEST: f64 = 1e50;
/// Up to this dimension it is as quick to factorise the matrix of each node.
const MOST_WITHOUT_PRODUCTS: usize = 16;
/// More than any error that comes from a product that underflows.
const UNDERFLOW: f64 = 1e-140;

/// Matrices are row-major. Of the Hermitian ones, only the lower triangles are read.
pub struct Model<'a> {
    pub dim: usize,
    /// The columns of each `F`.
    pub rank: usize,
    pub factors: &'a [Complex64],
    pub shared: &'a [Complex64],
    pub dual: &'a [Complex64],
    pub weights: &'a [f64],
    /// The least threshold that is tried. A poor choice can only make the tree larger.
    pub lowest_level: f64,
    /// For each run of equal weights in turn, whether the last open one is filled, or the first.
    pub from_back: &'a [bool],
    /// With states at both ends, the thresholds begin about so many open places from the front.
    pub skipped: usize,
    /// Each symmetry that is used is a product of at most one map from each link.
    pub links: Vec<Vec<Map>>,
}

impl Model<'_> {
    pub(crate) fn validate(&self) -> Result<()> {
        let Self { dim, rank, factors, shared, dual, weights, .. } = *self;
        let count = weights.len();
        require(dim > 0 && rank > 0 && count > 0, "the model is not empty")?;
        require(factors.len() == count * dim * rank, "each state has a factor")?;
        require(shared.len() == dim * dim && dual.len() == dim * dim, "shapes fit")?;
        require(weights.is_sorted() && weights[0] >= 0.0, "the weights ascend from zero")?;
        let parts = [factors, shared, dual].into_iter().flatten().flat_map(|z| [z.re, z.im]);
        let mut numbers = parts.chain(weights.iter().copied());
        require(numbers.all(|number| number.abs() <= LARGEST), "the model is finite")?;
        for Map { permutation, unitary, .. } in self.links.iter().flatten() {
            require(permutation.len() == count && is_permutation(permutation)?, "maps permute")?;
            require(unitary.len() == dim * dim, "maps have the states' dimension")?;
        }
        Ok(())
    }

    pub(super) fn factor(&self, state: usize) -> &[Complex64] {
        &self.factors[state * self.dim * self.rank..][..self.dim * self.rank]
    }

    fn hermitian(&self, entries: &[Complex64]) -> Matrix {
        Matrix::new(self.dim, self.dim, |i, j| {
            let z = entries[i.max(j) * self.dim + i.min(j)];
            let sign = f64::from(i > j) - f64::from(i < j);
            [z.re.into(), (sign * z.im).into()]
        })
    }

    /// `F`.
    pub(crate) fn columns(&self, state: usize) -> Matrix {
        Matrix::exact(self.dim, self.factor(state))
    }

    pub(crate) fn shared_part(&self) -> Matrix {
        self.hermitian(self.shared)
    }

    /// Whether the tree works on the inner products of kets.
    pub(super) fn has_products(&self) -> bool {
        self.rank == 1 && self.dim > MOST_WITHOUT_PRODUCTS && !self.from_back.contains(&true)
    }

    /// A matrix and a number. Once the tree has closed, the matrix lies below the `R(n)` of the
    /// model's states if some positive matrix of at most that trace is taken off it.
    pub(crate) fn feasible_dual(&self, watch: Watch) -> Result<(Matrix, Interval)> {
        self.validate()?;
        let count = self.weights.len();
        let all = Interval::total(0..count, &|t| self.weights[t].into());
        let (shared, dual) = (self.hermitian(self.shared), self.hermitian(self.dual));
        let base = shared.scaled(all).minus(&dual);

        // A node gives each state a factor of at most the top weight. Its latest states at the two
        // ends get N times that together, since each open place lies on one side of the threshold.
        let top = Interval::from(self.weights[count - 1]);
        let traces = (0..count).map(|m| self.columns(m).norm());
        let traces: Vec<Interval> = traces.map(|length| length * length).collect();
        let largest = traces.iter().copied().fold(Interval::ZERO, Interval::max);
        let terms = Interval::total(0..count, &|m| traces[m]) * 2.0 + largest * count as f64;
        let size = shared.norm() * all + dual.norm() + terms * top;

        // Forming an entry takes fewer roundings than `forming`, of terms no larger than `size`.
        // A factorisation of order n with positive pivots is the exact one of a matrix K' with
        // |K' - K|(i, j) <= (4 n + 16) ε √(K(i, i) K(j, j)). So K is positive once its diagonal is
        // raised by n times that share, which moves the node's matrix by that share of `size`.
        let depth = self.weights.partition_point(|&weight| weight < self.weights[count - 1]);
        let order = self.dim + if self.has_products() { depth.max(1) } else { 1 };
        let forming = 4 * count + 4 * self.rank + 32;
        let share = (order * (4 * order + 16)) as f64 * f64::EPSILON;
        let mut rounding = size * (forming as f64 * f64::EPSILON);
        let mut taken_off = Interval::ZERO;
        if self.has_products() {
            // There K is the root's matrix B with borders. Raising its corners takes at most that
            // share of B off the node's matrix, and raising the rest that share of B's diagonal.
            let trace = Interval::total(0..count, &|m| traces[m]) * top + base.trace().abs();
            taken_off = (trace + rounding * self.dim as f64) * share * 4.0;
        } else {
            rounding = rounding + size * share;
        }

        // A symmetry moves each p(m), and the base, by at most the sum of its maps' misses.
        let mut drift = Interval::ZERO;
        for link in &self.links {
            let mut worst = Interval::ZERO;
            for map in link {
                let [of_states, of_base] = self.misses(map, &base)?;
                worst = worst.max(of_states * top * (2 * count) as f64 + of_base);
                proceed(watch, 0)?;
            }
            drift = drift + worst;
        }
        Ok((dual.lowered(rounding + drift * SYMMETRIC_PLACES as f64 + UNDERFLOW), taken_off))
    }

    /// How far the exact unitary nearest to the map misses the image of any `F F*`, and the base.
    fn misses(&self, map: &Map, base: &Matrix) -> Result<[Interval; 2]> {
        let unitary = Matrix::exact(self.dim, &map.unitary);
        // The nearest unitary is within `defect` of the map.
        let defect = unitary.adjoint().times(&unitary).lowered(1.0.into()).norm();
        require(defect.is_at_most(0.5), "maps are nearly unitary")?;
        let source = |matrix: Matrix| if map.conjugates { matrix.conjugate() } else { matrix };
        let of_state = |(state, &image): (usize, &usize)| {
            let (own, image) = (self.columns(state), self.columns(image));
            let length = own.norm();
            let moved = unitary.times(&source(own));
            let distance = match self.rank {
                1 => moved.projector_distance(&image),
                _ => moved.times(&moved.adjoint()).minus(&image.times(&image.adjoint())).norm(),
            };
            distance + length * length * defect * 3.0
        };
        let of_states = map.permutation.iter().enumerate().map(of_state);
        let of_base = source(base.clone()).moved_by(&unitary).minus(base).norm();
        Ok([of_states.fold(Interval::ZERO, Interval::max), of_base + base.norm() * defect * 3.0])
    }
}
