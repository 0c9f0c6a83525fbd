//! The quadratic assignment solver and heuristics.

use guesswork_core::qap::exact;
use guesswork_core::qap::heuristics::{Heuristic, search};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::run::{Indices, Limits, indices};

#[pyfunction]
pub fn qap_exact<'py>(
    py: Python<'py>,
    matrices: [PyReadonlyArray2<i64>; 2],
    start: Vec<usize>,
    limits: Limits,
) -> PyResult<(Indices<'py>, Option<String>, u64)> {
    let (a, b) = (matrices[0].as_slice()?, matrices[1].as_slice()?);
    let (outcome, nodes) = limits.run(py, |control| exact::solve(a, b, &start, control))?;
    Ok((indices(py, outcome.permutation)?, outcome.bound, nodes))
}

#[pyfunction]
pub fn qap_heuristic<'py>(
    py: Python<'py>,
    name: &str,
    matrices: [PyReadonlyArray2<f64>; 2],
    seed: u64,
    iterations: u64,
    target: f64,
    limits: Limits,
) -> PyResult<Indices<'py>> {
    let heuristic = match name {
        "descent" => Heuristic::Descent,
        "annealing" => Heuristic::Annealing,
        "tabu" => Heuristic::Tabu,
        _ => return Err(PyValueError::new_err(format!("no heuristic is called {name}"))),
    };
    let size = matrices[0].shape()[0];
    let matrices = [matrices[0].as_slice()?, matrices[1].as_slice()?];
    let (permutation, _) = limits
        .run(py, |control| search(heuristic, matrices, size, seed, iterations, target, control))?;
    indices(py, permutation)
}
