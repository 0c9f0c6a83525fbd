//! Eigenvalues of one Hermitian matrix.
//!
//! They come from faer. nalgebra's routine returns NaN or wrong values when the entries span many
//! orders of magnitude, as those of coherent states do.

use faer::{Mat, Side, c64};

/// The eigenvalues in ascending order, and their eigenvectors.
pub struct Spectrum {
    pub values: Vec<f64>,
    vectors: Mat<c64>,
}

impl Spectrum {
    /// `None` if an entry is not finite, or the routine did not converge.
    pub fn of(dim: usize, entry: impl Fn(usize, usize) -> c64) -> Option<Self> {
        let (matrix, unit) = normalised(dim, entry)?;
        let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
        let values = finite(eigen.S().column_vector().iter().map(|value| value.re * unit))?;
        eigen.U().is_all_finite().then(|| Self { values, vectors: eigen.U().to_owned() })
    }

    pub fn vector(&self, index: usize) -> &[c64] {
        self.vectors.col_as_slice(index)
    }
}

/// Like [`Spectrum::of`], without the vectors.
pub fn eigenvalues(dim: usize, entry: impl Fn(usize, usize) -> c64) -> Option<Vec<f64>> {
    let (matrix, unit) = normalised(dim, entry)?;
    finite(matrix.self_adjoint_eigenvalues(Side::Lower).ok()?.iter().map(|value| value * unit))
}

/// The matrix divided by its largest part, so that no square overflows, and that divisor.
fn normalised(dim: usize, entry: impl Fn(usize, usize) -> c64) -> Option<(Mat<c64>, f64)> {
    let mut matrix = Mat::from_fn(dim, dim, entry);
    if !matrix.is_all_finite() {
        return None;
    }
    let entries = (0..dim).flat_map(|column| matrix.col_as_slice(column));
    let unit = entries.fold(f64::MIN_POSITIVE, |top, z| top.max(z.re.abs()).max(z.im.abs()));
    for column in 0..dim {
        matrix.col_as_slice_mut(column).iter_mut().for_each(|z| *z /= unit);
    }
    Some((matrix, unit))
}

fn finite(values: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
    values.map(|value| value.is_finite().then_some(value)).collect()
}
