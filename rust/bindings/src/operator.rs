//! The searches over a family of Hermitian matrices.

use guesswork_core::operator::cells::{self, Verdict};
use guesswork_core::operator::{Family, Scored, descent, scan};
use numpy::{
    Complex64, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods,
};
use pyo3::exceptions::{PyFloatingPointError, PyValueError};
use pyo3::prelude::*;

use crate::run::{Indices, Limits, indices, within_memory};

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
            return Err(PyValueError::new_err("matrices must be in C order"));
        }
        let (dim, base) = (base.shape()[0], base.as_slice()?);
        let (states, weights) = (states.as_slice()?, weights.as_slice()?);
        within_memory(|| Family::new(dim, base, states, weights))?
            .ok_or_else(|| PyFloatingPointError::new_err("a matrix holds NaN or a huge number"))
    }
}

type Found<'py> = Vec<(f64, Indices<'py>)>;

fn convert(py: Python<'_>, found: impl IntoIterator<Item = Scored>) -> PyResult<Found<'_>> {
    found.into_iter().map(|scored| Ok((scored.score, indices(py, scored.numbering)?))).collect()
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
    Ok((convert(py, found)?, work))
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
    Ok((finished, convert(py, found)?, work))
}

#[pyfunction]
pub fn greatest_trace_norm<'py>(
    py: Python<'py>,
    family: Arrays<'py>,
    limits: Limits,
) -> PyResult<Found<'py>> {
    let family = family.family()?;
    let (found, _) = limits.run(py, |control| scan::greatest_trace_norm(&family, control))?;
    convert(py, found)
}
