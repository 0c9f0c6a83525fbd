//! Runs a search without the GIL, and passes signals and progress to Python meanwhile.

use std::sync::OnceLock;

use guesswork_core::Control;
use guesswork_core::kernels::lanes::Isa;
use guesswork_core::search::memory::{OutOfMemory, catching, collected};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;

/// Python's `Limits`.
#[derive(FromPyObject)]
pub struct Limits {
    threads: usize,
    seconds: f64,
    watch: Option<Py<PyAny>>,
    instruction_set: Option<String>,
    on_interrupt: Option<Py<PyAny>>,
}

/// A Python `range`.
#[derive(FromPyObject)]
pub struct Stretch {
    pub start: u64,
    pub stop: u64,
}

#[pyclass(frozen, get_all, module = "guesswork._core")]
pub struct Units {
    pub count: u64,
    pub size: u64,
}

impl Limits {
    /// Returns what `search` returns and the work it did. An exception from a signal handler or
    /// from the progress function stops the search and is raised. With `on_interrupt`, Ctrl-C is
    /// handed to that function instead, and the result so far is returned.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        search: impl FnOnce(&Control) -> R + Send,
    ) -> PyResult<(R, u64)> {
        let Self { threads, seconds, watch, instruction_set, on_interrupt } = self;
        let isa = instruction_set.as_deref().map_or(Ok(Isa::best()), isa_named)?;
        let failure = OnceLock::new();
        let watcher = |work: u64| {
            let outcome = Python::attach(|py| {
                py.check_signals()?;
                watch.as_ref().map_or(Ok(()), |watch| watch.call1(py, (work,)).map(drop))
            });
            outcome.map_err(|error| failure.set(error)).is_ok()
        };
        let result = py.detach(|| {
            let control = Control::new(*threads).with_time_limit(*seconds).with_isa(isa);
            let control = control.with_watcher(&watcher);
            within_memory(|| (search(&control), control.work()))
        });
        match (failure.into_inner(), on_interrupt) {
            (None, _) => result,
            (Some(error), Some(keep)) if error.is_instance_of::<PyKeyboardInterrupt>(py) => {
                keep.call1(py, (error,))?;
                result
            }
            (Some(error), _) => Err(error),
        }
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

pub type Indices = Py<PyArray1<i64>>;

pub fn indices(
    py: Python<'_>,
    values: impl IntoIterator<Item = usize, IntoIter: ExactSizeIterator>,
) -> PyResult<Indices> {
    within_memory(|| {
        collected(values.into_iter().map(|value| value as i64)).into_pyarray(py).unbind()
    })
}
