//! Runs a search without the GIL, and passes signals and progress to Python meanwhile.

use std::sync::OnceLock;

use guesswork_core::Control;
use guesswork_core::lanes::Isa;
use guesswork_core::memory::{OutOfMemory, catching, collected};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

/// Threads, seconds allowed, a function that receives the work done, and an instruction set.
#[derive(FromPyObject)]
pub struct Limits(usize, f64, Option<Py<PyAny>>, Option<String>);

impl Limits {
    /// Returns what `search` returns and the work it did. An exception from a signal handler or
    /// from the progress function stops the search and is raised.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        search: impl FnOnce(&Control) -> R + Send,
    ) -> PyResult<(R, u64)> {
        let Self(threads, seconds, report, isa) = self;
        let isa = isa.as_deref().map_or(Ok(Isa::best()), isa_named)?;
        let failure = OnceLock::new();
        let watcher = |work: u64| {
            let outcome = Python::attach(|py| {
                py.check_signals()?;
                report.as_ref().map_or(Ok(()), |report| report.call1(py, (work,)).map(drop))
            });
            outcome.map_err(|error| failure.set(error)).is_ok()
        };
        let result = py.detach(|| {
            let control = Control::new(*threads).with_time_limit(*seconds).with_isa(isa);
            let control = control.with_watcher(&watcher);
            within_memory(|| (search(&control), control.work()))
        });
        failure.into_inner().map_or(result, Err)
    }
}

/// Runs `task`, and raises `MemoryError` if it runs out of memory.
pub fn within_memory<R>(task: impl FnOnce() -> R) -> PyResult<R> {
    catching(task).map_err(|OutOfMemory| PyMemoryError::new_err("the search needs more memory"))
}

fn isa_named(wanted: &str) -> PyResult<Isa> {
    let found = Isa::available().find(|(name, _)| *name == wanted);
    let missing = || PyValueError::new_err(format!("this processor has no {wanted} instructions"));
    found.map(|(_, isa)| isa).ok_or_else(missing)
}

pub type Indices<'py> = Bound<'py, PyArray1<i64>>;

pub fn indices(
    py: Python<'_>,
    values: impl IntoIterator<Item = usize, IntoIter: ExactSizeIterator>,
) -> PyResult<Indices<'_>> {
    within_memory(|| collected(values.into_iter().map(|value| value as i64)).into_pyarray(py))
}
