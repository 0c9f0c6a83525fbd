//! Small complex matrices of intervals.

use num_complex::Complex64;

use crate::interval::Interval;

/// The real and the imaginary part of each entry, row by row.
#[derive(Clone)]
pub struct Matrix {
    pub rows: usize,
    columns: usize,
    entries: Vec<[Interval; 2]>,
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> [Interval; 2]) -> Self {
        let entries = (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect();
        Self { rows, columns, entries }
    }

    pub fn exact(rows: usize, entries: &[Complex64]) -> Self {
        let columns = entries.len() / rows;
        Self {
            rows,
            columns,
            entries: entries.iter().map(|z| [z.re.into(), z.im.into()]).collect(),
        }
    }

    pub fn at(&self, row: usize, column: usize) -> [Interval; 2] {
        self.entries[row * self.columns + column]
    }

    pub fn conjugate(&self) -> Self {
        Self::new(self.rows, self.columns, |i, j| [self.at(i, j)[0], -self.at(i, j)[1]])
    }

    pub fn adjoint(&self) -> Self {
        Self::new(self.columns, self.rows, |i, j| self.at(j, i)).conjugate()
    }

    pub fn scaled(&self, factor: Interval) -> Self {
        Self::new(self.rows, self.columns, |i, j| self.at(i, j).map(|part| part * factor))
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self::new(self.rows, self.columns, |i, j| {
            [0, 1].map(|k| self.at(i, j)[k] - other.at(i, j)[k])
        })
    }

    /// This square matrix less `shift` times the identity.
    pub fn lowered(&self, shift: Interval) -> Self {
        let mut lowered = self.clone();
        (0..self.rows)
            .for_each(|i| lowered.entries[i * (self.rows + 1)][0] = self.at(i, i)[0] - shift);
        lowered
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::new(self.rows, other.columns, |_, _| [Interval::ZERO; 2]);
        for (i, row) in product.entries.chunks_exact_mut(other.columns).enumerate() {
            for k in (0..self.columns).filter(|&k| self.at(i, k) != [Interval::ZERO; 2]) {
                let [a, b] = self.at(i, k);
                for (j, [re, im]) in row.iter_mut().enumerate() {
                    let [c, d] = other.at(k, j);
                    (*re, *im) = (*re + (a * c - b * d), *im + (a * d + b * c));
                }
            }
        }
        product
    }

    /// `outer` times this matrix times the adjoint of `outer`.
    pub fn moved_by(&self, outer: &Self) -> Self {
        outer.times(&outer.times(&self.adjoint()).adjoint())
    }

    pub fn trace(&self) -> Interval {
        Interval::total(0..self.rows, &|i| self.at(i, i)[0])
    }

    /// The Frobenius norm, which no singular value exceeds.
    pub fn norm(&self) -> Interval {
        Interval::length(self.entries.iter().flatten().copied())
    }

    /// A bound on the norm of `|a><a| - |b><b|`, for this column and another.
    pub fn projector_distance(&self, other: &Self) -> Interval {
        // Any phase will do, and that of the inner product is the best.
        let [re, im] = other.adjoint().times(self).at(0, 0).map(|part| part.high);
        let phase = Self::exact(1, &[Complex64::cis(im.atan2(re))]);
        let turned = other.times(&phase);
        let stretch = (phase.norm() * phase.norm() - 1.0).abs() * other.norm() * other.norm();
        self.minus(&turned).norm() * (self.norm() + turned.norm()) + stretch
    }

    /// A closer bound on the eigenvalues of a Hermitian matrix, from the norm of its fourth power.
    pub fn spectral_bound(&self) -> Interval {
        let square = self.times(self);
        square.times(&square).norm().sqrt().sqrt()
    }

    /// Eliminates a Hermitian matrix as far as its first pivot that is not certainly positive.
    ///
    /// If there is none, the matrix is positive. If that pivot is certainly negative, it is not.
    pub fn doubtful_pivot(mut self) -> Option<Interval> {
        (0..self.rows).find_map(|k| {
            let pivot = self.at(k, k)[0];
            for (i, j) in (k + 1..self.rows).flat_map(|i| (k + 1..=i).map(move |j| (i, j))) {
                let ([a, b], [c, d], [re, im]) = (self.at(i, k), self.at(j, k), self.at(i, j));
                self.entries[i * self.columns + j] =
                    [re - (a * c + b * d) / pivot, im - (b * c - a * d) / pivot];
            }
            if pivot.low > 0.0 { None } else { Some(pivot) }
        })
    }

    /// A bound on the greatest eigenvalue of a Hermitian matrix (Gershgorin).
    pub fn ceiling(&self) -> Interval {
        let size = |i, j| if i == j { self.at(i, i)[0] } else { Interval::length(self.at(i, j)) };
        let row = |i| (0..self.columns).map(|j| size(i, j)).sum::<Interval>();
        (1..self.rows).map(row).fold(row(0), Interval::max)
    }
}
