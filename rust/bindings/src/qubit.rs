//! The searches for the longest weighted sum of vectors.

use guesswork_core::qubit::{
    Problem, ball, benevolent, branch_and_bound, direction, exhaustive, projective, tiles,
};
use guesswork_core::search::memory::gathered;
use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::input::{Input1, Input2};
use crate::run::{Indices, Limits, Stretch, Units, indices, within_memory};
use crate::stage::{Left, StageIn, left_by, stage_of};

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct LongestSum {
    method: String,
    numbering: Indices,
    sum: [f64; 3],
    bound: f64,
    centre: [f64; 3],
    finished: bool,
    evaluated: u64,
    caps: Vec<Cap>,
    left: Left,
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
#[derive(Clone)]
pub struct Cap {
    centre: [f64; 3],
    radius: f64,
}

fn rows<'a>(vectors: &'a Input2<f64>) -> PyResult<&'a [[f64; 3]]> {
    Ok(vectors.as_slice()?.as_chunks().0)
}

#[pyfunction]
#[pyo3(signature = (methods, vectors, weights, gap, limits, *, units = None, stage = None))]
#[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
pub fn longest_sum(
    py: Python<'_>,
    methods: Vec<String>,
    vectors: Input2<f64>,
    weights: Input1<f64>,
    gap: f64,
    limits: Limits,
    units: Option<Stretch>,
    stage: Option<StageIn>,
) -> PyResult<Option<LongestSum>> {
    let mut stage = stage_of(stage);
    let units = units.map_or(0..u64::MAX, |units| units.start..units.stop);
    let (vectors, weights) = (rows(&vectors)?, weights.as_slice()?);
    let (found, evaluated) = limits.run(py, |control| {
        let problem = Problem::new(vectors, weights);
        let plain = |longest| (longest, Vec::new());
        let mut search = |method: &str| match method {
            "benevolent" => Ok(benevolent::solve(&problem, gap, control).map(plain)),
            "exhaustive" => Ok(Some(plain(exhaustive::solve(&problem, units.clone(), control)))),
            "branch_and_bound" => {
                Ok(Some(plain(branch_and_bound::solve(&problem, gap, &mut stage, control))))
            }
            "direction" => Ok(Some(direction::solve(&problem, gap, &mut stage, control))),
            _ => Err(PyValueError::new_err(format!("no search is called {method}"))),
        };
        let named = |method: String| Ok(search(&method)?.map(|found| (method, found)));
        methods.into_iter().map(named).find_map(PyResult::transpose).transpose()
    })?;
    let Some((method, (longest, caps))) = found? else { return Ok(None) };
    Ok(Some(LongestSum {
        method,
        numbering: indices(py, longest.numbering)?,
        sum: longest.sum,
        bound: longest.bound,
        centre: longest.centre,
        finished: longest.finished,
        // The numbering that is returned was scored, even where no search was needed.
        evaluated: evaluated.max(1),
        caps: caps.into_iter().map(|cap| Cap { centre: cap.centre, radius: cap.radius }).collect(),
        left: left_by(py, stage)?,
    }))
}

