//! The searches over a family of Hermitian matrices.

use guesswork_core::operator::cells::{self, Cell, Goal, Task, Verdict};
use guesswork_core::operator::walls::{Domain, Link};
use guesswork_core::operator::{Family, MOST_COORDINATES, Scored, descent, master, tangent};
use numpy::{Complex64, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyFloatingPointError;
use pyo3::prelude::*;

use crate::input::{Input1, Input2, Input3};
use crate::run::{Indices, Limits, indices, within_memory};

/// Python's `OperatorFamily`.
#[derive(FromPyObject)]
pub struct Arrays<'py> {
    pub base: Input2<'py, Complex64>,
    pub states: Input3<'py, Complex64>,
    pub weights: Input1<'py, f64>,
}

impl Arrays<'_> {
    pub fn family(&self) -> PyResult<Family> {
        let Self { base, states, weights } = self;
        let (dim, base, states, weights) =
            (base.shape()[0], base.as_slice()?, states.as_slice()?, weights.as_slice()?);
        within_memory(|| Family::new(dim, base, states, weights))?
            .ok_or_else(|| PyFloatingPointError::new_err("a matrix holds NaN or a huge number"))
    }
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct ScoredNumbering {
    score: f64,
    numbering: Indices,
}

pub fn scored_numberings(py: Python<'_>, found: Vec<Scored>) -> PyResult<Vec<Py<ScoredNumbering>>> {
    let convert = |Scored { score, numbering }| {
        Py::new(py, ScoredNumbering { score, numbering: indices(py, numbering)? })
    };
    found.into_iter().map(convert).collect()
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct NumberingSearch {
    found: Vec<Py<ScoredNumbering>>,
    evaluated: u64,
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct CellSearch {
    open: Py<PyArray2<f32>>,
    witnesses: Option<Vec<Complex64>>,
    evaluated: u64,
}

#[pyfunction]
pub fn descend(
    py: Python<'_>,
    family: Arrays<'_>,
    starts: Input2<Complex64>,
    steps: usize,
    limits: Limits,
) -> PyResult<NumberingSearch> {
    let family = family.family()?;
    let starts = starts.as_slice()?;
    let (found, evaluated) =
        limits.run(py, |control| descent::descend(&family, starts, steps, control))?;
    Ok(NumberingSearch { found: scored_numberings(py, found)?, evaluated })
}

#[pyfunction]
pub fn descend_roots(
    py: Python<'_>,
    family: Arrays<'_>,
    starts: Input2<Complex64>,
    steps: usize,
    limits: Limits,
) -> PyResult<Py<PyArray2<Complex64>>> {
    let (family, shape) = (family.family()?, [starts.shape()[0], starts.shape()[1]]);
    let starts = starts.as_slice()?;
    let (ends, _) =
        limits.run(py, |control| descent::descend_roots(&family, starts, steps, control))?;
    Ok(ends.into_pyarray(py).reshape(shape)?.unbind())
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct MasterOptimum {
    effects: Py<PyArray1<Complex64>>,
    dual: Py<PyArray1<Complex64>>,
    steps: u64,
}

#[pyfunction]
pub fn solve_master(
    py: Python<'_>,
    operators: Input3<Complex64>,
    invariants: Input3<Complex64>,
    accuracy: f64,
    limits: Limits,
) -> PyResult<MasterOptimum> {
    let dim = operators.shape()[1];
    let (operators, invariants) = (operators.as_slice()?, invariants.as_slice()?);
    let (found, steps) =
        limits.run(py, |control| master::solve(dim, operators, invariants, accuracy, control))?;
    let effects = found.effects.into_pyarray(py).unbind();
    Ok(MasterOptimum { effects, dual: found.dual.into_pyarray(py).unbind(), steps })
}

#[derive(FromPyObject)]
struct GivenLink {
    leader: usize,
    rivals: Vec<usize>,
}

fn domain_of(links: &[GivenLink], slack: f64) -> Domain {
    let link = |given: &GivenLink| Link { leader: given.leader, rivals: given.rivals.clone() };
    Domain { links: links.iter().map(link).collect(), slack }
}

/// Python's `CellGoal`.
#[derive(FromPyObject)]
pub struct CellGoal {
    low: f64,
    high: f64,
    alarm: f64,
    links: Vec<GivenLink>,
    wall_slack: f64,
    is_negated: bool,
}

impl CellGoal {
    fn run<R>(&self, search: impl FnOnce(&Goal) -> R) -> R {
        let Self { low, high, alarm, is_negated, .. } = *self;
        let domain = &domain_of(&self.links, self.wall_slack);
        search(&Goal { low, high, alarm, domain, is_negated })
    }
}

/// A cell is a row: its chart, its depth, and its centre.
const CELL_WIDTH: usize = 2 + MOST_COORDINATES;

/// Python's `Task`.
#[derive(FromPyObject)]
pub struct CellTask<'py> {
    start: Input2<'py, f32>,
    most_steps: u64,
    is_serial: bool,
}

impl CellTask<'_> {
    fn task(&self) -> PyResult<Task> {
        assert_eq!(self.start.shape()[1], CELL_WIDTH);
        let cell = |&[chart, depth, ref centre @ ..]: &[f32; CELL_WIDTH]| Cell {
            centre: *centre,
            chart: chart as u16,
            depth: depth as u16,
        };
        let start = self.start.as_slice()?.as_chunks().0.iter().map(cell).collect();
        Ok(Task { start, most_cells: self.most_steps, is_serial: self.is_serial })
    }
}

#[pyfunction]
pub fn estimate_cells(
    py: Python<'_>,
    family: Arrays<'_>,
    goal: CellGoal,
    task: CellTask<'_>,
    population: usize,
    limits: Limits,
) -> PyResult<f64> {
    let (family, task) = (family.family()?, task.task()?);
    let (estimate, _) = limits.run(py, |control| {
        goal.run(|goal| cells::estimate(&family, goal, &task, population, control))
    })?;
    Ok(estimate)
}

#[pyfunction]
pub fn search_cells(
    py: Python<'_>,
    family: Arrays<'_>,
    goal: CellGoal,
    task: CellTask<'_>,
    limits: Limits,
) -> PyResult<CellSearch> {
    let (family, task) = (family.family()?, task.task()?);
    let (verdict, evaluated) =
        limits.run(py, |control| goal.run(|goal| cells::cover(&family, goal, &task, control)))?;
    cell_search(py, verdict, task, evaluated)
}

/// Python's `TangentGoal`.
#[derive(FromPyObject)]
pub struct TangentGoal<'py> {
    factors: Input3<'py, Complex64>,
    root: Input2<'py, Complex64>,
    excess: f64,
    alarm: f64,
    links: Vec<GivenLink>,
    wall_slack: f64,
}

