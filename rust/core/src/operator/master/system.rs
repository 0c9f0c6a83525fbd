//! The linear system of a Newton step: the map from `D` to the Hermitian part of `Σ E D S⁻¹`.
//!
//! The *coordinates* of a Hermitian matrix are its real part plus its imaginary part, row by row.
//! The two parts are symmetric and antisymmetric, so nothing is lost and `Tr[A B]` is a dot product.

use std::array::from_fn;

use pulp::Simd;

use crate::Control;
use crate::kernels::batch::Batch;
use crate::kernels::lanes::{Isa, Lanes, WIDTH, Wide, vectorised};
use crate::operator::Complex;
use crate::search::memory::filled;

/// The rows of a product that one task computes. They stay in the cache while the others pass.
const STRIP: usize = 16;
/// A pivot below this share of its diagonal entry is rounding, and its unknown is left at zero.
const LOST_PIVOT: f64 = 1e-15;

/// The coordinates of each matrix in a batch.
pub fn coordinates(batch: &Batch) -> impl Iterator<Item = Lanes> {
    batch.entries.iter().map(|[re, im]| Lanes(from_fn(|lane| re.0[lane] + im.0[lane])))
}

/// The entry in each row and column of the matrix with these coordinates.
pub fn matrix_of(dim: usize, coordinates: &[f64]) -> impl Fn(usize, usize) -> Complex<f64> {
    move |i, j| {
        let (own, mirrored) = (coordinates[i * dim + j], coordinates[j * dim + i]);
        0.5 * Complex::new(own + mirrored, own - mirrored)
    }
}

/// A real matrix whose rows are filled up with zeros to whole vectors.
pub struct Rows {
    count: usize,
    /// The vectors in a row.
    width: usize,
    lanes: Vec<Lanes>,
}

impl Rows {
    fn zeros(count: usize, length: usize) -> Self {
        let width = length.div_ceil(WIDTH);
        Self { count, width, lanes: filled(count * width, Lanes::default()) }
    }

    /// From rows of this `length`, one after another.
    pub fn of(length: usize, entries: impl ExactSizeIterator<Item = f64>) -> Self {
        let mut rows = Self::zeros(entries.len() / length, length);
        entries.enumerate().for_each(|(k, entry)| rows.set(k / length, k % length, entry));
        rows
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[Lanes] {
        &self.lanes[row * self.width..][..self.width]
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.lanes[row * self.width + column / WIDTH].0[column % WIDTH]
    }

    #[inline(always)]
    fn set(&mut self, row: usize, column: usize, entry: f64) {
        self.lanes[row * self.width + column / WIDTH].0[column % WIDTH] = entry;
    }

    /// This matrix times the transpose of `other`. `None` if `control` stopped the work.
    fn products(&self, other: &Self, control: &Control) -> Option<Self> {
        let mut result = Self::zeros(self.count, other.count);
        let strips = result.lanes.chunks_mut(STRIP * result.width).enumerate().collect();
        control.map(strips, true, |(index, strip): (usize, &mut [Lanes])| {
            if !control.should_stop() {
                self.strip_of_products(control.isa(), index * STRIP, other, strip);
            }
        });
        (!control.should_stop()).then_some(result)
    }

    /// Goes two rows by two, so that each vector that is loaded is used twice.
    #[inline(never)]
    fn strip_of_products(&self, isa: Isa, first: usize, other: &Self, strip: &mut [Lanes]) {
        let width = other.count.div_ceil(WIDTH);
        let height = strip.len() / width;
        vectorised!(isa, |simd| {
            for j in (0..other.count).step_by(2) {
                let columns = [j, (j + 1).min(other.count - 1)];
                for i in (0..height).step_by(2) {
                    let rows = [i, (i + 1).min(height - 1)];
                    let left = self.row(first + rows[0]).iter().zip(self.row(first + rows[1]));
                    let right = other.row(columns[0]).iter().zip(other.row(columns[1]));
                    let mut sums = [Wide::splat(simd, 0.0); 4];
                    for ((a, b), (c, d)) in left.zip(right) {
                        sums[0] = sums[0].plus_products(a.on(simd), c.on(simd));
                        sums[1] = sums[1].plus_products(a.on(simd), d.on(simd));
                        sums[2] = sums[2].plus_products(b.on(simd), c.on(simd));
                        sums[3] = sums[3].plus_products(b.on(simd), d.on(simd));
                    }
                    for (k, sum) in sums.iter().enumerate() {
                        let (row, column) = (rows[k / 2], columns[k % 2]);
                        strip[row * width + column / WIDTH].0[column % WIDTH] = sum.lanes.sum();
                    }
                }
            }
        })
    }

    /// The Cholesky factor, with the inverse of each diagonal entry in its place.
    #[inline(never)]
    fn factor(&self, isa: Isa) -> Self {
        let mut factor = Self::zeros(self.count, self.count);
        let mut column = vec![0.0; self.count];
        vectorised!(isa, |simd| {
            // Column by column, so that no entry waits for the one before.
            for j in 0..self.count {
                let own = &factor.row(j)[..j.div_ceil(WIDTH)];
                for (i, entry) in column.iter_mut().enumerate().skip(j) {
                    *entry = self.at(i, j) - real_dot(simd, own, factor.row(i));
                }
                let is_lost = column[j] <= LOST_PIVOT * self.at(j, j);
                let inverse = if is_lost { 0.0 } else { 1.0 / column[j].sqrt() };
                (j + 1..self.count).for_each(|i| factor.set(i, j, column[i] * inverse));
                factor.set(j, j, inverse);
            }
        });
        factor
    }
}

#[inline(always)]
fn real_dot<S: Simd>(simd: S, left: &[Lanes], right: &[Lanes]) -> f64 {
    let mut sum = Wide::splat(simd, 0.0);
    for (a, b) in left.iter().zip(right) {
        sum = sum.plus_products(a.on(simd), b.on(simd));
    }
    sum.lanes.sum()
}

/// The system, factorised.
pub struct System<'a> {
    factor: Rows,
    /// The coordinates of a basis for the unknown matrix. Without rows, it is any matrix.
    invariants: &'a Rows,
}

