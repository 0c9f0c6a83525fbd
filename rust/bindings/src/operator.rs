//! The searches over a family of Hermitian matrices.

use guesswork_core::operator::cells::{self, Verdict};
use guesswork_core::operator::{Family, Scored, descent, scan};
use numpy::{
    Complex64, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods,
};
use pyo3::exceptions::{PyFloatingPointError, PyValueError};
use pyo3::prelude::*;

use crate::run::{Indices, Limits, Stretch, Units, indices, within_memory};

/// Python's `OperatorFamily`.
#[derive(FromPyObject)]
pub struct Arrays<'py> {
    pub base: PyReadonlyArray2<'py, Complex64>,
    pub states: PyReadonlyArray3<'py, Complex64>,
    pub weights: PyReadonlyArray1<'py, f64>,
}

impl Arrays<'_> {
    fn family(&self) -> PyResult<Family> {
        let Self { base, states, weights } = self;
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

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct ScoredNumbering {
    score: f64,
    numbering: Indices,
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct NumberingSearch {
    found: Vec<Py<ScoredNumbering>>,
    finished: bool,
    evaluated: u64,
}

impl NumberingSearch {
    fn new(py: Python<'_>, found: Vec<Scored>, finished: bool, evaluated: u64) -> PyResult<Self> {
        let convert = |Scored { score, numbering }| {
            Py::new(py, ScoredNumbering { score, numbering: indices(py, numbering)? })
        };
        let found = found.into_iter().map(convert).collect::<PyResult<_>>()?;
        Ok(Self { found, finished, evaluated })
    }
}

#[pyclass(frozen, eq, rename_all = "UPPERCASE", module = "guesswork._core")]
#[derive(Clone, PartialEq)]
pub enum CellVerdict {
    Covered,
    Blocked,
    Stopped,
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct CellSearch {
    verdict: CellVerdict,
    witnesses: Vec<Complex64>,
    evaluated: u64,
}

#[pyfunction]
pub fn descend(
    py: Python<'_>,
    family: Arrays<'_>,
    starts: Vec<Complex64>,
    steps: usize,
    limits: Limits,
) -> PyResult<NumberingSearch> {
    let family = family.family()?;
    let ((found, finished), evaluated) =
        limits.run(py, |control| descent::descend(&family, &starts, steps, control))?;
    NumberingSearch::new(py, found, finished, evaluated)
}

#[pyfunction]
#[pyo3(signature = (family, limits, *, low, high, alarm, most_cells))]
pub fn search_cells(
    py: Python<'_>,
    family: Arrays<'_>,
    limits: Limits,
    low: f64,
    high: f64,
    alarm: f64,
    most_cells: u64,
) -> PyResult<CellSearch> {
    let family = family.family()?;
    let (verdict, evaluated) =
        limits.run(py, |control| cells::cover(&family, [low, high], alarm, most_cells, control))?;
    let (verdict, witnesses) = match verdict {
        Verdict::Covered => (CellVerdict::Covered, Vec::new()),
        Verdict::Witnesses(vectors) => (CellVerdict::Blocked, vectors),
        Verdict::Stopped => (CellVerdict::Stopped, Vec::new()),
    };
    Ok(CellSearch { verdict, witnesses, evaluated })
}

#[pyfunction]
pub fn operator_units(items: usize, positions: usize, dim: usize) -> Units {
    let layout = scan::layout(items, positions, dim);
    Units { count: layout.units(), size: layout.unit_size() }
}

#[pyfunction]
#[pyo3(signature = (family, units, limits, *, floor, resolution))]
pub fn lowest_eigenvalues(
    py: Python<'_>,
    family: Arrays<'_>,
    units: Stretch,
    limits: Limits,
    floor: f64,
    resolution: f64,
) -> PyResult<NumberingSearch> {
    let (family, units) = (family.family()?, units.start..units.stop);
    let ((found, finished), evaluated) =
        limits.run(py, |control| scan::lowest(&family, floor, resolution, units, control))?;
    NumberingSearch::new(py, found, finished, evaluated)
}

#[pyfunction]
pub fn greatest_trace_norm(
    py: Python<'_>,
    family: Arrays<'_>,
    limits: Limits,
) -> PyResult<NumberingSearch> {
    let family = family.family()?;
    let (found, evaluated) =
        limits.run(py, |control| scan::greatest_trace_norm(&family, control))?;
    let finished = found.is_some();
    NumberingSearch::new(py, found.into_iter().collect(), finished, evaluated)
}
