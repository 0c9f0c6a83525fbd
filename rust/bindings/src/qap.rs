//! The quadratic assignment solver and heuristics.

use std::sync::OnceLock;

use guesswork_core::qap::exact;
use guesswork_core::qap::heuristics::{Heuristic, Settings, search};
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

/// Python's `Settings` of a heuristic.
#[derive(FromPyObject)]
pub struct HeuristicSettings {
    seed: u64,
    iterations: u64,
    target: f64,
    report: Option<Py<PyAny>>,
}

#[pyfunction]
pub fn qap_heuristic(
    py: Python<'_>,
    name: &str,
    matrices: [PyReadonlyArray2<f64>; 2],
    settings: HeuristicSettings,
    limits: Limits,
) -> PyResult<Indices> {
    let heuristic = match name {
        "descent" => Heuristic::Descent,
        "annealing" => Heuristic::Annealing,
        "tabu" => Heuristic::Tabu,
        "memetic" => Heuristic::Memetic,
        _ => return Err(PyValueError::new_err(format!("no heuristic is called {name}"))),
    };
    let size = matrices[0].shape()[0];
    let matrices = [matrices[0].as_slice()?, matrices[1].as_slice()?];
    let (HeuristicSettings { seed, iterations, target, report }, failure) =
        (settings, OnceLock::new());
    let reporter = report.map(|report| {
        let failure = &failure;
        move |permutation: &[usize]| {
            let call = |py: Python| report.call1(py, (indices(py, permutation.to_vec())?,));
            Python::attach(call).map_err(|error| failure.set(error)).is_ok()
        }
    });
    let settings =
        Settings { seed, iterations, target, reporter: reporter.as_ref().map(|call| call as _) };
    let (permutation, _) =
        limits.run(py, |control| search(heuristic, matrices, size, &settings, control))?;
    drop(reporter);
    failure.into_inner().map_or_else(|| indices(py, permutation), Err)
}
