//! The quadratic assignment solver and heuristics.

use guesswork_core::qap::exact;
use guesswork_core::qap::heuristics::{Heuristic, search};
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::run::{Indices, Limits, indices};

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct BoundedPermutation {
    permutation: Indices,
    bound: Option<String>,
    evaluated: u64,
}

#[pyfunction]
pub fn qap_exact(
    py: Python<'_>,
    a: PyReadonlyArray2<i64>,
    b: PyReadonlyArray2<i64>,
    start: Vec<usize>,
    limits: Limits,
) -> PyResult<BoundedPermutation> {
    let (a, b) = (a.as_slice()?, b.as_slice()?);
    let (found, evaluated) = limits.run(py, |control| exact::solve(a, b, &start, control))?;
    Ok(BoundedPermutation {
        permutation: indices(py, found.permutation)?,
        bound: found.bound,
        evaluated,
    })
}

#[pyfunction]
#[pyo3(signature = (name, matrices, limits, *, seed, iterations, target))]
pub fn qap_heuristic(
    py: Python<'_>,
    name: &str,
    matrices: [PyReadonlyArray2<f64>; 2],
    limits: Limits,
    seed: u64,
    iterations: u64,
    target: f64,
) -> PyResult<Indices> {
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
