//! The searches over a family of Hermitian matrices.

use guesswork_core::operator::cells::{self, Verdict};
use guesswork_core::operator::{Family, Scored, descent, scan};
use numpy::{
    Complex64, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use crate::run::{Indices, Limits, indices};

/// The base matrix, the states and the weights.
#[derive(FromPyObject)]
pub struct Arrays<'py>(
    PyReadonlyArray2<'py, Complex64>,
    PyReadonlyArray3<'py, Complex64>,
    PyReadonlyArray1<'py, f64>,
);

impl Arrays<'_> {
    fn family(&self) -> PyResult<Family> {
        let Self(base, states, weights) = self;
        // A Fortran-ordered array is a slice too, but of the transposed matrices.
        if !(base.is_c_contiguous() && states.is_c_contiguous()) {
            return Err(pyo3::exceptions::PyValueError::new_err("matrices must be in C order"));
        }
        Ok(Family::new(base.shape()[0], base.as_slice()?, states.as_slice()?, weights.as_slice()?))
    }
}

type Found<'py> = Vec<(f64, Indices<'py>)>;

fn convert(py: Python<'_>, found: impl IntoIterator<Item = Scored>) -> Found<'_> {
    found.into_iter().map(|scored| (scored.score, indices(py, scored.numbering))).collect()
}

#[pyfunction]
pub fn descend<'py>(
    py: Python<'py>,
    family: Arrays<'py>,
    starts: Vec<Complex64>,
    steps: usize,
    limits: Limits,
) -> PyResult<(Found<'py>, u64)> {
    let family = family.family()?;
    let (found, work) =
        limits.run(py, |control| descent::descend(&family, &starts, steps, control))?;
    Ok((convert(py, found), work))
}

#[pyfunction]
pub fn cover(
    py: Python<'_>,
    family: Arrays<'_>,
    interval: [f64; 2],
    alarm: f64,
    most_cells: u64,
    limits: Limits,
) -> PyResult<(bool, Vec<Complex64>, u64)> {
    let family = family.family()?;
    Ok(
        match limits
            .run(py, |control| cells::cover(&family, interval, alarm, most_cells, control))?
        {
            (Verdict::Witnesses(vectors), work) => (false, vectors, work),
            (verdict, work) => (verdict == Verdict::Covered, Vec::new(), work),
        },
    )
}

#[pyfunction]
pub fn operator_units(items: usize, positions: usize, dim: usize) -> (u64, u64) {
    let layout = scan::layout(items, positions, dim);
    (layout.units(), layout.unit_size())
}

#[pyfunction]
pub fn lowest_eigenvalues<'py>(
    py: Python<'py>,
    family: Arrays<'py>,
    floor: f64,
    resolution: f64,
    units: (u64, u64),
    limits: Limits,
) -> PyResult<(bool, Found<'py>, u64)> {
    let family = family.family()?;
    let ((found, finished), work) = limits
        .run(py, |control| scan::lowest(&family, floor, resolution, units.0..units.1, control))?;
    Ok((finished, convert(py, found), work))
}

#[pyfunction]
pub fn greatest_trace_norm<'py>(
    py: Python<'py>,
    family: Arrays<'py>,
    limits: Limits,
) -> PyResult<Found<'py>> {
    let family = family.family()?;
    let (found, _) = limits.run(py, |control| scan::greatest_trace_norm(&family, control))?;
    Ok(convert(py, found))
}
