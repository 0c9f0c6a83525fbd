//! The searches for the longest weighted sum of vectors.

use guesswork_core::qubit::{Problem, benevolent, branch_and_bound, direction, exhaustive, tiles};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::run::{Indices, Limits, indices};

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct Outcome {
    numbering: Py<PyArray1<i64>>,
    sum: [f64; 3],
    bound: f64,
    centre: [f64; 3],
    finished: bool,
    evaluated: u64,
    caps: Vec<([f64; 3], f64)>,
}

fn rows<'a>(vectors: &'a PyReadonlyArray2<f64>) -> PyResult<&'a [[f64; 3]]> {
    Ok(vectors.as_slice()?.as_chunks().0)
}

#[pyfunction]
pub fn longest_sum(
    py: Python<'_>,
    method: &str,
    vectors: PyReadonlyArray2<f64>,
    weights: PyReadonlyArray1<f64>,
    gap: f64,
    limits: Limits,
) -> PyResult<Option<Outcome>> {
    let (vectors, weights) = (rows(&vectors)?, weights.as_slice()?);
    let (found, evaluated) = limits.run(py, |control| {
        let problem = Problem::new(vectors, weights);
        let plain = |outcome| (outcome, Vec::new());
        match method {
            "benevolent" => Ok(benevolent::solve(&problem, gap).map(plain)),
            "exhaustive" => Ok(Some(plain(exhaustive::solve(&problem, control)))),
            "branch_and_bound" => Ok(Some(plain(branch_and_bound::solve(&problem, gap, control)))),
            "direction" => Ok(Some(direction::solve(&problem, gap, control))),
            _ => Err(PyValueError::new_err(format!("no search is called {method}"))),
        }
    })?;
    let Some((outcome, caps)) = found? else { return Ok(None) };
    Ok(Some(Outcome {
        numbering: indices(py, outcome.numbering)?.unbind(),
        sum: outcome.sum,
        bound: outcome.bound,
        centre: outcome.centre,
        finished: outcome.finished,
        // The numbering that is returned was scored, even where no search was needed.
        evaluated: evaluated.max(1),
        caps: caps.into_iter().map(|cap| (cap.centre, cap.radius)).collect(),
    }))
}

#[pyfunction]
pub fn vector_units(count: usize, signed: bool) -> (u64, u64) {
    let layout = tiles::layout(count, signed);
    (layout.units(), layout.unit_size())
}

type Longest = (f64, Vec<(usize, bool)>, u64);

#[pyfunction]
pub fn scan_vectors(
    py: Python<'_>,
    vectors: PyReadonlyArray2<f64>,
    weights: PyReadonlyArray1<f64>,
    offset: [f64; 3],
    signed: bool,
    units: (u64, u64),
    limits: Limits,
) -> PyResult<Option<Longest>> {
    let (vectors, weights) = (rows(&vectors)?, weights.as_slice()?);
    let ((longest, finished), evaluated) = limits.run(py, |control| {
        tiles::scan(vectors, weights, offset, signed, units.0..units.1, control)
    })?;
    Ok(longest.filter(|_| finished).map(|longest| {
        (longest.length, longest.placement.iter().map(|p| (p.item, p.negated)).collect(), evaluated)
    }))
}

#[pyfunction]
pub fn baseline(vectors: PyReadonlyArray2<f64>, weights: PyReadonlyArray1<f64>) -> PyResult<f64> {
    Ok(guesswork_core::qubit::baseline::longest_sum(rows(&vectors)?, weights.as_slice()?))
}

#[pyfunction]
pub fn antiprism_height_bound(count: usize) -> f64 {
    benevolent::height_bound(count)
}

#[pyfunction]
pub fn benevolent_numbering(py: Python<'_>, count: usize) -> PyResult<Indices<'_>> {
    indices(py, benevolent::numbering(count))
}
