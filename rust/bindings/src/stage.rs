//! The rows of a [`Stage`], to and from NumPy tables.

use guesswork_core::qubit::stage::{Row, Stage};
use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::input::Input2;

type Table = Py<PyArray2<f64>>;

/// The budget, tables of cells, and tables of leads.
pub type StageIn<'py> = (u64, Vec<Input2<'py, f64>>, Vec<Input2<'py, f64>>);
/// The open cells, the closed cells and the leads, if the call was a stage.
pub type Left = Option<(Table, Table, Table)>;

pub fn stage_of(given: Option<StageIn>) -> Stage {
    let Some((budget, cells, leads)) = given else { return Stage::default() };
    Stage { budget: Some(budget), cells: rows(&cells), closed: Vec::new(), leads: rows(&leads) }
}

pub fn left_by(py: Python<'_>, stage: Stage) -> PyResult<Left> {
    if stage.budget.is_none() {
        return Ok(None);
    }
    Ok(Some((table(py, stage.cells)?, table(py, stage.closed)?, table(py, stage.leads)?)))
}

fn rows(tables: &[Input2<f64>]) -> Vec<Row> {
    let mut rows = Vec::new();
    for table in tables {
        rows.extend(table.as_array().rows().into_iter().map(|row| row.to_vec()));
    }
    rows
}

/// Short rows are filled up with zeros.
fn table(py: Python<'_>, rows: Vec<Row>) -> PyResult<Table> {
    let shape = [rows.len(), rows.iter().map(Vec::len).max().unwrap_or(0)];
    let mut numbers = Vec::new();
    for mut row in rows {
        row.resize(shape[1], 0.0);
        numbers.extend(row);
    }
    Ok(numbers.into_pyarray(py).reshape(shape)?.unbind())
}
