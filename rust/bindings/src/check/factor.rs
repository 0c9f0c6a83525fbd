//! The factorisations of an enumeration.

use guesswork_check::factor::{self, Family, Layout};
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use super::watched;
use crate::operator::Arrays;
use crate::run::{Indices, Limits, Stretch, Units, indices};

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct Factorisations {
    failure: Option<Indices>,
    evaluated: u64,
}

#[pyfunction]
pub fn factorisation_units(states: usize, places: usize, dim: usize) -> Units {
    let layout = Layout::new(states, places, dim);
    Units { count: layout.units(), size: layout.unit_size() }
}

#[pyfunction]
#[pyo3(signature = (family, units, limits, *, shift))]
pub fn factorise_all(
    py: Python<'_>,
    family: Arrays<'_>,
    units: Stretch,
    limits: Limits,
    shift: f64,
) -> PyResult<Factorisations> {
    let (base, states, weights) =
        (family.base.as_slice()?, family.states.as_slice()?, family.weights.as_slice()?);
    let family = Family { dim: family.base.shape()[0], base, states, weights, shift };
    let (failure, evaluated) = watched(py, &limits, |watch| {
        factor::first_failure(&family, units.start..units.stop, watch)
    })?;
    Ok(Factorisations { failure: failure.map(|found| indices(py, found)).transpose()?, evaluated })
}
