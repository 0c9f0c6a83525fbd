//! The solver's tree over the first queries.

use guesswork_core::Control;
use guesswork_core::operator::tree::{self, Ends, Prefix, Problem, Task};
use guesswork_core::search::memory::filled;
use numpy::{Complex64, IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::input::Input2;
use crate::operator::{Arrays, ScoredNumbering, scored_numberings};
use crate::run::{Limits, within_memory};

/// Python's `Ends`.
#[derive(FromPyObject)]
pub struct GivenEnds {
    pub from_back: Vec<bool>,
    pub skipped: usize,
}

/// Python's `TreeModel`.
#[derive(FromPyObject)]
pub struct TreeModel<'py> {
    family: Arrays<'py>,
    kets: Input2<'py, Complex64>,
    symmetries: Input2<'py, u32>,
    ends: GivenEnds,
}

impl TreeModel<'_> {
    fn run<R: Send>(
        &self,
        py: Python<'_>,
        limits: &Limits,
        search: impl FnOnce(&Problem, &Control) -> R + Send,
    ) -> PyResult<(R, u64)> {
        let family = &self.family.family()?;
        let problem = Problem {
            family,
            kets: self.kets.as_slice()?,
            symmetries: self.symmetries.as_slice()?,
            ends: Ends { from_back: &self.ends.from_back, skipped: self.ends.skipped },
        };
        limits.run(py, |control| search(&problem, control))
    }
}

/// Python's `Task`. A node is a row: its prefix, filled up with -1.
#[derive(FromPyObject)]
pub struct TreeTask<'py> {
    start: Input2<'py, i32>,
    most_steps: u64,
    is_serial: bool,
}

impl TreeTask<'_> {
    fn prefixes(&self) -> Vec<Prefix> {
        let rows = self.start.as_array();
        let states = rows.outer_iter().map(|row| row.into_iter().map(|&m| u32::try_from(m).ok()));
        states.map(|row| row.flatten().collect()).collect()
    }

    fn task<'a>(&self, start: &'a [Prefix], margin: f64) -> Task<'a> {
        Task { start, margin, most_nodes: self.most_steps, is_serial: self.is_serial }
    }
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct TreeSearch {
    margin: f64,
    open: Py<PyArray2<i32>>,
    broken: Vec<Py<ScoredNumbering>>,
    evaluated: u64,
}

#[pyfunction]
pub fn search_tree(
    py: Python<'_>,
    model: TreeModel<'_>,
    margin: f64,
    task: TreeTask<'_>,
    limits: Limits,
) -> PyResult<TreeSearch> {
    let start = task.prefixes();
    let task = task.task(&start, margin);
    let (outcome, evaluated) =
        model.run(py, &limits, |problem, control| tree::prove(problem, task, control))?;
    let width = outcome.open.iter().map(Prefix::len).max().unwrap_or(0).max(1);
    let mut rows = within_memory(|| filled(outcome.open.len() * width, -1))?;
    for (row, prefix) in rows.chunks_exact_mut(width).zip(&outcome.open) {
        row.iter_mut().zip(prefix).for_each(|(slot, &state)| *slot = state as i32);
    }
    Ok(TreeSearch {
        margin: outcome.margin,
        open: rows.into_pyarray(py).reshape([outcome.open.len(), width])?.unbind(),
        broken: scored_numberings(py, outcome.broken)?,
        evaluated,
    })
}

#[pyfunction]
pub fn estimate_tree(
    py: Python<'_>,
    model: TreeModel<'_>,
    margin: f64,
    task: TreeTask<'_>,
    population: usize,
    limits: Limits,
) -> PyResult<f64> {
    let start = task.prefixes();
    let task = task.task(&start, margin);
    let estimate =
        |problem: &Problem, control: &Control| tree::estimate(problem, task, population, control);
    Ok(model.run(py, &limits, estimate)?.0)
}
