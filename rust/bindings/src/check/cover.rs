//! Models, and the walks over their cells.

use guesswork_check::cell::Cell;
use guesswork_check::key::{self, Tangents};
use guesswork_check::sphere::{self, Sphere};
use guesswork_check::states::{self, States};
use guesswork_check::symmetry::Domain;
use guesswork_check::walk::{self, Cover};
use guesswork_check::{Error, Result, Watch};
use numpy::{Complex64, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::bound::{GivenLink, links_of};
use super::{Advance, watched};
use crate::input::{Input1, Input2, Input3};
use crate::run::Limits;

/// Python's `SphereModel`.
#[derive(FromPyObject)]
pub struct SphereModel<'py> {
    points: Input2<'py, f64>,
    weights: Input1<'py, f64>,
    alarm: f64,
    limit: f64,
    wedge: bool,
}

impl SphereModel<'_> {
    pub fn model(&self) -> PyResult<sphere::Model<'_>> {
        let (points, weights) = (self.points.as_slice()?.as_chunks().0, self.weights.as_slice()?);
        Ok(sphere::Model {
            points,
            weights,
            alarm: self.alarm,
            limit: self.limit,
            wedge: self.wedge,
        })
    }
}

/// Python's `StateModel`.
#[derive(FromPyObject)]
pub struct StateModel<'py> {
    dim: usize,
    states: Input2<'py, f64>,
    weights: Input1<'py, f64>,
    dual: Input1<'py, f64>,
    low: f64,
    high: Option<f64>,
    gram: f64,
    walls: Vec<[usize; 2]>,
    wall_slack: f64,
    pub symmetry_error: f64,
}

impl StateModel<'_> {
    pub fn model(&self) -> PyResult<states::Model<'_>> {
        let (states, weights, dual) =
            (self.states.as_slice()?, self.weights.as_slice()?, self.dual.as_slice()?);
        Ok(states::Model {
            dim: self.dim,
            states,
            weights,
            dual,
            low: self.low,
            high: self.high,
            gram: self.gram,
        })
    }
}

/// Python's `KeyModel`.
#[derive(FromPyObject)]
pub struct KeyModel<'py> {
    factors: Input3<'py, Complex64>,
    root: Input2<'py, Complex64>,
    links: Vec<GivenLink<'py>>,
}

#[derive(FromPyObject)]
pub enum Model<'py> {
    Sphere(SphereModel<'py>),
    States(StateModel<'py>),
    Key(KeyModel<'py>),
}

impl Model<'_> {
    /// Runs `task` on the model's cover. Also returns the sorts that it made.
    fn run<R: Send>(
        &self,
        py: Python<'_>,
        limits: &Limits,
        task: impl FnOnce(&mut dyn Cover, Watch) -> Result<R> + Send,
    ) -> PyResult<(R, u64)> {
        match self {
            Self::Sphere(given) => {
                let model = given.model()?;
                watched(py, limits, |watch| task(&mut Sphere::new(model)?, watch))
            }
            Self::States(given) => {
                let (model, pairs) = (given.model()?, given.walls.clone());
                let domain = Domain { pairs, slack: given.wall_slack, error: given.symmetry_error };
                watched(py, limits, |watch| task(&mut States::new(model, &domain)?, watch))
            }
            Self::Key(given) => {
                let (rows, dim) = (given.factors.shape()[1], given.factors.shape()[2]);
                let factors = given.factors.as_slice()?.chunks(rows * dim).collect();
                let (root, links) = (given.root.as_slice()?, links_of(&given.links)?);
                watched(py, limits, |watch| {
                    let model = key::Model::new(dim, factors, root)?;
                    task(&mut Tangents::new(&model, &links, watch)?, watch)
                })
            }
        }
    }
}

fn cells_named(cover: &dyn Cover, names: &[String]) -> Result<Vec<Cell>> {
    let cell = |name: &String| Cell::named(name, cover.coordinates());
    names.iter().map(|name| cell(name).ok_or(Error::Unmet("cells have names"))).collect()
}

#[pyfunction]
pub fn cover_roots(py: Python<'_>, model: Model<'_>, limits: Limits) -> PyResult<Vec<String>> {
    let names = |cover: &mut dyn Cover, _: Watch| {
        Ok((0..cover.roots()).map(|root| Cell::whole(root).name(cover.coordinates())).collect())
    };
    Ok(model.run(py, &limits, names)?.0)
}

#[pyfunction]
pub fn advance_cover(
    py: Python<'_>,
    model: Model<'_>,
    cells: Vec<String>,
    budget: u64,
    limits: Limits,
) -> PyResult<Advance> {
    let ((progress, coordinates), evaluated) = model.run(py, &limits, |cover, watch| {
        let open = cells_named(cover, &cells)?;
        Ok((walk::advance(cover, open, budget, watch)?, cover.coordinates()))
    })?;
    Ok(Advance {
        passed: progress.passed.into_iter().map(u128::from).collect(),
        open: progress.open.iter().map(|cell| cell.name(coordinates)).collect(),
        counterexample: progress.counterexample,
        stuck: progress.stuck,
        evaluated,
    })
}

#[pyfunction]
pub fn estimate_cover(
    py: Python<'_>,
    model: Model<'_>,
    cells: Vec<String>,
    population: usize,
    limits: Limits,
) -> PyResult<f64> {
    let estimate = |cover: &mut dyn Cover, watch: Watch| {
        let open = cells_named(cover, &cells)?;
        walk::estimate(cover, open, population, watch)
    };
    Ok(model.run(py, &limits, estimate)?.0)
}