#[pyfunction]
pub fn search_tangents(
    py: Python<'_>,
    goal: TangentGoal<'_>,
    task: CellTask<'_>,
    limits: Limits,
) -> PyResult<CellSearch> {
    let (task, shape) = (task.task()?, goal.factors.shape());
    let claim = tangent::Claim {
        dim: shape[2],
        factors: goal.factors.as_slice()?.chunks(shape[1] * shape[2]).collect(),
        root: goal.root.as_slice()?,
        excess: goal.excess,
        alarm: goal.alarm,
        domain: &domain_of(&goal.links, goal.wall_slack),
    };
    let (verdict, evaluated) = limits.run(py, |control| tangent::cover(&claim, &task, control))?;
    cell_search(py, verdict, task, evaluated)
}

fn cell_search(
    py: Python<'_>,
    verdict: Verdict,
    task: Task,
    evaluated: u64,
) -> PyResult<CellSearch> {
    let (open, witnesses) = match verdict {
        Verdict::Covered => (Vec::new(), None),
        Verdict::Witnesses(vectors) => (task.start, Some(vectors)),
        Verdict::Open(open) => (open, None),
    };
    let row = |cell: &Cell| [cell.chart.into(), cell.depth.into()].into_iter().chain(cell.centre);
    let rows: Vec<f32> = open.iter().flat_map(row).collect();
    let open = rows.into_pyarray(py).reshape([open.len(), CELL_WIDTH])?.unbind();
    Ok(CellSearch { open, witnesses, evaluated })
}
