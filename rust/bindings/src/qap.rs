//! The quadratic assignment solver and heuristics.

use std::sync::OnceLock;

use guesswork_core::qap::exact::{self, I256, OpenNode, Outcome, Solver, Task, UNPLACED};
use guesswork_core::qap::heuristics::{Heuristic, Problem, Settings, search};
use numpy::PyUntypedArrayMethods;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::input::Input2;
use crate::run::{Indices, Limits, indices};

/// The fields of Python's `Node`. A facility that is free has the location -1.
type NodeFields<'py> = (Vec<i32>, Bound<'py, PyAny>, bool, Option<f64>);

/// Python's `TreeTask`.
#[derive(FromPyObject)]
pub struct QapTask<'py> {
    nodes: Vec<NodeFields<'py>>,
    best: Vec<u16>,
    granularity: Bound<'py, PyAny>,
}

/// An integer may need 256 bits, so it crosses as text.
fn wide(number: &Bound<PyAny>) -> PyResult<I256> {
    let text = number.str()?.to_string();
    text.parse().map_err(|_| PyValueError::new_err(format!("{text} is no integer of 256 bits")))
}

fn placed(locations: &[i32]) -> Vec<u16> {
    locations.iter().map(|&location| location.try_into().unwrap_or(UNPLACED)).collect()
}

impl QapTask<'_> {
    fn task(self) -> PyResult<Task> {
        let node = |(locations, bound, tries_convex, root_gap): NodeFields| {
            let (locations, bound) = (placed(&locations), wide(&bound)?);
            Ok(OpenNode { locations, bound, tries_convex, root_gap })
        };
        let nodes = self.nodes.into_iter().map(node).collect::<PyResult<_>>()?;
        Ok(Task { nodes, best: self.best, granularity: wide(&self.granularity)? })
    }
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct QapSearch {
    best: Vec<u16>,
    open: Vec<(Vec<i32>, String, bool, Option<f64>)>,
    work: u64,
    evaluated: u64,
}

impl From<(Outcome, u64)> for QapSearch {
    fn from((Outcome { best, open, work }, evaluated): (Outcome, u64)) -> Self {
        let fields = |node: OpenNode| {
            let locations = node.locations.iter().map(|&k| (k as i16).into()).collect();
            (locations, node.bound.to_string(), node.tries_convex, node.root_gap)
        };
        Self { best, open: open.into_iter().map(fields).collect(), work, evaluated }
    }
}

#[pyclass(frozen, module = "guesswork._core")]
pub struct QapTree(Box<dyn Solver>);

#[pymethods]
impl QapTree {
    #[new]
    fn new(a: Input2<i64>, b: Input2<i64>, linear: Vec<Bound<'_, PyAny>>) -> PyResult<Self> {
        let linear = linear.iter().map(wide).collect::<PyResult<Vec<_>>>()?;
        Ok(Self(exact::solver(a.as_slice()?, b.as_slice()?, &linear, a.shape()[0])))
    }

    fn search(
        &self,
        py: Python<'_>,
        task: QapTask<'_>,
        most_work: u64,
        limits: Limits,
    ) -> PyResult<QapSearch> {
        let task = task.task()?;
        Ok(limits.run(py, |control| self.0.search(&task, most_work, control))?.into())
    }

    fn raise_bound(
        &self,
        py: Python<'_>,
        task: QapTask<'_>,
        limits: Limits,
    ) -> PyResult<QapSearch> {
        let task = task.task()?;
        Ok(limits.run(py, |control| self.0.raise(&task, control))?.into())
    }

    fn estimate(
        &self,
        py: Python<'_>,
        task: QapTask<'_>,
        population: usize,
        most_work: f64,
        limits: Limits,
    ) -> PyResult<f64> {
        let task = task.task()?;
        Ok(limits.run(py, |control| self.0.estimate(&task, population, most_work, control))?.0)
    }

    fn leaders(&self, locations: Vec<i32>) -> [Vec<usize>; 2] {
        self.0.leaders(&placed(&locations))
    }
}

type Matrix<'py> = Input2<'py, f64>;

/// Python's `Settings` of a heuristic.
#[derive(FromPyObject)]
pub struct HeuristicSettings {
    seed: u64,
    iterations: u64,
    target: f64,
    report: Option<Py<PyAny>>,
    start: Option<Vec<usize>>,
}

#[pyfunction]
pub fn qap_heuristic(
    py: Python<'_>,
    name: &str,
    matrices: (Matrix, Matrix, Option<Matrix>),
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
    let (a, b, linear) = &matrices;
    let problem = Problem {
        size: a.shape()[0],
        a: a.as_slice()?,
        b: b.as_slice()?,
        linear: linear.as_ref().map(|costs| costs.as_slice()).transpose()?,
    };
    let (HeuristicSettings { seed, iterations, target, report, start }, failure) =
        (settings, OnceLock::new());
    let reporter = report.map(|report| {
        let failure = &failure;
        move |permutation: &[usize]| {
            let call = |py: Python| report.call1(py, (indices(py, permutation.to_vec())?,));
            Python::attach(call).map_err(|error| failure.set(error)).is_ok()
        }
    });
    let settings = Settings {
        seed,
        start,
        iterations,
        target,
        reporter: reporter.as_ref().map(|call| call as _),
    };
    let (permutation, _) =
        limits.run(py, |control| search(heuristic, problem, &settings, control))?;
    drop(reporter);
    failure.into_inner().map_or_else(|| indices(py, permutation), Err)
}
