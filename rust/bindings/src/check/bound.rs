//! What ties a model to the stored problem: its lower bound, and the check of its symmetries.

use guesswork_check::bound::{self, Ensemble, UniformQubits};
use guesswork_check::symmetry::{self, Link, Map};
use numpy::{Complex64, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::cover::{SphereModel, StateModel};
use super::watched;
use crate::input::{Input1, Input2, Input3};
use crate::run::{Limits, within_memory};

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct LowerBound {
    above_cheapest: f64,
    mass_error: f64,
}

impl From<bound::LowerBound> for LowerBound {
    fn from(bound::LowerBound { above_cheapest, mass_error }: bound::LowerBound) -> Self {
        Self { above_cheapest, mass_error }
    }
}

/// Python's `StoredQubits`.
#[derive(FromPyObject)]
pub struct StoredQubits<'py> {
    vectors: Input2<'py, f64>,
    trace_error: f64,
    cost: Input1<'py, f64>,
    centre: [f64; 3],
    axes: [[f64; 3]; 3],
    order: Input1<'py, i64>,
}

#[pyfunction]
pub fn sphere_bound(
    py: Python<'_>,
    stored: StoredQubits<'_>,
    model: SphereModel<'_>,
    limits: Limits,
) -> PyResult<LowerBound> {
    let StoredQubits { trace_error, centre, axes, .. } = stored;
    let order = stored.order.as_slice()?.iter().map(|&state| state as usize);
    let order = &within_memory(|| guesswork_core::search::memory::collected(order))?;
    let (vectors, cost) = (stored.vectors.as_slice()?.as_chunks().0, stored.cost.as_slice()?);
    let problem = UniformQubits { vectors, trace_error, cost, centre, axes, order };
    let model = model.model()?;
    Ok(watched(py, &limits, |watch| bound::of_sphere(&problem, &model, watch))?.0.into())
}

/// Python's `StoredStates`.
#[derive(FromPyObject)]
pub struct StoredStates<'py> {
    states: Input3<'py, Complex64>,
    kets: Input2<'py, Complex64>,
    priors: Input1<'py, f64>,
    cost: Input1<'py, f64>,
    lift: Input2<'py, Complex64>,
}

impl StoredStates<'_> {
    pub fn problem(&self) -> PyResult<Ensemble<'_>> {
        Ok(Ensemble {
            dim: self.states.shape()[1],
            states: self.states.as_slice()?,
            kets: self.kets.as_slice()?,
            priors: self.priors.as_slice()?,
            cost: self.cost.as_slice()?,
            lift: self.lift.as_slice()?,
        })
    }
}

#[pyfunction]
pub fn states_bound(
    py: Python<'_>,
    stored: StoredStates<'_>,
    model: StateModel<'_>,
    limits: Limits,
) -> PyResult<LowerBound> {
    let problem = stored.problem()?;
    let (error, model) = (model.symmetry_error, model.model()?);
    Ok(watched(py, &limits, |watch| bound::of_states(&problem, &model, error, watch))?.0.into())
}

/// Python's `BoundedBlock`.
#[derive(FromPyObject)]
pub struct BoundedBlock<'py> {
    own: StoredStates<'py>,
    weights: Vec<f64>,
    bound: f64,
}

#[pyfunction]
pub fn blocks_bound(
    py: Python<'_>,
    stored: StoredStates<'_>,
    blocks: Vec<BoundedBlock<'_>>,
    limits: Limits,
) -> PyResult<LowerBound> {
    let problem = stored.problem()?;
    let mut parts = Vec::new();
    for BoundedBlock { own, weights, bound } in &blocks {
        parts.push(bound::Block { own: own.problem()?, weights, bound: *bound });
    }
    Ok(watched(py, &limits, |watch| bound::of_blocks(&problem, &parts, watch))?.0.into())
}

#[derive(FromPyObject)]
pub struct GivenMap<'py> {
    permutation: Vec<usize>,
    unitary: Input2<'py, Complex64>,
    conjugates: bool,
}

#[derive(FromPyObject)]
pub struct GivenLink<'py> {
    leader: usize,
    maps: Vec<GivenMap<'py>>,
}

pub fn links_of(links: &[GivenLink<'_>]) -> PyResult<Vec<Link>> {
    let map = |given: &GivenMap<'_>| {
        let (permutation, unitary) =
            (given.permutation.clone(), given.unitary.as_slice()?.to_vec());
        Ok(Map { permutation, unitary, conjugates: given.conjugates })
    };
    let link = |given: &GivenLink<'_>| {
        Ok(Link {
            leader: given.leader,
            maps: given.maps.iter().map(map).collect::<PyResult<_>>()?,
        })
    };
    links.iter().map(link).collect()
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct CheckedSymmetry {
    walls: Vec<[usize; 2]>,
    slack: f64,
    error: f64,
}

#[pyfunction]
pub fn check_symmetry(
    py: Python<'_>,
    model: StateModel<'_>,
    links: Vec<GivenLink<'_>>,
    limits: Limits,
) -> PyResult<CheckedSymmetry> {
    let (model, links) = (model.model()?, links_of(&links)?);
    let (domain, _) = watched(py, &limits, |watch| symmetry::check(&model, &links, watch))?;
    Ok(CheckedSymmetry { walls: domain.pairs, slack: domain.slack, error: domain.error })
}
