//! The two kernels of the QAP's doubly nonnegative relaxation.

use guesswork_core::qap::{exact, tridiagonal};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::input::{Input1, Input2};
use crate::run::Limits;

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct PositivePart {
    shift: f64,
    factors: Py<PyArray1<f32>>,
}

#[pyfunction]
pub fn positive_part(
    py: Python<'_>,
    diagonal: Input1<f32>,
    beside: Input1<f32>,
    trace: f64,
    limits: Limits,
) -> PyResult<Option<PositivePart>> {
    let (diagonal, beside) = (diagonal.as_slice()?, beside.as_slice()?);
    let (part, _) = limits
        .run(py, |control| tridiagonal::positive_part(control.isa(), diagonal, beside, trace))?;
    Ok(part.map(|part| PositivePart {
        shift: part.shift,
        factors: part.factors.into_pyarray(py).unbind(),
    }))
}

#[pyfunction]
pub fn bounds_by_assignment(
    py: Python<'_>,
    matrix: Input2<f32>,
    size: usize,
    limits: Limits,
) -> PyResult<Option<Py<PyArray1<f64>>>> {
    let matrix = matrix.as_slice()?;
    let (bounds, _) =
        limits.run(py, |control| exact::bounds_by_assignment(control.isa(), matrix, size))?;
    Ok(bounds.map(|bounds| bounds.into_pyarray(py).unbind()))
}
