//! The one way by which a NumPy array enters Rust.

use std::ops::Deref;

use numpy::ndarray::{Dimension, Ix1, Ix2, Ix3};
use numpy::{Element, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// An aligned array in C order, which is therefore a slice of its rows.
///
/// Any other is copied. A transpose is in Fortran's order, and an array that was unpickled from a
/// message, as on a Dask worker, may start at any address.
pub struct Input<'py, T: Element, D: Dimension>(PyReadonlyArray<'py, T, D>);

pub type Input1<'py, T> = Input<'py, T, Ix1>;
pub type Input2<'py, T> = Input<'py, T, Ix2>;
pub type Input3<'py, T> = Input<'py, T, Ix3>;

impl<'a, 'py, T: Element + 'a, D: Dimension + 'a> FromPyObject<'a, 'py> for Input<'py, T, D> {
    type Error = PyErr;

    fn extract(given: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray<T, D> = given.extract()?;
        // NumPy calls an empty array aligned wherever it starts, but a slice may not start there.
        if array.is_c_contiguous() && array.is_aligned() && !array.is_empty() {
            return Ok(Self(array));
        }
        Ok(Self(given.call_method1("copy", ("C",))?.extract()?))
    }
}

impl<'py, T: Element, D: Dimension> Deref for Input<'py, T, D> {
    type Target = PyReadonlyArray<'py, T, D>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