#[pyfunction]
#[pyo3(signature = (count, *, signed))]
pub fn vector_units(count: usize, signed: bool) -> Units {
    let layout = tiles::layout(count, signed);
    Units { count: layout.units(), size: layout.unit_size() }
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct LongestPlacement {
    length: f64,
    items: Vec<usize>,
    negated: Vec<bool>,
    evaluated: u64,
}

#[pyfunction]
#[pyo3(signature = (vectors, weights, units, limits, *, offset, signed))]
pub fn scan_vectors(
    py: Python<'_>,
    vectors: Input2<f64>,
    weights: Input1<f64>,
    units: Stretch,
    limits: Limits,
    offset: [f64; 3],
    signed: bool,
) -> PyResult<Option<LongestPlacement>> {
    let (vectors, weights) = (rows(&vectors)?, weights.as_slice()?);
    let ((longest, finished), evaluated) = limits.run(py, |control| {
        tiles::scan(vectors, weights, offset, signed, units.start..units.stop, control)
    })?;
    Ok(longest.filter(|_| finished).map(|longest| LongestPlacement {
        length: longest.length,
        items: longest.placement.iter().map(|placed| placed.item).collect(),
        negated: longest.placement.iter().map(|placed| placed.negated).collect(),
        evaluated,
    }))
}

#[pyfunction]
pub fn baseline(vectors: Input2<f64>, weights: Input1<f64>) -> PyResult<f64> {
    Ok(guesswork_core::qubit::baseline::longest_sum(rows(&vectors)?, weights.as_slice()?))
}

#[pyfunction]
pub fn antiprism_height_bound(count: usize) -> f64 {
    benevolent::height_bound(count)
}

#[pyfunction]
pub fn benevolent_numbering(py: Python<'_>, count: usize) -> PyResult<Indices> {
    indices(py, benevolent::numbering(count))
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct BallBracket {
    numberings: Py<PyArray2<i64>>,
    effects: Vec<[f64; 4]>,
    value: f64,
    dual: [f64; 4],
    average: [f64; 4],
    finished: bool,
    evaluated: u64,
    left: Left,
}

#[pyfunction]
#[pyo3(signature = (vectors, priors, levels, limits, *, tolerance, least_scale, stage = None))]
#[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
pub fn enclosing_ball(
    py: Python<'_>,
    vectors: Input2<f64>,
    priors: Input1<f64>,
    levels: Input1<f64>,
    limits: Limits,
    tolerance: f64,
    least_scale: f64,
    stage: Option<StageIn>,
) -> PyResult<BallBracket> {
    let (vectors, priors, levels) = (rows(&vectors)?, priors.as_slice()?, levels.as_slice()?);
    let problem = ball::Problem { vectors, priors, levels, tolerance, least_scale };
    let mut stage = stage_of(stage);
    let (found, evaluated) =
        limits.run(py, |control| ball::solve(&problem, &mut stage, control))?;
    let ball::BallBracket { numberings, effects, value, dual, average, finished } = found;
    let states = numberings.iter().flat_map(|order| order.iter().map(|&state| state as i64));
    let states = within_memory(|| gathered(numberings.len() * levels.len(), states))?;
    let numberings = states.into_pyarray(py).reshape([numberings.len(), levels.len()])?.unbind();
    Ok(BallBracket {
        numberings,
        effects,
        value,
        dual,
        average,
        finished,
        evaluated: evaluated.max(1),
        left: left_by(py, stage)?,
    })
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct BestAxis {
    axis: [f64; 3],
    bound: f64,
    finished: bool,
    evaluated: u64,
    left: Left,
}

#[pyfunction]
#[pyo3(signature = (vectors, priors, levels, limits, *, tolerance, least_scale, stage = None))]
#[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
pub fn best_axis(
    py: Python<'_>,
    vectors: Input2<f64>,
    priors: Input1<f64>,
    levels: Input1<f64>,
    limits: Limits,
    tolerance: f64,
    least_scale: f64,
    stage: Option<StageIn>,
) -> PyResult<BestAxis> {
    let (vectors, priors, levels) = (rows(&vectors)?, priors.as_slice()?, levels.as_slice()?);
    let problem = ball::Problem { vectors, priors, levels, tolerance, least_scale };
    let mut stage = stage_of(stage);
    let (projective::BestAxis { axis, bound, finished }, evaluated) =
        limits.run(py, |control| projective::solve(&problem, &mut stage, control))?;
    Ok(BestAxis { axis, bound, finished, evaluated, left: left_by(py, stage)? })
}

#[pyfunction]
pub fn are_collinear(vectors: Input2<f64>) -> PyResult<bool> {
    Ok(ball::are_collinear(rows(&vectors)?))
}
