//! The checker's tree over the first queries.

use guesswork_check::bound;
use guesswork_check::symmetry::Map;
use guesswork_check::tree::{Model, Node, Tree};
use numpy::{Complex64, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::bound::{LowerBound, StoredStates};
use super::{Advance, watched};
use crate::input::{Input1, Input2, Input3};
use crate::run::Limits;

/// The verifier's `TreeModel` in Python.
#[derive(FromPyObject)]
pub struct TreeModel<'py> {
    factors: Input3<'py, Complex64>,
    shared: Input2<'py, Complex64>,
    dual: Input2<'py, Complex64>,
    weights: Input1<'py, f64>,
    lowest_level: f64,
    from_back: Vec<bool>,
    skipped: usize,
    link_sizes: Vec<usize>,
    permutations: Vec<Vec<usize>>,
    unitaries: Input3<'py, Complex64>,
    conjugates: Vec<bool>,
}

impl TreeModel<'_> {
    fn model(&self) -> PyResult<Model<'_>> {
        let (dim, rank) = (self.factors.shape()[1], self.factors.shape()[2]);
        let unitaries = self.unitaries.as_slice()?.chunks((dim * dim).max(1));
        let maps = self.permutations.iter().zip(unitaries).zip(&self.conjugates);
        let mut maps = maps.map(|((permutation, unitary), &conjugates)| Map {
            permutation: permutation.clone(),
            unitary: unitary.to_vec(),
            conjugates,
        });
        Ok(Model {
            dim,
            rank,
            factors: self.factors.as_slice()?,
            shared: self.shared.as_slice()?,
            dual: self.dual.as_slice()?,
            weights: self.weights.as_slice()?,
            lowest_level: self.lowest_level,
            from_back: &self.from_back,
            skipped: self.skipped,
            links: self.link_sizes.iter().map(|&size| maps.by_ref().take(size).collect()).collect(),
        })
    }
}

fn nodes(names: &[String]) -> guesswork_check::Result<Vec<Node>> {
    names.iter().map(|name| name.parse()).collect()
}

#[pyfunction]
pub fn advance_checked_tree(
    py: Python<'_>,
    model: TreeModel<'_>,
    open: Vec<String>,
    budget: u64,
    limits: Limits,
) -> PyResult<Advance> {
    let model = model.model()?;
    let (progress, evaluated) =
        watched(py, &limits, |watch| Tree::new(&model)?.advance(nodes(&open)?, budget, watch))?;
    Ok(Advance {
        passed: progress.closed,
        open: progress.open.iter().map(Node::to_string).collect(),
        counterexample: progress.counterexample,
        stuck: false,
        evaluated,
    })
}

#[pyfunction]
pub fn estimate_checked_tree(
    py: Python<'_>,
    model: TreeModel<'_>,
    open: Vec<String>,
    population: usize,
    most: f64,
    limits: Limits,
) -> PyResult<f64> {
    let model = model.model()?;
    let (estimate, _) = watched(py, &limits, |watch| {
        Tree::new(&model)?.estimate(nodes(&open)?, population, most, watch)
    })?;
    Ok(estimate)
}

#[pyfunction]
pub fn checked_tree_factorials(
    py: Python<'_>,
    model: TreeModel<'_>,
    limits: Limits,
) -> PyResult<Vec<Vec<usize>>> {
    let model = model.model()?;
    Ok(watched(py, &limits, |_| Ok(Tree::new(&model)?.factorials()))?.0)
}

#[pyfunction]
pub fn checked_tree_bound(
    py: Python<'_>,
    stored: StoredStates<'_>,
    model: TreeModel<'_>,
    limits: Limits,
) -> PyResult<LowerBound> {
    let (problem, model) = (stored.problem()?, model.model()?);
    Ok(watched(py, &limits, |watch| bound::of_tree(&problem, &model, watch))?.0.into())
}
