//! The eigenvectors of a matrix among the free indices, checked and kept for other nodes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::MOST_FACILITIES;
use super::square::Square;
use crate::Control;
use crate::kernels::spectrum;

/// A decomposition is used only if its residuals are below this share of the matrix.
pub const RESIDUAL: f64 = 1e-11;
/// The store is emptied when its matrices hold this many entries: about 60 MB.
const MOST_ENTRIES: usize = 2_500_000;

/// Of M, the symmetric part among the free indices. Its diagonal is taken to be zero.
pub struct Spectrum {
    /// Those of M on the vectors that sum to zero, ascending.
    pub values: Vec<f64>,
    /// Orthogonal. The columns are the eigenvectors, and then the constant vector.
    pub vectors: Square,
    pub transposed: Square,
    pub row_sums: Vec<f64>,
    /// The Frobenius norms of M, and of the antisymmetric part that it leaves out.
    pub norm: f64,
    pub skew: f64,
}

type Subset = [u64; MOST_FACILITIES / 64];

#[derive(Default)]
struct Store {
    spectra: HashMap<Subset, Option<Arc<Spectrum>>>,
    entries: usize,
}

pub struct Spectra {
    entries: Vec<i64>,
    size: usize,
    known: Mutex<Store>,
}

impl Spectra {
    pub fn new(entries: &[i64], size: usize) -> Self {
        Self { entries: entries.to_vec(), size, known: Mutex::default() }
    }

    /// `None` if the decomposition fails its check. There are at least two `free` indices.
    pub fn among(&self, free: &[usize], control: &Control) -> Option<Arc<Spectrum>> {
        let mut subset = Subset::default();
        free.iter().for_each(|i| subset[i / 64] |= 1 << (i % 64));
        if let Some(known) = self.known.lock().expect("no holder panics").spectra.get(&subset) {
            return known.clone();
        }
        let entry = |i: usize, j: usize| i128::from(self.entries[free[i] * self.size + free[j]]);
        let part = |sign: i128| {
            let mean = |i, j| 0.5 * (entry(i, j) + sign * entry(j, i)) as f64;
            Square::of(free.len(), |i, j| if i == j { 0.0 } else { mean(i, j) })
        };
        let spectrum = Spectrum::of(&part(1), part(-1).norm(), control).map(Arc::new);
        let mut known = self.known.lock().expect("no holder panics");
        known.entries += (free.len() + 2).pow(2);
        if known.entries > MOST_ENTRIES {
            *known = Store::default();
        }
        known.spectra.insert(subset, spectrum.clone());
        spectrum
    }
}

impl Spectrum {
    fn of(matrix: &Square, skew: f64, control: &Control) -> Option<Self> {
        let (size, count, norm) = (matrix.size, matrix.size as f64, matrix.norm());
        let row_sums: Vec<f64> =
            (0..size).map(|i| (0..size).map(|j| matrix.at(i, j)).sum()).collect();
        let mean = row_sums.iter().sum::<f64>() / (count * count);
        let centred =
            |i: usize, j: usize| matrix.at(i, j) - (row_sums[i] + row_sums[j]) / count + mean;
        // This lifts the constant vector above every other eigenvector.
        let lift = (2.0 * norm).max(f64::MIN_POSITIVE.sqrt());
        let found = spectrum::Spectrum::of(size, |i, j| centred(i, j) / lift + 1.0 / count)?;
        let values: Vec<f64> = found.values[..size - 1].iter().map(|value| value * lift).collect();
        let constant = count.sqrt().recip();
        let vectors =
            Square::of(size, |i, k| if k < size - 1 { found.vector(k)[i] } else { constant });
        let transposed = vectors.transposed();

        let scaled =
            Square::of(size, |k, i| values.get(k).map_or(0.0, |value| value * vectors.at(i, k)));
        let (mut rebuilt, mut gram) = (Square::zeros(size), Square::zeros(size));
        rebuilt.set_product(control.isa(), &scaled, &transposed);
        gram.set_product(control.isa(), &vectors, &vectors);
        let misfit = Square::of(size, |i, j| rebuilt.at(i, j) - centred(i, j)).norm();
        let slant = Square::of(size, |i, j| gram.at(i, j) - f64::from(i == j)).norm();
        (misfit <= RESIDUAL * lift && slant <= RESIDUAL && values.is_sorted()).then_some(Self {
            values,
            vectors,
            transposed,
            row_sums,
            norm,
            skew,
        })
    }
}
