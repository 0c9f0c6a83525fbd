//! The solver's tree over the first queries.

use guesswork_core::Control;
use guesswork_core::operator::tree::{self, Prefix, Problem, Task};
use numpy::{Complex64, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::operator::{Arrays, ScoredNumbering, scored_numberings};
use crate::run::{Limits, slice};

/// Python's `TreeModel`.
#[derive(FromPyObject)]
pub struct TreeModel<'py> {
    family: Arrays<'py>,
    kets: PyReadonlyArray2<'py, Complex64>,
    symmetries: PyReadonlyArray2<'py, u32>,
}

impl TreeModel<'_> {
    fn run<R: Send>(
        &self,
        py: Python<'_>,
        limits: &Limits,
        search: impl FnOnce(&Problem, &Control) -> R + Send,
    ) -> PyResult<(R, u64)> {
        let family = &self.family.family()?;
        let problem =
            Problem { family, kets: slice(&self.kets)?, symmetries: slice(&self.symmetries)? };
        limits.run(py, |control| search(&problem, control))
    }
}

/// Nodes that a search has left open. They are too many to hand to Python one by one.
#[pyclass(frozen, module = "guesswork._core")]
pub struct OpenNodes(Vec<Prefix>);

#[pymethods]
impl OpenNodes {
    fn __len__(&self) -> usize {
        self.0.len()
    }
}

/// Python's `TreeTask`.
#[derive(FromPyObject)]
pub struct TreeTask {
    margin: f64,
    most_nodes: u64,
    start: Option<Py<OpenNodes>>,
}

impl TreeTask {
    fn task(&self) -> Task<'_> {
        static ROOT: [Prefix; 1] = [Prefix::new()];
        Task {
            start: self.start.as_ref().map_or(&ROOT, |nodes| &nodes.get().0),
            margin: self.margin,
            most_nodes: self.most_nodes,
        }
    }
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct TreeSearch {
    margin: f64,
    open: Py<OpenNodes>,
    broken: Vec<Py<ScoredNumbering>>,
    evaluated: u64,
}

#[pyfunction]
pub fn search_tree(
    py: Python<'_>,
    model: TreeModel<'_>,
    task: TreeTask,
    limits: Limits,
) -> PyResult<TreeSearch> {
    let task = task.task();
    let (outcome, evaluated) =
        model.run(py, &limits, |problem, control| tree::prove(problem, task, control))?;
    Ok(TreeSearch {
        margin: outcome.margin,
        open: Py::new(py, OpenNodes(outcome.open))?,
        broken: scored_numberings(py, outcome.broken)?,
        evaluated,
    })
}

#[pyfunction]
pub fn estimate_tree(
    py: Python<'_>,
    model: TreeModel<'_>,
    task: TreeTask,
    population: usize,
    limits: Limits,
) -> PyResult<f64> {
    let task = task.task();
    let estimate =
        |problem: &Problem, control: &Control| tree::estimate(problem, task, population, control);
    Ok(model.run(py, &limits, estimate)?.0)
}