impl<'a> System<'a> {
    /// For these `pairs` of E and S⁻¹. `None` if `control` stopped the work.
    pub fn new(
        dim: usize,
        pairs: &[[&Batch; 2]],
        invariants: &'a Rows,
        control: &Control,
    ) -> Option<Self> {
        // Sum the product of each coordinate of E with each of S⁻¹ over all constraints.
        let size = dim * dim;
        let [effects, inverses] = [0, 1].map(|side| {
            let mut rows = Rows::zeros(size, pairs.len() * WIDTH);
            for (index, pair) in pairs.iter().enumerate() {
                let slots = rows.lanes[index..].iter_mut().step_by(pairs.len());
                slots.zip(coordinates(pair[side])).for_each(|(slot, lanes)| *slot = lanes);
            }
            rows
        });
        let mut sums = effects.products(&inverses, control)?;
        for p in 0..size {
            for q in 0..=p {
                let both = 0.25 * (sums.at(p, q) + sums.at(q, p));
                sums.set(p, q, both);
                sums.set(q, p, both);
            }
        }

        // A matrix with the coordinates X is ((1 + i) X + (1 - i) Xᵀ) / 2. Writing Re Tr[A E D S⁻¹]
        // in that way, for A and D with a single coordinate each, leaves these terms.
        let sum = |i: usize, j: usize, k: usize, l: usize| sums.at(i * dim + j, k * dim + l);
        let mut matrix = Rows::zeros(size, size);
        for (a, b) in (0..size).map(|p| (p / dim, p % dim)) {
            for c in 0..dim {
                for d in 0..dim {
                    let entry =
                        sum(c, b, a, d) + sum(c, a, d, b) + sum(a, c, b, d) - sum(b, c, d, a);
                    matrix.set(a * dim + b, c * dim + d, entry);
                }
            }
        }
        if invariants.count > 0 {
            matrix = invariants.products(&matrix, control)?.products(invariants, control)?;
        }
        Some(Self { factor: matrix.factor(control.isa()), invariants })
    }

    /// The coordinates of the D that the map takes to these.
    pub fn solve(&self, target: &[f64]) -> Vec<f64> {
        let Self { factor, invariants } = self;
        let along =
            |i: usize| target.iter().enumerate().map(|(k, x)| invariants.at(i, k) * x).sum();
        let mut values: Vec<f64> = match invariants.count {
            0 => target.to_vec(),
            count => (0..count).map(along).collect(),
        };
        // Substitute forwards, and then backwards.
        for i in 0..factor.count {
            let known: f64 = (0..i).map(|k| factor.at(i, k) * values[k]).sum();
            values[i] = (values[i] - known) * factor.at(i, i);
        }
        for i in (0..factor.count).rev() {
            values[i] *= factor.at(i, i);
            (0..i).for_each(|k| values[k] -= factor.at(i, k) * values[i]);
        }
        let coordinate =
            |k: usize| values.iter().enumerate().map(|(i, x)| invariants.at(i, k) * x).sum();
        if invariants.count == 0 { values } else { (0..target.len()).map(coordinate).collect() }
    }
}
